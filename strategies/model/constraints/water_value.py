"""The constraint families that give the water left its worth. Counting changes keeps the objective small."""

from itertools import pairwise

import numpy as np

from headrace.strategies.hydro.river import River
from headrace.strategies.model.constraints.family import Refresh, picking
from headrace.strategies.model.constraints.units import UnitColumns
from headrace.strategies.model.constraints.water_balance import WaterColumns, above_datum, releases
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.program import Problem, Program


def add_water_value(river: River, water: WaterColumns) -> Refresh:
    """The plan earns Σ water value[t] × (volume[t] − volume[t−1])."""

    def refresh(problem: Problem, inputs: Inputs) -> None:
        value = inputs.water_value_eur_mm3 * river.mm3_per_flow_period
        cost = np.diff(value, append=0)
        problem.cost[water.stored] += cost
        problem.cost[water.missing] -= cost
        problem.constant += float(value[:, 0] @ above_datum(river, inputs, inputs.start.volume_mm3))

    return refresh


def add_water_on_its_way(river: River, units: UnitColumns, water: WaterColumns) -> Refresh:
    """Water that arrives after the end is worth what it is where it is going. So was what arrives from before."""
    late = [(lag, *part) for lag, feeds in river.feeds.items() if lag for part in releases(river, units, water, feeds)]

    def refresh(problem: Problem, inputs: Inputs) -> None:
        value = inputs.water_value_eur_mm3 * river.mm3_per_flow_period
        for lag, columns, factors in late:
            problem.cost[columns, -lag:] -= (value[:, -1] @ factors)[:, None]
        problem.constant += float(value[:, 0] @ inputs.start.arriving_m3s[:, : len(inputs.periods)].sum(axis=1))

    return refresh


def add_falling_water_value(program: Program, river: River, water: WaterColumns) -> Refresh:
    """For each step of a water value: over − under = volume[end] − the step's volume.

    The water value above is the one at the start. Crossing a step, up or down, costs its height on each Mm³ beyond.
    """
    steps = [(r, b[0], a[1] - b[1]) for r, value in enumerate(river.water_values) for a, b in pairwise(value.steps)]
    lakes, (edge_mm3, height) = [r for r, _, _ in steps], np.reshape([step[1:] for step in steps], (-1, 2)).T
    rows, over, under = (
        program.unnamed_rows(len(steps)),
        program.unnamed_columns(len(steps)),
        program.unnamed_columns(len(steps)),
    )
    pick = picking(lakes, len(river.reservoirs))
    for columns, factors in ((water.stored, pick), (water.missing, -pick), (over, -1.0), (under, 1.0)):
        program.add(rows, columns, factors)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.row_lower[rows], problem.row_upper[rows] = -np.inf, np.inf
        problem.row_lower[rows, -1] = problem.row_upper[rows, -1] = above_datum(river, inputs, edge_mm3, lakes)
        problem.upper[over, :-1] = problem.upper[under, :-1] = 0
        cost = height * river.mm3_per_flow_period * inputs.values_fall[lakes]
        below = inputs.start.volume_mm3[lakes] < edge_mm3
        problem.cost[over, -1], problem.cost[under, -1] = cost * below, cost * ~below

    return refresh if steps else lambda problem, inputs: None
