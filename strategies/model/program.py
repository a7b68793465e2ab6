"""A linear program whose matrix is the same in every period.

A *column* or *row* here stands for one variable or constraint in each period, and a term may reach back by a
number of periods. What reaches back past the horizon's start belongs in the row's bounds. So the structure does
not depend on the horizon, and an update only changes the numbers in a `Problem`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from headrace.agent.domain.arrays import Floats, Ints


class Matrix(NamedTuple):
    """The nonzeros, sorted by row. Row and column `i` in period `t` have the number `i * periods + t`."""

    rows: Ints
    columns: Ints
    values: Floats


class Slack(NamedTuple):
    """Columns that break a physical limit, at a penalty."""

    columns: slice
    assets: Sequence[str]
    limit: str
    unit: str
    scale: float


@dataclass
class Program:
    column_count: int = 0
    row_count: int = 0
    soft_limits: list[Slack] = field(default_factory=list)
    _terms: dict[tuple[int, int, int], float] = field(default_factory=dict)

    def columns(self, count: int) -> slice:
        self.column_count += count
        return slice(self.column_count - count, self.column_count)

    def slacks(self, assets: Sequence[str], limit: str, unit: str, scale: float = 1.0) -> slice:
        columns = self.columns(len(assets))
        self.soft_limits += [Slack(columns, assets, limit, unit, scale)] * bool(assets)
        return columns

    def rows(self, count: int) -> slice:
        self.row_count += count
        return slice(self.row_count - count, self.row_count)

    def add(self, rows: slice, columns: slice, factors: Floats | float, lags: Iterable[int] = (0,)) -> None:
        """rows[t] += factors @ columns[t − lag], for each lag. A single factor pairs them off one by one."""
        if not isinstance(factors, np.ndarray):
            factors = factors * np.eye(rows.stop - rows.start)
        for lag in lags:
            for r, c in np.argwhere(factors).tolist():
                key = (rows.start + r, columns.start + c, lag)
                self._terms[key] = self._terms.get(key, 0.0) + float(factors[r, c])

    def matrix(self, periods: int) -> Matrix:
        terms = {key: value for key, value in self._terms.items() if abs(value) > 1e-12}
        row, column, lag = np.array(list(terms), dtype=np.int64).T[..., None]
        t = np.arange(periods)
        inside = t >= lag
        rows, columns = (row * periods + t)[inside], (column * periods + t - lag)[inside]
        values = np.broadcast_to(np.array(list(terms.values()))[:, None], inside.shape)[inside]
        order = np.argsort(rows, kind="stable")
        return Matrix(rows[order], columns[order], values[order])


@dataclass
class Problem:
    """Minimise cost · x + constant. Arrays have a line for each column or row, and an entry for each period."""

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
        return cls(np.zeros(columns), np.full(columns, np.inf), np.zeros(columns), np.zeros(rows), np.zeros(rows))

    def copy(self) -> Self:
        return replace(self, **{name: a.copy() for name, a in vars(self).items() if name != "constant"})

    def fix(self, columns: slice, values: Floats | float) -> None:
        self.lower[columns] = self.upper[columns] = values

    def equate(self, rows: slice, values: Floats) -> None:
        self.row_lower[rows] = self.row_upper[rows] = values
