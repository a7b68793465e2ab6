"""The constraint families of the reservoirs. Volumes are in flow-periods, so a flow needs no factor to become one."""

import numpy as np

from headrace.strategies.model.constraints.formulation import Formulation, Refresh
from headrace.strategies.model.constraints.penalties import LICENCE_EUR_M3S_H, MISSING_WATER_EUR_M3S_H
from headrace.strategies.model.constraints.water_terms import above_datum, first_volume, release_terms
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.program import Problem, selection

WATER_BALANCE_ROWS = "water_balance"


def add_water_balance(model: Formulation) -> Refresh:
    """volume[t] − volume[t−1] + Σ release[t] − Σ release from above[t − travel time] = inflow[t]."""
    program, river, water = model.program, model.river, model.water
    rows = program.rows(WATER_BALANCE_ROWS, river.reservoirs)
    for columns, sign in ((water.stored, 1.0), (water.missing, -1.0)):
        program.add(rows, columns, sign)
        program.add(rows, columns, -sign, lags=[1])
    for columns, factors in release_terms(model, river.draws):
        program.add(rows, columns, factors)
    for travel_periods, feeds in river.feeds.items():
        for columns, factors in release_terms(model, -feeds):
            program.add(rows, columns, factors, lags=[travel_periods])

    def refresh(problem: Problem, inputs: Inputs) -> None:
        known = inputs.supply_m3s.copy()
        known[:, 0] += first_volume(inputs)
        problem.equate(rows, known)

    return refresh


def add_reservoir_limits(model: Formulation) -> Refresh:
    """min ≤ volume[t] ≤ max. Nothing is drawn from a reservoir that is below its minimum until it is back."""
    river, water = model.river, model.water

    def refresh(problem: Problem, inputs: Inputs) -> None:
        min_mm3 = river.min_mm3(inputs.periods)
        if inputs.recovering.any():
            gain_mm3 = inputs.supply_m3s.cumsum(axis=1) * river.mm3_per_flow_period
            min_mm3 = np.where(inputs.recovering, inputs.start.volume_mm3[:, None] + gain_mm3, min_mm3)
        problem.lower[water.stored] = above_datum(inputs, min_mm3)
        problem.upper[water.stored] = above_datum(inputs, river.max_mm3[:, None])
        problem.cost[water.missing] += MISSING_WATER_EUR_M3S_H * model.hours

    return refresh


def add_ceilings(model: Formulation) -> Refresh | None:
    """volume[t] ≤ the season's ceiling."""
    program, river = model.program, model.river
    ceilings = {name: lake.ceiling_mm3 for name, lake in model.portfolio.reservoirs.items() if lake.ceiling_mm3}
    if not ceilings:
        return None
    names, reservoirs = list(ceilings), [river.reservoirs.index(name) for name in ceilings]
    rows = program.rows("ceiling", names)
    excess = program.slacks(
        "above_ceiling", names, limit="above its ceiling", unit="Mm³", scale=river.mm3_per_flow_period
    )
    program.add(rows, model.water.stored, selection(reservoirs, len(river.reservoirs)))
    program.add(rows, excess, -1.0)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        ceiling_mm3 = river.seasonal(list(ceilings.values()), inputs.periods)
        problem.at_most(rows, above_datum(inputs, ceiling_mm3, reservoirs))
        problem.cost[excess] = LICENCE_EUR_M3S_H * model.hours

    return refresh
