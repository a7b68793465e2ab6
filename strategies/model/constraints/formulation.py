"""What a constraint family is given, and what it returns."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from headrace.strategies.hydro.river import River
from headrace.strategies.model.constraints.columns import MarketColumns, UnitColumns, WaterColumns
from headrace.strategies.model.constraints.reserve_columns import ReserveColumns
from headrace.strategies.model.inputs import Group, Inputs
from headrace.strategies.model.program import Problem, Program


class Formulation:
    """A program with the columns that families share and no rows yet, and what it is a model of."""

    def __init__(
        self, river: River, groups: Sequence[Group], *, book_levels: int, has_locks: bool, has_unknown_positions: bool
    ) -> None:
        self.river, self.portfolio, self.groups = river, river.portfolio, groups
        self.hours = river.portfolio.market.period_hours
        """The length of a period."""
        self.has_locks, self.has_unknown_positions = has_locks, has_unknown_positions
        self.program = program = Program()
        self.units = UnitColumns.add(program, river)
        self.reserves = ReserveColumns.add(program, river) if river.portfolio.reserves else None
        self.water = WaterColumns.add(program, river)
        self.market = MarketColumns.add(program, list(river.portfolio.farms), groups, book_levels)


Refresh: TypeAlias = Callable[[Problem, Inputs], None]
"""Writes a family's bounds and costs into a blank problem, whenever the inputs change."""

Family: TypeAlias = Callable[[Formulation], Refresh | None]
"""Adds its rows, its own columns and its coefficients, once. It returns None if the portfolio has no use for it."""
