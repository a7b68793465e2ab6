"""The one model: its constraint families, and the solvers that are kept alive on them."""

from collections.abc import Sequence

import numpy as np

from agent.domain.plan import Flags, Floats
from strategies.hydro.river import River
from strategies.model.inputs import Group, Inputs
from strategies.model.lp import WarmLp
from strategies.model.market import MarketColumns, add_book, add_imbalance, add_load, add_wind
from strategies.model.program import Problem, Program
from strategies.model.units import UnitColumns, add_curves, add_starts
from strategies.model.water import WaterColumns, add_reservoir_limits, add_spill, add_water_balance, add_water_value

LEVEL_STEP = 5


class Model:
    """Not thread-safe: each thread keeps its own."""

    def __init__(self, river: River, groups: Sequence[Group]) -> None:
        self.river = river
        self.groups = tuple(groups)
        self._build(0)

    def _build(self, levels: int) -> None:
        river, portfolio = self.river, self.river.portfolio
        hours = portfolio.market.period_hours
        self._levels = levels
        self.program = program = Program()
        self.units = units = UnitColumns.add(program, river)
        self.water = water = WaterColumns.add(program, river)
        self.market = market = MarketColumns.add(program, len(portfolio.wind_farms), levels, len(self.groups))
        self.load_rows = program.rows(len(self.groups))
        self._families = (
            add_curves(program, river, units),
            add_starts(program, river, units),
            add_water_balance(program, river, units, water),
            add_reservoir_limits(river, water),
            add_spill(river, water),
            add_water_value(river, water),
            add_load(program, self.load_rows, river, self.groups, units, market),
            add_wind(portfolio, market),
            add_book(program, hours, self.groups, market),
            add_imbalance(hours, market),
        )
        self.slacks = (water.missing,)
        """The columns that break a physical limit."""
        # The two optima lie far apart, so each keeps a basis of its own.
        self.fixed_lp = WarmLp(program)
        self.relaxed_lp = WarmLp(program)

    def load(self, inputs: Inputs) -> Problem:
        """The relaxation for these inputs, in which a unit may be partly on."""
        levels = max(len(inputs.bids.mw), len(inputs.asks.mw))
        if levels > self._levels:
            self._build(levels + -levels % LEVEL_STEP)
        self.inputs = inputs
        problem = Problem.blank(self.program, len(inputs.periods))
        for refresh in self._families:
            refresh(problem, inputs)
        self._problem = problem
        return problem

    def traded_mw(self, x: Floats) -> Floats:
        return x[self.market.sell] - x[self.market.buy]

    def imbalance_mw(self, x: Floats) -> Floats:
        return self.market.long.total(x) - self.market.short.total(x)

    def forced_mw(self, x: Floats) -> Floats:
        """The size of the imbalance that physics forces in each period."""
        return np.asarray((x[self.market.long.forced] + x[self.market.short.forced]).sum(axis=0))

    def broken(self, x: Floats) -> Floats:
        """How far physical limits are broken in each period, in their own units."""
        return np.asarray(np.vstack([x[slack] for slack in self.slacks]).sum(axis=0))

    def spare_water(self, x: Floats) -> Floats:
        """What each reservoir holds above its minimum, in flow-periods."""
        return x[self.water.stored] - self._problem.lower[self.water.stored]

    def derated(self, x: Floats) -> Flags:
        """Where an outage holds a machine back."""
        ceiling = self._problem.upper[self.units.weight]
        return self.river.points.of_machine @ (x[self.units.weight] > ceiling - 1e-6) > 0

    def switching_eur(self, x: Floats) -> float:
        return float((self._problem.cost[self.units.start] * x[self.units.start]).sum())

    def unit_mw(self, x: Floats) -> Floats:
        return self.river.points.unit_mw @ x[self.units.weight]

    def unit_m3s(self, x: Floats) -> Floats:
        return self.river.points.unit_m3s @ x[self.units.weight]
