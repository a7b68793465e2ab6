"""A linear program whose matrix is the same in every period.

A *column* or *row* here stands for one variable or constraint in each period, and a term may reach back by a
number of periods. What reaches back past the horizon's start belongs in the row's bounds. So the structure (`Program`)
does not depend on the horizon, and an update only changes the numbers (`Problem`).

Columns and rows are added in named blocks, and a block is addressed by a slice. Only printing reads the labels.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from headrace.agent.domain.arrays import Floats, Ints

ZERO_COEFFICIENT = 1e-12
"""Terms that cancel leave rounding error. Up to this size it is dropped."""


class Matrix(NamedTuple):
    """The nonzeros, sorted by row. Row and column `i` in period `t` have the number `i * periods + t`."""

    rows: Ints
    columns: Ints
    values: Floats


class NamedBlock(NamedTuple):
    """Consecutive columns or rows of one kind: `volume`, say, with a label for each reservoir."""

    name: str
    labels: Sequence[str]
    span: slice


class SoftLimit(NamedTuple):
    """Slack columns that break a physical limit at a penalty, and the words in which a plan reports that."""

    columns: slice
    assets: Sequence[str]
    """One for each column."""
    limit: str
    """Completes "the asset is ...", as "above its ceiling" does."""
    unit: str
    scale: float
    """From the columns' own unit to `unit`."""


def selection(chosen: Sequence[int], count: int) -> Floats:
    """Factors for `Program.add` by which row `i` takes column `chosen[i]` out of a block of `count` columns."""
    return np.eye(count)[list(chosen)]


@dataclass
class Program:
    """The structure: the columns, the rows and the coefficients between them."""

    column_count: int = 0
    row_count: int = 0
    column_blocks: list[NamedBlock] = field(default_factory=list)
    row_blocks: list[NamedBlock] = field(default_factory=list)
    soft_limits: list[SoftLimit] = field(default_factory=list)
    _terms: dict[tuple[int, int, int], float] = field(default_factory=dict)
    """The coefficients, by row, column and lag."""

    def columns(self, name: str, labels: Sequence[str]) -> slice:
        """Adds the variable `name[label,t]` for each label. An empty label gives `name[t]`."""
        span = slice(self.column_count, self.column_count + len(labels))
        self.column_blocks.append(NamedBlock(name, labels, span))
        self.column_count = span.stop
        return span

    def slacks(
        self,
        name: str,
        assets: Sequence[str],
        *,
        limit: str,
        unit: str,
        scale: float = 1.0,
        labels: Sequence[str] | None = None,
    ) -> slice:
        """Adds columns that a plan reports as breaches when they are above zero. See `SoftLimit`.

        They are labelled by their assets, unless `labels` tells apart several columns of one asset.
        """
        columns = self.columns(name, labels or assets)
        if assets:
            self.soft_limits.append(SoftLimit(columns, assets, limit, unit, scale))
        return columns

    def rows(self, name: str, labels: Sequence[str]) -> slice:
        """Adds the constraint `name[label,t]` for each label."""
        span = slice(self.row_count, self.row_count + len(labels))
        self.row_blocks.append(NamedBlock(name, labels, span))
        self.row_count = span.stop
        return span

    def rows_named(self, name: str) -> slice:
        (span,) = (block.span for block in self.row_blocks if block.name == name)
        return span

    def add(self, rows: slice, columns: slice, factors: Floats | float, lags: Iterable[int] = (0,)) -> None:
        """rows[t] += factors @ columns[t − lag], for each lag.

        `factors` is by row and column. A single number pairs the first row with the first column, and so on.
        """
        if not isinstance(factors, np.ndarray):
            factors = factors * np.eye(rows.stop - rows.start)
        for lag in lags:
            for row, column in np.argwhere(factors).tolist():
                key = (rows.start + row, columns.start + column, lag)
                self._terms[key] = self._terms.get(key, 0.0) + float(factors[row, column])

    def matrix(self, periods: int) -> Matrix:
        """Each term once for each period, but for the periods in which it would reach back past the start."""
        terms = {key: value for key, value in self._terms.items() if abs(value) > ZERO_COEFFICIENT}
        row, column, lag = (np.array(part, dtype=np.int64)[:, None] for part in zip(*terms, strict=True))
        t = np.arange(periods)
        inside = t >= lag  # By term and period.
        rows, columns = (row * periods + t)[inside], (column * periods + t - lag)[inside]
        values = np.broadcast_to(np.array(list(terms.values()))[:, None], inside.shape)[inside]
        order = np.argsort(rows, kind="stable")
        return Matrix(rows[order], columns[order], values[order])


@dataclass
class Problem:
    """The numbers: minimise cost · x + constant, with lower ≤ x ≤ upper and row_lower ≤ matrix @ x ≤ row_upper.

    `lower`, `upper`, `cost` and any solution `x` are by column and period. The row bounds are by row and period.
    """

    lower: Floats
    upper: Floats
    cost: Floats
    row_lower: Floats
    row_upper: Floats
    constant: float = 0.0

    @classmethod
    def blank(cls, program: Program, periods: int) -> Self:
        """Every variable from 0 up and free of cost, and every row equal to 0."""
        columns, rows = (program.column_count, periods), (program.row_count, periods)
        return cls(
            lower=np.zeros(columns),
            upper=np.full(columns, np.inf),
            cost=np.zeros(columns),
            row_lower=np.zeros(rows),
            row_upper=np.zeros(rows),
        )

    @property
    def period_count(self) -> int:
        return int(self.cost.shape[1])

    def copy(self) -> Self:
        return replace(self, **{name: array.copy() for name, array in vars(self).items() if name != "constant"})

    def objective(self, x: Floats) -> float:
        return float(np.vdot(x, self.cost)) + self.constant

    def fix(self, columns: slice, values: Floats | float) -> None:
        self.lower[columns] = self.upper[columns] = values

    def equate(self, rows: slice, values: Floats | float) -> None:
        """rows = values."""
        self.row_lower[rows] = self.row_upper[rows] = values

    def at_most(self, rows: slice, values: Floats | float) -> None:
        """rows ≤ values."""
        self.row_lower[rows], self.row_upper[rows] = -np.inf, values

    def at_least(self, rows: slice, values: Floats | float) -> None:
        """rows ≥ values."""
        self.row_lower[rows], self.row_upper[rows] = values, np.inf
