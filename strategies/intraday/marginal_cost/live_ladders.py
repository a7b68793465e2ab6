"""Keeps the live ladders up to date with the advice, a few periods at a time."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.commands import Ladder, MarginalCost
from headrace.agent.domain.periods import PeriodStart, utc
from headrace.agent.domain.planner import Interrupted
from headrace.strategies.hydro.river import River
from headrace.strategies.intraday.inputs.input_builder import IntradayInputs
from headrace.strategies.intraday.marginal_cost.ladders import Ladders
from headrace.strategies.model.modes import Modes

NEAREST = 4
"""Every job does this many of the nearest stale periods, and as many of those that have waited longest."""


class LiveLadders:
    def __init__(self, river: River, pause: Callable[[], None]) -> None:
        self._river, self._pause = river, pause
        self._ladders: Ladders | None = None
        self._advice: tuple[IntradayInputs, Floats, Modes] | None = None
        self._basis = b""
        self._fresh: set[PeriodStart] = set()
        self._done_at: dict[PeriodStart, int] = {}
        self._turns = count(1)
        self._sent: dict[PeriodStart, tuple[Ladder, dict[str, Ladder]]] = {}
        self._interrupted = False

    def follow(self, intraday: IntradayInputs, unit_mw: Floats, modes: Modes) -> None:
        self._advice = intraday, unit_mw, modes

    def interrupt(self) -> None:
        self._interrupted = True

    def _check_in(self) -> None:
        if self._interrupted:
            raise Interrupted
        self._pause()

    def job(self, now: float) -> Iterator[MarginalCost] | None:
        if self._advice is None or not self._river.units:
            return None
        intraday, unit_mw, _ = self._advice
        inputs = intraday.inputs
        parts = (
            np.array(inputs.periods),
            unit_mw.round(2),
            inputs.start.volume_mm3.round(4),
            inputs.start.unit_mw.round(0),
            inputs.start.periods_unswitched,
            inputs.start.arriving_m3s.round(1),
            inputs.inflow_m3s,
            inputs.water_value_eur_mm3,
            inputs.available_mw,
            np.zeros(0) if inputs.locked_mw is None else inputs.locked_mw,
            intraday.commitment_mw,
            intraday.activated_mw,
            np.atleast_1d(inputs.reserve_mw),
        )
        if moved := (basis := b"".join((part + 0.0).tobytes() for part in parts)) != self._basis:
            self._basis, self._fresh = basis, set()
        stale = [period for period in inputs.periods if period not in self._fresh]
        waiting = sorted(stale[NEAREST:], key=lambda period: self._done_at.get(period, 0))
        chosen = stale[:NEAREST] + sorted(waiting[:NEAREST])
        self._fresh.update(chosen)
        return self._compute(self._advice, moved, chosen, now) if chosen else None

    def _compute(
        self, advice: tuple[IntradayInputs, Floats, Modes], moved: bool, chosen: list[PeriodStart], now: float
    ) -> Iterator[MarginalCost]:
        periods = advice[0].inputs.periods
        ladders, self._ladders = self._ladders, None
        if moved or ladders is None:
            ladders = ladders or Ladders(self._river, exact=False, pause=self._check_in)
            ladders.around(*advice)
        self._ladders = ladders
        self._sent = {period: sent for period, sent in self._sent.items() if period >= periods[0]}
        self._done_at = {period: turn for period, turn in self._done_at.items() if period >= periods[0]}
        for period in chosen:
            self._done_at[period], t = next(self._turns), periods.index(period)
            portfolio, plants = found = ladders.portfolio(t), ladders.plants(t)
            if found != self._sent.get(period):
                self._sent[period] = found
                own = {name: [ladder] for name, ladder in plants.items()}
                yield MarginalCost(time=utc(now), periods=[utc(period)], portfolio=[portfolio], plants=own)
