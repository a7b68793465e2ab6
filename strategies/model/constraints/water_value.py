"""The constraint families that value the water left. Counting changes of volume keeps the objective small."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from headrace.strategies.model.constraints.formulation import Formulation, Refresh
from headrace.strategies.model.constraints.water_terms import above_datum, first_volume, release_terms
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.program import Problem, selection


def add_water_value(model: Formulation) -> Refresh:
    """The plan earns Σ value[t] × (volume[t] − volume[t−1]), so volume[t] costs value[t+1] − value[t]."""
    river, water = model.river, model.water

    def refresh(problem: Problem, inputs: Inputs) -> None:
        value = inputs.water_value_eur_mm3 * river.mm3_per_flow_period
        cost = np.diff(value, append=0)
        problem.cost[water.stored] += cost
        problem.cost[water.missing] -= cost
        problem.constant += float(value[:, 0] @ first_volume(inputs))

    return refresh


def add_water_in_transit(model: Formulation) -> Refresh:
    """The plan earns the water that arrives after its end, and pays for what arrives from before its start.

    Both have the value of the reservoir that they reach.
    """
    river = model.river
    delayed = {periods: release_terms(model, feeds) for periods, feeds in river.feeds.items() if periods > 0}

    def refresh(problem: Problem, inputs: Inputs) -> None:
        value = inputs.water_value_eur_mm3 * river.mm3_per_flow_period
        first_value, last_value = value[:, 0], value[:, -1]
        for travel_periods, terms in delayed.items():
            for columns, factors in terms:
                problem.cost[columns, -travel_periods:] -= (last_value @ factors)[:, None]
        problem.constant += float(first_value @ inputs.start.arriving_m3s[:, : len(inputs.periods)].sum(axis=1))

    return refresh


class _ValueStep(NamedTuple):
    reservoir: int
    label: str
    volume_mm3: float
    fall_eur_mm3: float


def add_water_value_steps(model: Formulation) -> Refresh | None:
    """volume[end] − above + below = the step's volume, for each step of a water value that falls with the volume.

    `add_water_value` has the value at the start. Crossing a step, up or down, costs its height on each Mm³ beyond.
    """
    program, river, water = model.program, model.river, model.water
    steps = [
        _ValueStep(r, f"{river.reservoirs[r]},step{n}", volume_mm3, value_below - value_above)
        for r, value in enumerate(river.water_values)
        for n, ((_, value_below), (volume_mm3, value_above)) in enumerate(pairwise(value.steps), start=1)
    ]
    if not steps:
        return None
    reservoirs, labels = [step.reservoir for step in steps], [step.label for step in steps]
    step_mm3 = np.array([step.volume_mm3 for step in steps], dtype=float)
    fall_eur = np.array([step.fall_eur_mm3 for step in steps]) * river.mm3_per_flow_period
    rows = program.rows("water_value_step", labels)
    above, below = program.columns("above_step", labels), program.columns("below_step", labels)
    program.add(rows, water.stored, selection(reservoirs, len(river.reservoirs)))
    program.add(rows, water.missing, -selection(reservoirs, len(river.reservoirs)))
    program.add(rows, above, -1.0)
    program.add(rows, below, 1.0)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.at_most(rows, np.inf)  # Only the last period's rows bind.
        problem.upper[above, :-1] = problem.upper[below, :-1] = 0
        problem.row_lower[rows, -1] = problem.row_upper[rows, -1] = above_datum(inputs, step_mm3, reservoirs)
        cost = np.where(inputs.values_fall[reservoirs], fall_eur, 0)
        starts_below = inputs.start.volume_mm3[reservoirs] < step_mm3
        problem.cost[above, -1] = np.where(starts_below, cost, 0)
        problem.cost[below, -1] = np.where(starts_below, 0, cost)

    return refresh
