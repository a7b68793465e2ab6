"""Keeps the published ladders up to date with the advice, a few periods at a time."""

from collections.abc import Callable, Iterator
from dataclasses import fields
from itertools import count
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.commands import Ladder, MarginalCost
from headrace.agent.domain.periods import PeriodStart, utc
from headrace.agent.domain.planner import Interrupted
from headrace.strategies.hydro.river import River
from headrace.strategies.intraday.inputs.intraday_inputs import IntradayInputs
from headrace.strategies.intraday.marginal_cost.ladders import Ladders
from headrace.strategies.model.modes import Modes

BATCH = 4
"""Every job computes this many of the nearest stale periods, and as many of those that have waited longest."""
_IGNORED_INPUTS = frozenset(
    {
        # A ladder has no market.
        *("farm_mw", "load_mw", "open_error_mw", "short_eur_mwh", "long_eur_mwh", "bids", "asks", "before_books"),
        *("fee_eur_mwh", "turnover_eur", "assumed_eur_mwh", "outage_surcharge_eur_mwh"),
        # These move with the readings, for which the rounded `start` stands.
        *("river", "start", "values_fall", "refill_m3s", "water_margin_mm3"),
    }
)
"""A change in any other field of `Inputs`, a newly added one too, makes all ladders stale."""


class _OperatingPoint(NamedTuple):
    """The advice that the ladders start from."""

    intraday: IntradayInputs
    unit_mw: Floats
    modes: Modes

    def fingerprint(self) -> bytes:
        """Readings are rounded, so that their noise makes no ladder stale."""
        inputs, start = self.intraday.inputs, self.intraday.inputs.start
        parts = [
            *(getattr(inputs, field.name) for field in fields(inputs) if field.name not in _IGNORED_INPUTS),
            self.unit_mw.round(2),
            start.volume_mm3.round(4),
            start.unit_mw.round(0),
            start.periods_unswitched,
            start.arriving_m3s.round(1),
            self.intraday.commitment_mw,
            self.intraday.activated_mw,
        ]
        # Adding 0.0 turns −0.0 into 0.0.
        return b"".join((np.asarray(part) + 0.0).tobytes() for part in parts if part is not None)


class LiveLadders:
    def __init__(self, river: River, pause: Callable[[], None]) -> None:
        self._river, self._pause = river, pause
        self._ladders: Ladders | None = None
        self._point: _OperatingPoint | None = None
        self._fingerprint = b""
        self._up_to_date: set[PeriodStart] = set()
        self._turns = count(1)
        self._last_turn: dict[PeriodStart, int] = {}
        self._sent: dict[PeriodStart, tuple[Ladder, dict[str, Ladder]]] = {}
        self._interrupted = False

    def follow(self, intraday: IntradayInputs, unit_mw: Floats, modes: Modes) -> None:
        self._point = _OperatingPoint(intraday, unit_mw, modes)

    def interrupt(self) -> None:
        self._interrupted = True

    def _pause_or_stop(self) -> None:
        if self._interrupted:
            raise Interrupted
        self._pause()

    def job(self, now: float) -> Iterator[MarginalCost] | None:
        if self._point is None or not self._river.units:
            return None
        fingerprint = self._point.fingerprint()
        if has_changed := fingerprint != self._fingerprint:
            self._fingerprint, self._up_to_date = fingerprint, set()
        stale = [period for period in self._point.intraday.inputs.periods if period not in self._up_to_date]
        longest_waiting = sorted(stale[BATCH:], key=lambda period: self._last_turn.get(period, 0))
        chosen = stale[:BATCH] + sorted(longest_waiting[:BATCH])
        self._up_to_date.update(chosen)
        return self._compute(self._point, chosen, now, has_changed=has_changed) if chosen else None

    def _compute(
        self, point: _OperatingPoint, chosen: list[PeriodStart], now: float, *, has_changed: bool
    ) -> Iterator[MarginalCost]:
        periods = point.intraday.inputs.periods
        # Should `around` fail half way, the next job starts with new ladders.
        ladders, self._ladders = self._ladders, None
        if has_changed or ladders is None:
            ladders = ladders or Ladders(self._river, exact=False, pause=self._pause_or_stop)
            ladders.around(point.intraday, point.unit_mw, point.modes)
        self._ladders = ladders
        self._sent = {period: sent for period, sent in self._sent.items() if period >= periods[0]}
        self._last_turn = {period: turn for period, turn in self._last_turn.items() if period >= periods[0]}
        for period in chosen:
            self._last_turn[period], t = next(self._turns), periods.index(period)
            portfolio, plants = found = ladders.portfolio(t), ladders.plants(t)
            if found != self._sent.get(period):
                self._sent[period] = found
                by_plant = {name: [ladder] for name, ladder in plants.items()}
                yield MarginalCost(time=utc(now), periods=[utc(period)], portfolio=[portfolio], plants=by_plant)
