"""Where an estimate has parted so far from what the desk sent that the desk should know."""

from collections.abc import Sequence

import numpy as np

from agent.domain.periods import Period
from agent.domain.state import State
from strategies.hydro.river import River
from strategies.intraday.projection import Level
from strategies.intraday.timing import swing_mw

NOISY_SHARE = 0.01
"""Of a reservoir's size."""
INFLOW_SHARE = 0.2
"""Of what a reservoir's units can draw."""
SWING_SHARE = 0.15
"""Of a farm's capacity."""


def assumptions(state: State, river: River, periods: tuple[Period, ...], levels: Sequence[Level]) -> dict[str, str]:
    """By what each is about."""
    found, outlet_m3s = {}, river.draws[:, river.by_unit] @ river.max_m3s
    for name, level, max_mm3, most_m3s in zip(river.reservoirs, levels, river.max_mm3, outlet_m3s, strict=True):
        if level.noise_mm3 > NOISY_SHARE * max_mm3:
            found[f"gauge {name}"] = (
                f"the gauge of {name} strays by about {level.noise_mm3:.2g} Mm³ from reading to reading, "
                "so the plan leans on the water balance"
            )
        if abs(extra := level.extra_inflow_m3s) > INFLOW_SHARE * most_m3s:
            found[f"inflow {name}"] = (
                f"the readings of {name} show {abs(extra):.0f} m³/s {'more' if extra > 0 else 'less'} inflow than "
                "was forecast, and the plan counts with that"
            )
    swings = np.abs(swing_mw(state, periods)).max(axis=1, initial=0)
    for (name, farm), mw in zip(state.portfolio.wind_farms.items(), swings, strict=True):
        if mw > SWING_SHARE * farm.capacity_mw and state.portfolio.trading.band_share:
            found[f"swing {name}"] = (
                f"the forecast for {name} has swung by up to {mw:.0f} MW, which is not traded until it has lasted"
            )
    return found
