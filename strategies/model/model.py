"""The one model: its constraint families, and the solvers that are kept alive on them."""

from collections.abc import Callable, Sequence

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.lots import LOT_MW
from headrace.strategies.hydro.river import River, Routed
from headrace.strategies.model.constraints.market import (
    MarketColumns,
    add_book,
    add_farm_output,
    add_imbalance,
    add_load,
    add_uncommitted,
)
from headrace.strategies.model.constraints.operation import add_locks, add_minimum_times, add_ramps
from headrace.strategies.model.constraints.reserve_columns import ReserveColumns
from headrace.strategies.model.constraints.reserves import add_reserves
from headrace.strategies.model.constraints.units import UnitColumns, add_curves, add_exclusions, add_switches
from headrace.strategies.model.constraints.water_balance import (
    WaterColumns,
    add_ceilings,
    add_gates_and_spill,
    add_minimum_flows,
    add_pumping_limits,
    add_reservoir_limits,
    add_water_balance,
)
from headrace.strategies.model.constraints.water_value import (
    add_falling_water_value,
    add_water_on_its_way,
    add_water_value,
)
from headrace.strategies.model.inputs import Group, Inputs
from headrace.strategies.model.program import Problem, Program
from headrace.strategies.model.warm_lp import WarmLp

LEVEL_STEP = 5


class Model:
    """Not thread-safe: each thread keeps its own."""

    relaxed = slice(0, 0)
    """The last periods, if the search may leave them as the LP has them: partly on, off the curves or spilling."""

    def __init__(self, river: River, groups: Sequence[Group], pause: Callable[[], None] = lambda: None) -> None:
        """`pause` is called around every solve."""
        self.pause = pause
        self.river = river
        self.groups = tuple(groups)
        self._has_locks = self._has_uncommitted = False
        self._build(0)

    def _build(self, levels: int) -> None:
        river, portfolio = self.river, self.river.portfolio
        hours = portfolio.market.period_hours
        self._levels = levels
        self.program = program = Program()
        self.units = units = UnitColumns.add(program, river)
        self.reserves = reserves = ReserveColumns.add(program, river) if portfolio.reserves else None
        self.water = water = WaterColumns.add(program, river, reserves)
        self.market = market = MarketColumns.add(program, len(portfolio.farms), levels, len(self.groups))
        self.load_rows = program.unnamed_rows(len(self.groups))
        of_units = (
            add_curves(program, river, units),
            add_exclusions(program, river, units),
            *(
                family(program, river, units, up)
                for family in (add_switches, add_minimum_times, add_ramps)
                for up in (True, False)
            ),
            *([add_locks(program, river, units)] if self._has_locks else []),
        )
        self.balance_rows = program.unnamed_rows(len(river.reservoirs))
        self._families = (
            *of_units,
            add_water_balance(program, self.balance_rows, river, units, water),
            add_pumping_limits(program, river, units, water),
            add_reservoir_limits(river, water),
            add_ceilings(program, river, water),
            add_minimum_flows(program, river, units, water),
            add_gates_and_spill(river, water),
            add_water_value(river, water),
            add_water_on_its_way(river, units, water),
            add_falling_water_value(program, river, water),
            add_load(program, self.load_rows, river, self.groups, units, market),
            *([add_uncommitted(program, self.load_rows, river, self.groups, units)] if self._has_uncommitted else []),
            add_farm_output(portfolio, market),
            add_imbalance(hours, market),
            *(add_reserves(program, river, units, water, reserves) if reserves else ()),
        )
        self._book = add_book(program, hours, self.groups, market)
        self._before_books: tuple[Inputs, Problem] | None = None
        self.slacks = np.array(
            [c for s in program.soft_limits for c in range(s.columns.start, s.columns.stop)], dtype=int
        )
        # The two optima lie far apart, so each keeps a basis of its own.
        self.fixed_lp = WarmLp(program, self.pause)
        self.relaxed_lp = WarmLp(program, self.pause)

    def load(self, inputs: Inputs) -> Problem:
        """The relaxation for these inputs, in which a unit may be partly on."""
        levels = max(len(inputs.bids.mw), len(inputs.asks.mw))
        locks = self._has_locks or inputs.locked_mw is not None
        uncommitted = self._has_uncommitted or inputs.assumed_eur_mwh is not None
        has_new_families = (locks, uncommitted) != (self._has_locks, self._has_uncommitted)
        if levels > self._levels or inputs.river is not self.river or has_new_families:
            self.river, self._has_locks, self._has_uncommitted = inputs.river, locks, uncommitted
            self._build(max(self._levels, levels + -levels % LEVEL_STEP))
        self.inputs = inputs
        rest = inputs.before_books or inputs
        if self._before_books is None or self._before_books[0] is not rest:
            self._before_books = rest, Problem.blank(self.program, len(inputs.periods))
            for refresh in self._families:
                refresh(self._before_books[1], rest)
        self._problem = problem = self._before_books[1].copy()
        self._book(problem, inputs)
        return problem

    @property
    def whole_periods(self) -> int:
        return self.relaxed.start or len(self.inputs.periods)

    @property
    def has_operating_limits(self) -> bool:
        """Whether there is any soft limit but the reservoirs' minimum: a ramp, a minimum flow, a reserve and so on."""
        return len(self.program.soft_limits) > 1

    def traded_mw(self, x: Floats) -> Floats:
        return x[self.market.sell] - x[self.market.buy]

    def imbalance_mw(self, x: Floats) -> Floats:
        return self.market.long.total(x) - self.market.short.total(x)

    def forced_mw(self, x: Floats) -> Floats:
        """The size of the imbalance that bears a penalty in each period."""
        return np.asarray((x[self.market.long.forced] + x[self.market.short.forced]).sum(axis=0))

    def violation(self, x: Floats) -> Floats:
        """How far physical limits are broken in each period, in their own units."""
        return np.asarray(x[self.slacks].sum(axis=0))

    def penalised(self, x: Floats) -> Flags:
        """The periods that bear a penalty, for more than a lot."""
        return (self.forced_mw(x) > LOT_MW) | (self.violation(x) > 1e-6)

    def spare_water(self, x: Floats) -> Floats:
        """What each reservoir holds above its minimum, in flow-periods. Pools with no storage never run dry."""
        spare = x[self.water.stored] - self._problem.lower[self.water.stored]
        return np.where(self.river.max_mm3[:, None] > 0, spare, np.inf)

    def derated(self, x: Floats) -> Flags:
        """Where an outage holds a machine back."""
        ceiling = self._problem.upper[self.units.weight]
        return self.river.points.of_machine @ (x[self.units.weight] > ceiling - 1e-6) > 0

    def switching_eur(self, x: Floats) -> float:
        return sum(float((self._problem.cost[c] * x[c]).sum()) for c in (self.units.start, self.units.stop))

    def controlled_m3s(self, x: Floats) -> Floats:
        """Through the units and the gates, with the expected activation of reserves."""
        controlled = np.vstack([self.unit_m3s(x), x[self.water.gate]])
        if held := self.reserves:
            controlled[self.river.by_unit] += held.of_unit * held.expected_m3s_per_mw @ x[held.held]
        return controlled

    def routed(self, x: Floats) -> Routed:
        """The volumes and the spill that this solution's units and gates really lead to."""
        net_inflow = self.river.net_inflow(self.inputs.supply_m3s, self.controlled_m3s(x))
        return self.river.route(self.inputs.start.volume_mm3, net_inflow)

    def unit_mw(self, x: Floats) -> Floats:
        return self.river.points.unit_mw @ x[self.units.weight]

    def unit_m3s(self, x: Floats) -> Floats:
        return self.river.points.unit_m3s @ x[self.units.weight]
