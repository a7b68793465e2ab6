"""The alarms that wait to go out with the next batch."""

from collections.abc import Callable, Collection
from typing import TypeAlias

from headrace.agent.domain.commands import AlarmKind
from headrace.agent.domain.periods import PeriodStart, local
from headrace.agent.domain.portfolio import Portfolio

RaiseAlarm: TypeAlias = Callable[[AlarmKind, str], None]


def describe_periods(portfolio: Portfolio, periods: Collection[PeriodStart]) -> str:
    first = local(min(periods), portfolio.timezone)
    return first if len(periods) == 1 else f"{len(periods)} periods from {first}"
