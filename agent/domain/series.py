"""Values over time, in which the newest message wins for each period on its own."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from math import inf, nan
from statistics import fmean
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import PeriodStart

SLOT_SECONDS = 300


class Stamped(NamedTuple):
    time: float
    value: float


@dataclass
class Series:
    period_seconds: int
    values: dict[PeriodStart, float] = field(default_factory=dict)
    times: dict[PeriodStart, float] = field(default_factory=dict)
    # Only for periods that messages cover in parts: what is known of each five minutes.
    slots: dict[PeriodStart, list[Stamped | None]] = field(default_factory=dict)
    _read: tuple[Sequence[PeriodStart], Floats] | None = field(default=None, init=False, repr=False, compare=False)

    def update(self, time: float, start: int, step: int, values: Iterable[float | None]) -> bool:
        """Take in values that last `step` seconds each. Says whether any of them was news."""
        news, self._read = False, None
        for i, value in enumerate(values):
            if value is None:
                continue
            begin, end = start + i * step, start + (i + 1) * step
            for period in range(begin - begin % self.period_seconds, end, self.period_seconds):
                whole = begin <= period and period + self.period_seconds <= end
                if not whole or period in self.slots:
                    news |= self._update_slots(period, begin, end, Stamped(time, value))
                elif time > (old := self.times.get(period, -inf)) or (time == old and value != self.values[period]):
                    self.times[period], self.values[period] = time, value
                    news = True
        return news

    def _stamped(self, period: PeriodStart) -> Stamped | None:
        return Stamped(self.times[period], self.values[period]) if period in self.values else None

    def _update_slots(self, period: PeriodStart, begin: int, end: int, new: Stamped) -> bool:
        slots = self.slots.setdefault(period, [self._stamped(period)] * (self.period_seconds // SLOT_SECONDS))
        news = False
        for i, old in enumerate(slots):
            if begin <= period + i * SLOT_SECONDS < end and _is_news(old, *new):
                slots[i], news = new, True
        self.values[period] = fmean(slot.value for slot in slots if slot)
        self.times[period] = max(slot.time for slot in slots if slot)
        return news

    def over(self, periods: Sequence[PeriodStart]) -> Floats:
        """NaN where there is no value. The array is kept for the next call, and may not be changed."""
        if not self.values:
            return np.full(len(periods), nan)
        if self._read is None or self._read[0] != periods:
            self._read = periods, np.fromiter(map(self.values.get, periods, repeat(nan)), float, len(periods))
        return self._read[1]

    def latest(self, period: PeriodStart) -> float | None:
        """The value for this period, or else for the last one before it that has a value."""
        if period in self.values:
            return self.values[period]
        earlier = [p for p in self.values if p < period]
        return self.values[max(earlier)] if earlier else None

    def forget_before(self, period: PeriodStart) -> None:
        """Drop the past, but for its last value, which `latest` may still need."""
        self._read = None
        for old in sorted(p for p in self.values if p < period)[:-1]:
            del self.values[old], self.times[old]
            self.slots.pop(old, None)


def _is_news(old: Stamped | None, time: float, value: float) -> bool:
    return old is None or time > old.time or (time == old.time and value != old.value)


class Derating(NamedTuple):
    time: float
    start: float
    end: float
    max_mw: float
    published: bool = False


def available_mw(deratings: Sequence[Derating], start: float, end: float) -> float:
    """The lowest limit in force at any moment from `start` up to `end`. `deratings` is oldest first."""
    touching = [d for d in deratings if d.start < end and d.end > start]
    moments = {start} | {edge for d in touching for edge in (d.start, d.end) if start < edge < end}
    return min(next((d.max_mw for d in reversed(touching) if d.start <= m < d.end), inf) for m in moments)
