"""The water values that a plan counts with: the portfolio file's, or those that were sent."""

import numpy as np

from agent.domain.periods import Period
from agent.domain.plan import Flags, Floats
from agent.domain.state import State
from strategies.hydro.river import River
from strategies.intraday.projection import table


def water_values(state: State, river: River, periods: tuple[Period, ...], volume_mm3: Floats) -> tuple[Floats, Flags]:
    """The value at the horizon's end holds for all of it, but for periods that have a dated one.

    Also says where the value is the portfolio file's. One that was sent takes the place of all its steps.
    """
    values = table(state, "dated_water_value", river.reservoirs, periods, np.nan)
    sent = np.array([state.get("water_value", name).latest(periods[-1]) for name in river.reservoirs], dtype=float)
    own = [value.at(mm3) for value, mm3 in zip(river.water_values, volume_mm3.tolist(), strict=True)]
    at_end = np.where(np.isnan(sent), own, sent)[:, None]
    return np.where(np.isnan(values), at_end, values), np.isnan(sent) & np.isnan(values[:, -1])
