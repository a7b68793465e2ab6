"""Keeps what the agent saw of each period at its last look before the gate, for the report."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.commands import Ladder
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.planner import SolverFailed
from headrace.simulator.backtest.driver import BacktestDriver
from headrace.strategies.intraday.marginal_cost.ladders import Ladders


class GateSnapshot(NamedTuple):
    """A row for each step outward: price, MW, and 1 for a block. All is as our trades left it."""

    bids: Floats
    asks: Floats
    up: Floats
    down: Floats


class GateSnapshots:
    """It has a model of its own, so that looking changes nothing."""

    def __init__(self, session: BacktestDriver) -> None:
        self._session = session
        self._ladders: Ladders | None = None
        self.seen: dict[PeriodStart, GateSnapshot] = {}

    def look(self) -> None:
        world = self._session.world
        if not world.is_trading_tick():
            return
        for period in world.closing_periods():
            book, ladder = world.exchange.book(period, world.now), Ladder(up=[], down=[])
            with suppress(SolverFailed):
                ladder = self._ladder(period) or ladder
            sides = (sorted(book.bids, reverse=True), sorted(book.asks), ladder.up, ladder.down)
            rows = ([(step[0], step[1], len(step) > 2) for step in steps] for steps in sides)
            self.seen[period] = GateSnapshot(*(np.array(steps, dtype=float).reshape(-1, 3).copy() for steps in rows))

    def _ladder(self, period: PeriodStart) -> Ladder | None:
        advised, plan = self._session.strategy.last_advice, self._session.engine.plan
        if not advised or not plan or plan.periods != advised.inputs.periods or period not in plan.periods:
            return None
        self._ladders = self._ladders or Ladders(advised.inputs.river, exact=False)
        self._ladders.around(advised.intraday, plan.unit_mw, advised.solution.modes, with_plants=False)
        return self._ladders.portfolio(plan.periods.index(period))
