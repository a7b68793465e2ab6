"""The costs that are not money: penalties on soft limits, and tie-breaks.

Each penalty is dearer than anything that keeping its limit could cost. Their order says which limit gives way first.
To compare those on water with those on energy, note that 1 m³/s makes about 0.009 MW for each metre of head.
"""

import numpy as np

from headrace.agent.domain.arrays import Floats

VOLUNTARY_TRADE_EUR_MWH = 12_000.0
"""On the trades of a group that trades only if forced. Above the exchange's price limit."""

FORCED_IMBALANCE_EUR_MWH = 25_000.0
"""On imbalance beyond the open forecast error. Above the widest spread that the exchange allows."""

ODD_LOT_EUR_MWH = 1_000.0
"""On the first 0.05 MW of forced imbalance, which is too small to trade and not worth starting a unit for."""

MISSING_WATER_EUR_M3S_H = 1_000_000.0
"""On water below a reservoir's minimum, in each period, and on spill from a reservoir that is not full."""

LICENCE_EUR_M3S_H = 500_000.0
"""On a minimum flow not kept, and on water above a seasonal ceiling in each period."""

RAMP_EUR_MW = 500_000.0
"""On a change of output beyond a ramp limit."""

MINIMUM_TIME_EUR_MWH = 50_000.0
"""On a switch inside a minimum up or down time, for each MW of the unit's size and each hour left of it."""

LOCK_EUR_MWH = 40_000.0
"""On output other than the desk has locked a unit at."""

RESERVE_EUR_MW_H = 30_000.0
"""On a sold reserve that is not held. Above forced imbalance: the grid operator counts on it."""

EXCLUSION_EUR = 1e8
"""On a plant that pumps and generates at once."""

# Where water has no value, many plans cost the same. These costs, on each m³/s in each period, choose among them: a
# spillway is cheapest, then a gate, then a unit. So a unit stays on its curve, and does not pass water for nothing.

TIE_BREAK_EUR = 1e-5
"""One step of that ranking: above the solvers' tolerances, and far below any price."""
TIE_BREAK_STEPS = 200
"""Step 200 is for units and 199 for gates. Steps 1 to 198 are for spill, one a period: two days of quarter-hours."""
FLOW_TIE_BREAK_EUR = TIE_BREAK_STEPS * TIE_BREAK_EUR
"""On the flow through a unit."""
GATE_TIE_BREAK_EUR = (TIE_BREAK_STEPS - 1) * TIE_BREAK_EUR

FARM_TIE_BREAK_EUR = 1e-4
"""Earned by each MW of a farm in each period, so that a farm is not curtailed for nothing."""


def spill_tie_break_eur(periods: int) -> Floats:
    """By period. It falls by a step in each, so that a reservoir spills as late as it can: when it is full."""
    periods_left = np.arange(periods, 0, -1)
    return TIE_BREAK_EUR * np.minimum(periods_left, TIE_BREAK_STEPS - 2)
