"""Warns the desk where an estimate lies far from the reading or forecast that was sent."""

from collections.abc import Sequence

import numpy as np

from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.strategies.estimation.projection import StorageLevel
from headrace.strategies.estimation.series_table import series_table
from headrace.strategies.hydro.river import River

NOISY_SHARE = 0.01
"""A gauge's noise is reported above this share of the reservoir's size."""
INFLOW_SHARE = 0.2
"""An inflow beyond the forecast is reported above this share of what the reservoir's units can draw."""
SWING_SHARE = 0.15
"""A forecast's swing is reported above this share of the farm's capacity."""


def estimate_warnings(
    state: State, river: River, periods: tuple[PeriodStart, ...], levels: Sequence[StorageLevel]
) -> dict[str, str]:
    """The key names the subject of each warning, so that its alarm is raised once."""
    found, outlet_m3s = {}, river.outlet_m3s
    for name, level, max_mm3, most_m3s in zip(river.reservoirs, levels, river.max_mm3, outlet_m3s, strict=True):
        if level.noise_mm3 > NOISY_SHARE * max_mm3:
            found[f"gauge {name}"] = (
                f"the gauge of {name} strays by about {level.noise_mm3:.2g} Mm³ from reading to reading, "
                "so the plan relies on the water balance"
            )
        if abs(extra := level.extra_inflow_m3s) > INFLOW_SHARE * most_m3s:
            found[f"inflow {name}"] = (
                f"the readings of {name} show {abs(extra):.0f} m³/s {'more' if extra > 0 else 'less'} inflow than "
                "was forecast, and the plan allows for that"
            )
    farms = tuple(state.portfolio.farms)
    swing_mw, excess_mw = (
        np.abs(series_table(state, kind, farms, periods, 0.0))
        for kind in (SeriesKind.SWING_MW, SeriesKind.SWING_EXCESS_MW)
    )
    waits, low_mw, high_mw = (
        series_table(state, kind, farms, periods, 0.0)
        for kind in (SeriesKind.RANGE_WAITS_UNTIL, SeriesKind.RANGE_LOW_MW, SeriesKind.RANGE_HIGH_MW)
    )
    widest_mw = np.maximum(np.where(excess_mw > 0, swing_mw, 0), np.where(waits > 0, high_mw - low_mw, 0)).max(
        axis=1, initial=0
    )
    for name, mw in zip(farms, widest_mw, strict=True):
        if mw > SWING_SHARE * state.portfolio.capacity_mw[name]:
            found[f"swing {name}"] = (
                f"the forecast for {name} swings by up to {mw:.0f} MW, and trading waits until one side lasts"
            )
    return found
