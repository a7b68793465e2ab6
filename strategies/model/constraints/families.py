"""The list of constraint families. To add one, write a `Family` function and put it at the end of `FAMILIES`.

Make a new limit soft, with `Program.slacks` and a penalty, so that any on/off decisions still have a plan.
"""

from headrace.strategies.model.constraints import (
    flows,
    locks,
    market,
    minimum_times,
    ramps,
    reserves,
    reservoirs,
    units,
    water_value,
)
from headrace.strategies.model.constraints.formulation import Family

FAMILIES: tuple[Family, ...] = (
    market.add_load,
    units.add_curves,
    units.add_exclusions,
    units.add_starts,
    units.add_stops,
    minimum_times.add_minimum_up_times,
    minimum_times.add_minimum_down_times,
    ramps.add_ramp_up_limits,
    ramps.add_ramp_down_limits,
    locks.add_locks,
    reservoirs.add_water_balance,
    flows.add_pumping_limits,
    reservoirs.add_reservoir_limits,
    reservoirs.add_ceilings,
    flows.add_minimum_flows,
    flows.add_gates_and_spill,
    water_value.add_water_value,
    water_value.add_water_in_transit,
    water_value.add_water_value_steps,
    market.add_unknown_positions,
    market.add_farm_output,
    market.add_imbalance,
    reserves.add_reserve_volumes,
    reserves.add_spinning_reserve,
    reserves.add_cold_reserve,
    reserves.add_response_times,
    reserves.add_endurance,
)
"""Built and refreshed in this order. It is the order of the LP's rows too, which decides between equally good plans.

`Model` adds `market.add_book` after these, because a change of the order books refreshes that family alone.
"""
