"""What it costs to break a soft limit. Each is dearer than anything that keeping it could cost."""

RELUCTANCE_EUR_MWH = 12_000.0
"""On the trades of a group that is not re-optimised against the book. Above the exchange's price limit."""

FORCED_IMBALANCE_EUR_MWH = 25_000.0
"""On imbalance beyond the open forecast error. Above the widest spread that the exchange allows."""

ODD_LOT_EUR_MWH = 1_000.0
"""On the first half lot of that, where nothing can be traded: it is not worth starting a unit for."""

MISSING_WATER_EUR_M3S_H = 1_000_000.0
"""On water below a reservoir's minimum, in each period, and on spill from a reservoir that is not full."""

LICENCE_EUR_M3S_H = 500_000.0
"""On a minimum flow not kept, and on water above a seasonal ceiling in each period."""

RAMP_EUR_MW = 500_000.0
MINIMUM_TIME_EUR_MWH = 50_000.0
"""On a switch inside a minimum up or down time, for each MW of the unit's size and each hour left of it."""

LOCK_EUR_MWH = 40_000.0
"""On output other than the desk has locked a unit at."""

RESERVE_EUR_MW_H = 30_000.0
"""On a sold reserve that is not held. Above forced imbalance: the grid operator counts on it."""

EXCLUSION_EUR = 1e8
"""On a plant that pumps and generates at once."""

TIE_BREAK_EUR = 1e-5
"""Where water has no value, this makes units stay on their curves and reservoirs spill as late as they can."""
FLOW_TIE_BREAK_EUR = 200 * TIE_BREAK_EUR
