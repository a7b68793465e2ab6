"""How much of a wind error is not traded yet, because the forecast may swing back."""

import numpy as np

from agent.domain.periods import HOUR, Period
from agent.domain.plan import Floats
from agent.domain.state import State

PATIENCE_HOURS = 6
"""The band is whole this long before the gate, and narrows to nothing. Orders rest over the same span."""
REVERSAL_SHARE = 0.1
"""Of the whole band: so much is never traded back, or a gusty meter would pay the spread again and again."""


def hours_to_gate(state: State, periods: tuple[Period, ...]) -> Floats:
    """From the end of the running period, so that it changes only when the horizon does."""
    return np.asarray((np.array(periods) - state.portfolio.market.gate_closure_minutes * 60 - state.past().stop) / HOUR)


def waiting_mw(
    state: State, periods: tuple[Period, ...], band_mw: Floats, open_mw: Floats, closed_mw: Floats
) -> Floats:
    """For each group. Once the gate is closed nothing waits, as hydro alone can act."""
    hours = hours_to_gate(state, periods)
    share = np.maximum(np.clip(hours / PATIENCE_HOURS, 0, 1), REVERSAL_SHARE * (open_mw * closed_mw < 0)) * (hours >= 0)
    return np.clip(open_mw, -share * band_mw, share * band_mw)
