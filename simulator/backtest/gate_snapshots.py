"""Keeps each period's last book and ladder before gate closure, for the report."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.commands import Ladder, Step
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.planner import SolverFailed
from headrace.simulator.backtest.driver import BacktestDriver
from headrace.strategies.intraday.marginal_cost.ladders import Ladders


class GateSnapshot(NamedTuple):
    """As our trades left them. Each array is [step outward, column]. The columns are price, MW, and 1 for a block."""

    bids: Floats
    asks: Floats
    up: Floats
    down: Floats


class GateSnapshots:
    """It computes ladders in a model of its own, so that a snapshot cannot change the agent's trading."""

    def __init__(self, driver: BacktestDriver) -> None:
        self._driver = driver
        self._ladders: Ladders | None = None
        self.by_period: dict[PeriodStart, GateSnapshot] = {}

    def take(self) -> None:
        """Call it after each tick."""
        world = self._driver.world
        if not world.is_trading_tick():
            return
        for period in world.closing_periods():
            book, ladder = world.exchange.book(period, world.now), Ladder(up=[], down=[])
            with suppress(SolverFailed):
                ladder = self._ladder(period) or ladder
            self.by_period[period] = GateSnapshot(
                bids=_as_array(sorted(book.bids, reverse=True)),
                asks=_as_array(sorted(book.asks)),
                up=_as_array(ladder.up),
                down=_as_array(ladder.down),
            )

    def _ladder(self, period: PeriodStart) -> Ladder | None:
        advised, plan = self._driver.strategy.last_advice, self._driver.engine.plan
        if not advised or not plan or plan.periods != advised.inputs.periods or period not in plan.periods:
            return None
        self._ladders = self._ladders or Ladders(advised.inputs.river, exact=False)
        self._ladders.around(advised.intraday, plan.unit_mw, advised.solution.modes, with_plants=False)
        return self._ladders.portfolio(plan.periods.index(period))


def _as_array(steps: Sequence[Step]) -> Floats:
    rows = [(price, mw, 1.0 if block_mark else 0.0) for price, mw, *block_mark in steps]
    return np.array(rows, dtype=float) if rows else np.zeros((0, 3))
