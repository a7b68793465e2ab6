"""The alarms that wait to go out with the next batch."""

from collections.abc import Callable, Collection, Hashable, Iterable
from typing import TypeAlias

from headrace.agent.domain.commands import Alarm, AlarmKind
from headrace.agent.domain.periods import PeriodStart, local, utc
from headrace.agent.domain.portfolio import Portfolio

RaiseAlarm: TypeAlias = Callable[[AlarmKind, str], None]

REPEAT_SECONDS = 600.0
"""How long what is set aside for the same cause raises no second alarm."""


class AlarmQueue:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._waiting: list[Alarm] = []
        self._raised_at: dict[Hashable, float] = {}
        """By key, oldest first."""

    def add(self, kind: AlarmKind, text: str) -> None:
        self._waiting.append(Alarm(time=utc(self._clock()), kind=kind, text=text))

    def add_once(self, kind: AlarmKind, text: str, *, key: Hashable) -> None:
        """Unless one with this key was raised lately."""
        now, raised_at = self._clock(), self._raised_at
        while raised_at and abs(now - raised_at[oldest := next(iter(raised_at))]) >= REPEAT_SECONDS:
            del raised_at[oldest]
        if key not in raised_at:
            raised_at[key] = now
            self.add(kind, text)

    def allow_repeats(self) -> None:
        self._raised_at.clear()

    def extend(self, alarms: Iterable[Alarm]) -> None:
        self._waiting += alarms

    def texts(self) -> set[str]:
        return {alarm.text for alarm in self._waiting}

    def take(self) -> list[Alarm]:
        alarms, self._waiting = self._waiting, []
        return alarms


def describe_periods(portfolio: Portfolio, periods: Collection[PeriodStart]) -> str:
    first = local(min(periods), portfolio.timezone)
    return first if len(periods) == 1 else f"{len(periods)} periods from {first}"
