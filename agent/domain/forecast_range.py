"""The range that a farm's forecast for one period moves back and forth in."""

from typing import NamedTuple, Self

from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series_kinds import RANGE_FIELDS
from headrace.agent.domain.state import State


class ForecastRange(NamedTuple):
    """The state keeps each field as a series, in the order of `RANGE_FIELDS`."""

    peak_mw: float
    """The farthest that it has gone since it last turned."""
    heading: float = 0.0
    """1 up, −1 down, and 0 until it has moved."""
    turn_mw: float = 0.0
    """Where it last turned."""
    turned_at: float = 0.0
    leg_seconds: float = 0.0
    """Between its last two turns, if those were close."""
    low_mw: float = 0.0
    high_mw: float = 0.0
    waits_until: float = 0.0
    """0 unless trading waits within the range."""

    @classmethod
    def of(cls, state: State, farm: str, period: PeriodStart) -> Self | None:
        fields = state.record(RANGE_FIELDS, farm, period)
        return cls(*fields) if fields else None
