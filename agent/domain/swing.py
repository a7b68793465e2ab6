"""A change in a farm's forecast for one period that is not believed until it has lasted."""

from typing import NamedTuple, Self

from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State


class Swing(NamedTuple):
    """Each field is kept as a series of the state, under `swing_` and its name."""

    mw: float
    """From the issue before. 0 once it is over."""
    began: float
    lasts_at: float
    origin_mw: float
    """The forecast before it began to swing."""
    excess_mw: float
    """The forecast less what is believed."""
    waits: float
    """1 if no trade is made on it. With 0 the gate is too near, and what is believed is traded."""

    @classmethod
    def of(cls, state: State, farm: str, period: PeriodStart) -> Self | None:
        if not state.get(SeriesKind.SWING_MW, farm).values.get(period):
            return None
        return cls(*(state.get(SeriesKind(f"swing_{name}"), farm).values[period] for name in cls._fields))

    def store(self, state: State, farm: str, period: PeriodStart) -> None:
        for name, value in self._asdict().items():
            series = state.get(SeriesKind(f"swing_{name}"), farm)
            series.update(series.times.get(period, self.began), period, series.period_seconds, [value])
