"""A change in a farm's forecast for one period that is not believed until it has lasted."""

from typing import NamedTuple, Self

from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series_kinds import SWING_FIELDS
from headrace.agent.domain.state import State


class Swing(NamedTuple):
    """The state keeps each field as a series, in the order of `SWING_FIELDS`."""

    mw: float
    """From the issue before. 0 once it is over."""
    began: float
    lasts_at: float
    """When it will have lasted."""
    origin_mw: float
    """The forecast before it began to swing."""
    excess_mw: float
    """The forecast less what is believed."""
    waits: float
    """1 if no trade is made on it. With 0 the gate is too near, and what is believed is traded."""

    @classmethod
    def of(cls, state: State, farm: str, period: PeriodStart) -> Self | None:
        """None if there is none, or it is over."""
        fields = state.record(SWING_FIELDS, farm, period)
        return swing if fields and (swing := cls(*fields)).mw else None
