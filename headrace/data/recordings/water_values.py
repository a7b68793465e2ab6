"""Converts the water values in a file of messages to €/Mm³, the unit in which a recording holds them."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from headrace.agent.domain.messages import Forecast
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.engine.inputs.state_updater import StateUpdater
from headrace.strategies.hydro.river import River
from headrace.strategies.hydro.sent_values import values_in_force


class WaterValueConverter:
    """A value in €/MWh depends on the values downstream, so one message may change several reservoirs' values."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio, self._updater = portfolio, StateUpdater(portfolio, pure=True)
        self._has_eur_mwh = False

    def convert(self, message: Forecast, sent: dict[PeriodStart, float]) -> dict[str, dict[PeriodStart, float]]:
        """By reservoir, the values in the periods of `sent` after this message. Messages must come in order of time."""
        self._updater.take(message)
        if message.unit == "eur_mwh":
            self._has_eur_mwh = True
        if not self._has_eur_mwh:
            return {message.asset or "": sent}
        converted: dict[str, dict[PeriodStart, float]] = defaultdict(dict)
        volume_mm3 = np.array([reservoir.initial_mm3 for reservoir in self._portfolio.reservoirs.values()])
        for period in sent:
            by_reservoir_and_period, is_from_file = values_in_force(
                self._updater.state, self._river, [period], volume_mm3
            )
            for r, name in enumerate(self._river.reservoirs):
                value = float(by_reservoir_and_period[r, 0])
                # A value that is still the portfolio file's is left out, so that it keeps following the volume.
                if not is_from_file[r] or value != self._river.water_values[r].at(volume_mm3[r]):
                    converted[name][period] = value
        return converted

    @cached_property
    def _river(self) -> River:
        return River(self._portfolio)
