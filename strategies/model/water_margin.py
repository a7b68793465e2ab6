"""Keeps trades out of the water that a reservoir is estimated to hold, but may not."""

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.model.constraints.columns import WaterColumns
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.program import Problem


def with_water_margin(problem: Problem, inputs: Inputs, water: WaterColumns, untraded: Floats) -> Problem:
    """No trade takes a reservoir further into its margin than the solution `untraded` does. Nor is any made for it."""
    if not np.any(inputs.water_margin_mm3):
        return problem
    problem = problem.copy()
    margin = np.atleast_1d(inputs.water_margin_mm3)[:, None] / inputs.river.mm3_per_flow_period
    minimum = problem.lower[water.stored]
    problem.lower[water.stored] = np.clip(untraded[water.stored], minimum, minimum + margin)
    return problem
