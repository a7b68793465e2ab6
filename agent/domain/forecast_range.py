"""The range that a farm's forecast for one period goes to and fro in."""

from typing import NamedTuple, Self

from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State


class ForecastRange(NamedTuple):
    """Each field is kept as a series of the state, under `range_` and its name."""

    peak_mw: float
    """The farthest that it has gone since it last turned."""
    heading: float = 0.0
    """1 up, −1 down, and 0 until it has moved."""
    turn_mw: float = 0.0
    turned_at: float = 0.0
    leg_seconds: float = 0.0
    """Between its last two turns, if those were close."""
    low_mw: float = 0.0
    high_mw: float = 0.0
    waits_until: float = 0.0
    """0 unless trading waits within the range."""

    @classmethod
    def of(cls, state: State, farm: str, period: PeriodStart) -> Self | None:
        if period not in state.get(SeriesKind.RANGE_PEAK_MW, farm).values:
            return None
        return cls(*(state.get(SeriesKind(f"range_{name}"), farm).values[period] for name in cls._fields))

    def store(self, state: State, farm: str, period: PeriodStart) -> None:
        for name, value in self._asdict().items():
            series = state.get(SeriesKind(f"range_{name}"), farm)
            series.update(state.now, period, series.period_seconds, [value])
