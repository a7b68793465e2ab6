"""The one model: its program, the LP solvers that are kept alive on it, and the reading of a solution."""

from collections.abc import Callable, Sequence
from math import ceil

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.lots import LOT_MW
from headrace.strategies.hydro.river import River, Routed
from headrace.strategies.model.constraints.families import FAMILIES
from headrace.strategies.model.constraints.formulation import Formulation
from headrace.strategies.model.constraints.market import LOAD_ROWS, add_book
from headrace.strategies.model.constraints.reservoirs import WATER_BALANCE_ROWS
from headrace.strategies.model.inputs import Group, Inputs
from headrace.strategies.model.lp_format import lp_text
from headrace.strategies.model.program import Problem
from headrace.strategies.model.warm_lp import WarmLp

LEVEL_STEP = 5
"""Columns for the book's levels are added this many at a time, because each addition builds the model again."""
SOLVER_NOISE = 1e-6
"""A value of a solution that lies this near to a bound is at the bound."""
LEAST_BREACH = 1e-4
"""Of a soft limit, in the limit's own unit. Less is the solver's rounding."""


class Model:
    """Not thread-safe: each thread keeps its own. A solution `x` is by column and period."""

    relaxed = slice(0, 0)
    """The last periods, if the search may leave them as the LP has them: partly on, off the curves or spilling."""

    def __init__(self, river: River, groups: Sequence[Group], pause: Callable[[], None] = lambda: None) -> None:
        """`pause` is called around every solve."""
        self.pause = pause
        self.river = river
        self.groups = tuple(groups)
        self._has_locks = self._has_unknown_positions = False
        self._build(levels=0)

    def _build(self, levels: int) -> None:
        self._levels = levels
        formulation = Formulation(
            self.river,
            self.groups,
            book_levels=levels,
            has_locks=self._has_locks,
            has_unknown_positions=self._has_unknown_positions,
        )
        self._refreshes = [refresh for family in FAMILIES if (refresh := family(formulation))]
        self._refresh_book = add_book(formulation)
        self._before_books: tuple[Inputs, Problem] | None = None
        self.program = program = formulation.program
        self.units, self.water = formulation.units, formulation.water
        self.market, self.reserves = formulation.market, formulation.reserves
        self.load_rows, self.balance_rows = program.rows_named(LOAD_ROWS), program.rows_named(WATER_BALANCE_ROWS)
        self.slacks = np.array(
            [column for limit in program.soft_limits for column in range(limit.columns.start, limit.columns.stop)],
            dtype=int,
        )
        """The columns of all soft limits."""
        # The two optima lie far apart, so each keeps a basis of its own.
        self.fixed_lp = WarmLp(program, self.pause)
        self.relaxed_lp = WarmLp(program, self.pause)

    def load(self, inputs: Inputs) -> Problem:
        """The relaxation for these inputs, in which a unit may be partly on."""
        self._extend_for(inputs)
        self.inputs = inputs
        rest = inputs.before_books or inputs
        if self._before_books is None or self._before_books[0] is not rest:
            self._before_books = rest, Problem.blank(self.program, len(inputs.periods))
            for refresh in self._refreshes:
                refresh(self._before_books[1], rest)
        self._problem = problem = self._before_books[1].copy()
        self._refresh_book(problem, inputs)
        return problem

    def _extend_for(self, inputs: Inputs) -> None:
        """Builds again for new curves, a deeper book, or the first lock or unknown position. Nothing is taken out."""
        levels = max(len(inputs.bids.mw), len(inputs.asks.mw))
        locks = self._has_locks or inputs.locked_mw is not None
        unknown_positions = self._has_unknown_positions or inputs.assumed_eur_mwh is not None
        has_new_families = (locks, unknown_positions) != (self._has_locks, self._has_unknown_positions)
        if levels > self._levels or inputs.river is not self.river or has_new_families:
            self.river, self._has_locks, self._has_unknown_positions = inputs.river, locks, unknown_positions
            self._build(max(self._levels, ceil(levels / LEVEL_STEP) * LEVEL_STEP))

    def lp_text(self, problem: Problem | None = None) -> str:
        """The relaxation that was last loaded, or a problem made from it, as text in the LP format."""
        return lp_text(self.program, problem or self._problem)

    @property
    def whole_periods(self) -> int:
        """The number of periods, from the first, in which a unit must be wholly on or off."""
        return self.relaxed.start or len(self.inputs.periods)

    @property
    def has_operating_limits(self) -> bool:
        """Whether there is any soft limit but the reservoirs' minimum: a ramp, a minimum flow, a reserve and so on."""
        return len(self.program.soft_limits) > 1

    def traded_mw(self, x: Floats) -> Floats:
        """By group and period. Positive is sold."""
        return x[self.market.sell] - x[self.market.buy]

    def imbalance_mw(self, x: Floats) -> Floats:
        """By group and period. Positive is long."""
        return self.market.long.total(x) - self.market.short.total(x)

    def forced_mw(self, x: Floats) -> Floats:
        """By period: the size of the imbalance that bears a penalty."""
        return np.asarray((x[self.market.long.forced] + x[self.market.short.forced]).sum(axis=0))

    def violation(self, x: Floats) -> Floats:
        """By period: the sum of all soft limits' slacks, each in its own unit."""
        return np.asarray(x[self.slacks].sum(axis=0))

    def penalised(self, x: Floats) -> Flags:
        """By period: whether a soft limit is broken, or more than a lot of imbalance is forced."""
        return (self.forced_mw(x) > LOT_MW) | (self.violation(x) > SOLVER_NOISE)

    def spare_water(self, x: Floats) -> Floats:
        """By reservoir and period: the flow-periods above the minimum. Pools with no storage never run dry."""
        spare = x[self.water.stored] - self._problem.lower[self.water.stored]
        return np.where(self.river.max_mm3[:, None] > 0, spare, np.inf)

    def derated(self, x: Floats) -> Flags:
        """By machine and period: whether it runs at an outage's limit."""
        at_limit = x[self.units.weight] > self._problem.upper[self.units.weight] - SOLVER_NOISE
        return self.river.points.of_machine @ at_limit > 0

    def switching_eur(self, x: Floats) -> float:
        """The cost of all starts and stops."""
        return sum(float((self._problem.cost[c] * x[c]).sum()) for c in (self.units.start, self.units.stop))

    def controlled_m3s(self, x: Floats) -> Floats:
        """By controlled release and period, with the expected activation of reserves."""
        controlled = np.vstack([self.unit_m3s(x), x[self.water.gate]])
        if reserves := self.reserves:
            controlled[self.river.by_unit] += reserves.of_unit * reserves.expected_m3s_per_mw @ x[reserves.held]
        return controlled

    def routed(self, x: Floats) -> Routed:
        """The volumes and the spill that this solution's units and gates really lead to."""
        net_inflow = self.river.net_inflow(self.inputs.supply_m3s, self.controlled_m3s(x))
        return self.river.route(self.inputs.start.volume_mm3, net_inflow)

    def unit_mw(self, x: Floats) -> Floats:
        """By unit and period. A pump's is negative."""
        return self.river.points.unit_mw @ x[self.units.weight]

    def unit_m3s(self, x: Floats) -> Floats:
        """By unit and period. A pump's is negative."""
        return self.river.points.unit_m3s @ x[self.units.weight]
