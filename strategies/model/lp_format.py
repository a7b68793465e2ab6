"""A problem as text in the LP format, for a person to read. No solve uses it."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from headrace.strategies.model.program import NamedBlock, Problem, Program

HEADER = """\\ Names end in the period, counted from 0. Flows are in m3/s, power in MW and costs in EUR.
\\ Volumes are in flow-periods (1 m3/s for one period), above a datum near the first volume.
\\ Rows without bounds are left out. A column that is not under Bounds runs from 0 up."""


def lp_text(program: Program, problem: Problem) -> str:
    """Each row is on one line, such as `load[3]: + 68 weight[high/g1,p0,3] ... = 100`."""
    columns = _names(program.column_blocks, problem.period_count)
    costs = zip(columns, problem.cost.ravel().tolist(), strict=True)
    return "\n".join(
        [
            HEADER,
            "Minimize",
            *(f" {_signed(cost)} {name}" for name, cost in costs if cost),
            f" {_signed(problem.constant)}",
            "Subject To",
            *_constraints(program, problem, columns),
            "Bounds",
            *_bounds(problem, columns),
            "End\n",
        ]
    )


def _names(blocks: Sequence[NamedBlock], periods: int) -> list[str]:
    """In the order of a `Matrix`'s numbers."""
    return [
        f"{block.name}[{label},{t}]" if label else f"{block.name}[{t}]"
        for block in blocks
        for label in block.labels
        for t in range(periods)
    ]


def _constraints(program: Program, problem: Problem, columns: Sequence[str]) -> Iterator[str]:
    matrix, names = program.matrix(problem.period_count), _names(program.row_blocks, problem.period_count)
    spans = pairwise(np.searchsorted(matrix.rows, np.arange(len(names) + 1)))
    for name, (start, end), lower, upper in zip(
        names, spans, problem.row_lower.flat, problem.row_upper.flat, strict=True
    ):
        terms = [f"{_signed(matrix.values[i])} {columns[matrix.columns[i]]}" for i in range(start, end)]
        # The format has no way to write a row without terms.
        expression = " ".join(terms) or f"0 {columns[0]}"
        if lower == upper:
            yield f" {name}: {expression} = {_number(lower)}"
            continue
        if np.isfinite(lower):
            yield f" {name}: {expression} >= {_number(lower)}"
        if np.isfinite(upper):
            yield f" {name}: {expression} <= {_number(upper)}"


def _bounds(problem: Problem, columns: Sequence[str]) -> Iterator[str]:
    for name, lower, upper in zip(columns, problem.lower.flat, problem.upper.flat, strict=True):
        if lower == upper:
            yield f" {name} = {_number(lower)}"
        elif lower != 0 or np.isfinite(upper):
            yield f" {_number(lower)} <= {name} <= {_number(upper)}"


def _number(value: float) -> str:
    return f"{value:.12g}" if value else "0"


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {_number(abs(value))}"
