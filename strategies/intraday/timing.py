"""How much of a wind error is not traded yet, because the forecast may swing back."""

import numpy as np

from agent.domain.periods import HOUR, Period
from agent.domain.plan import Floats
from agent.domain.state import State
from strategies.intraday.history import table

PATIENCE_HOURS = 6
"""The band is whole this long before the gate, and narrows to nothing. Orders rest over the same span."""
REVERSAL_SHARE = 0.1
"""Of the whole band: so much is never traded back, or a gusty meter would pay the spread again and again."""


def hours_to_gate(state: State, periods: tuple[Period, ...]) -> Floats:
    """From the end of the running period, so that it changes only when the horizon does."""
    return np.asarray((np.array(periods) - state.portfolio.market.gate_closure_minutes * 60 - state.past().stop) / HOUR)


def waiting_mw(
    state: State, periods: tuple[Period, ...], band_mw: Floats, swing_mw: Floats, open_mw: Floats, closed_mw: Floats
) -> Floats:
    """For each group. Once the gate is closed nothing waits."""
    hours = hours_to_gate(state, periods)
    share = np.maximum(np.clip(hours / PATIENCE_HOURS, 0, 1), REVERSAL_SHARE * (open_mw * closed_mw < 0))
    least, most = np.minimum(swing_mw, 0) - share * band_mw, np.maximum(swing_mw, 0) + share * band_mw
    return np.asarray(np.clip(open_mw, least, most) * (hours >= 0))


def swing_mw(state: State, periods: tuple[Period, ...]) -> Floats:
    """For each farm: how far its forecast has swung back from its last move, while that has not lasted."""
    farms, step = tuple(state.portfolio.wind_farms), state.portfolio.market.period_seconds
    swing = table(state, "swing", farms, periods, 0.0)
    for f in np.flatnonzero(swing.any(axis=1)).tolist():
        # Not the clock itself, as the inputs are read again only when a message comes or a period ends.
        read_at = state.powers[farms[f]].time if farms[f] in state.powers else 0
        swing[f] *= state.get("swing_lasts_at", farms[f]).over(periods) > max(state.past().stop - step, read_at)
    return swing
