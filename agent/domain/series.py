"""Values over time, in which the newest message wins for each period on its own."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from math import inf, nan
from statistics import fmean
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import PeriodStart

SLOT_SECONDS = 300
"""The shortest time that a message may give a value for."""


class Stamped(NamedTuple):
    time: float
    value: float


@dataclass
class Series:
    """Read-only."""

    period_seconds: int
    values: Mapping[PeriodStart, float] = field(default_factory=dict)
    times: Mapping[PeriodStart, float] = field(default_factory=dict)
    """The time of the message that each value is from."""
    slots: Mapping[PeriodStart, Sequence[Stamped | None]] = field(default_factory=dict)
    """Only for periods that messages cover in parts: what is known of each five minutes."""
    _last_read: tuple[Sequence[PeriodStart], Floats] | None = field(default=None, init=False, repr=False, compare=False)

    def over(self, periods: Sequence[PeriodStart]) -> Floats:
        """NaN where there is no value. The array is read-only, as the next call may get the same one."""
        if not self.values:
            return np.full(len(periods), nan)
        last_read = self._last_read
        if last_read is None or last_read[0] != periods:
            values = np.fromiter(map(self.values.get, periods, repeat(nan)), float, len(periods))
            values.flags.writeable = False
            last_read = self._last_read = periods, values
        return last_read[1]

    def stamped(self, period: PeriodStart) -> Stamped | None:
        return Stamped(self.times[period], self.values[period]) if period in self.values else None

    def latest_stamped(self, period: PeriodStart) -> Stamped | None:
        """The entry for this period, or else for the last one before it that has a value."""
        if period not in self.values:
            period = max((earlier for earlier in self.values if earlier < period), default=period)
        return self.stamped(period)

    def latest(self, period: PeriodStart) -> float | None:
        """The value for this period, or else for the last one before it that has a value."""
        entry = self.latest_stamped(period)
        return None if entry is None else entry.value


@dataclass
class WritableSeries(Series):
    values: dict[PeriodStart, float] = field(default_factory=dict)
    times: dict[PeriodStart, float] = field(default_factory=dict)
    slots: dict[PeriodStart, list[Stamped | None]] = field(default_factory=dict)

    def update(self, time: float, start: int, step: int, values: Iterable[float | None]) -> bool:
        """Take in values that last `step` seconds each. Says whether any of them was news."""
        is_news, self._last_read = False, None
        for i, value in enumerate(values):
            if value is None:
                continue
            begin, end = start + i * step, start + (i + 1) * step
            for period in range(begin - begin % self.period_seconds, end, self.period_seconds):
                covers_whole = begin <= period and period + self.period_seconds <= end
                if not covers_whole or period in self.slots:
                    is_news |= self._update_slots(period, begin, end, Stamped(time, value))
                elif time > (old := self.times.get(period, -inf)) or (time == old and value != self.values[period]):
                    self.times[period], self.values[period] = time, value
                    is_news = True
        return is_news

    def _update_slots(self, period: PeriodStart, begin: int, end: int, new: Stamped) -> bool:
        slots = self.slots.setdefault(period, [self.stamped(period)] * (self.period_seconds // SLOT_SECONDS))
        is_news = False
        for i, old in enumerate(slots):
            if begin <= period + i * SLOT_SECONDS < end and _replaces(new, old):
                slots[i], is_news = new, True
        self.values[period] = fmean(slot.value for slot in slots if slot)
        self.times[period] = max(slot.time for slot in slots if slot)
        return is_news

    def discard(self, periods: Iterable[PeriodStart]) -> None:
        self._last_read = None
        for period in periods:
            del self.values[period], self.times[period]
            self.slots.pop(period, None)

    def forget_before(self, period: PeriodStart) -> None:
        """Drop the past, but for its last value, which `latest` may still need."""
        self.discard(sorted(old for old in self.values if old < period)[:-1])

    def restamp(self, latest: float) -> None:
        """What is stamped after this time counts as stamped at it."""
        self.times = {period: min(time, latest) for period, time in self.times.items()}
        for slots in self.slots.values():
            slots[:] = [slot and Stamped(min(slot.time, latest), slot.value) for slot in slots]


def _replaces(new: Stamped, old: Stamped | None) -> bool:
    return old is None or new.time > old.time or (new.time == old.time and new.value != old.value)


class Derating(NamedTuple):
    """A limit on an asset's MW from `start` up to `end`, by a message of this `time`."""

    time: float
    start: float
    end: float
    max_mw: float
    published: bool = False


def available_mw(deratings: Sequence[Derating], start: float, end: float) -> float:
    """The lowest limit in force at any moment from `start` up to `end`. `deratings` is oldest first."""
    touching = [span for span in deratings if span.start < end and span.end > start]
    moments = {start} | {edge for span in touching for edge in (span.start, span.end) if start < edge < end}
    return min(
        next((span.max_mw for span in reversed(touching) if span.start <= moment < span.end), inf) for moment in moments
    )
