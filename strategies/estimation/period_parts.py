"""Reads the state for a model whose periods are longer than the state's, as in an hourly bid on quarter-hours."""

from collections.abc import Callable, Sequence

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.state import State


class PeriodParts:
    def __init__(self, state: State, periods: Sequence[PeriodStart], period_seconds: int) -> None:
        step = state.portfolio.market.period_seconds
        self._periods, self._parts = len(periods), period_seconds // step
        self.starts = tuple(period + part * step for period in periods for part in range(self._parts))
        """The state's periods that make up the model's."""

    def combined(self, combine: Callable[..., Floats], values: Floats) -> Floats:
        """From (asset, the state's period) to (asset, the model's period)."""
        if self._parts == 1:
            return values
        return combine(values.reshape(len(values), self._periods, self._parts), axis=2)
