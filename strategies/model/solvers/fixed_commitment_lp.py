"""The fast solve: the best plan with each unit's on/off decisions fixed, by warm LPs alone.

The LP is solved and its modes are repaired until its solution is physically possible. Machines and spillways that
lie at the edge of their mode then cross into the next, for as long as that pays.
"""

from dataclasses import dataclass, replace

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.planner import SolverFailed
from headrace.strategies.hydro.points import OFF
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import FULL, SHUT, Modes, restricted
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.mode_repair import AT_BOUND, repair
from headrace.strategies.model.warm_lp import Optimum

MAX_SOLVES = 60
MAX_CROSSINGS = 10
"""These two bound the time of an answer. Crossings only improve a plan that is already possible."""
SAME_COST_EUR = 1e-6
"""A plan must be cheaper than another by more than this to be better."""
SEGMENT_GAIN_EUR = 1e-4
SPILLWAY_GAIN_EUR = 1e-3
"""The least reduced cost for which a machine, or a spillway, crosses. Less could be noise, or a tie-break."""


@dataclass(frozen=True)
class Solution:
    """A plan that obeys the curves and the spillways."""

    x: Floats
    """By column and period."""
    cost: float
    modes: Modes


def solve_fixed_commitment(model: Model, problem: Problem, modes: Modes) -> Solution:
    modes = modes.over(model.inputs.periods).on(model.river.points).within(problem.upper[model.units.weight])
    best: Solution | None = None
    crossings = 0
    for _ in range(MAX_SOLVES):
        optimum = model.fixed_lp.solve(restricted(model, problem, modes))
        solved = modes
        modes, needed_repair = repair(model, problem, modes, optimum.x)
        if needed_repair:
            continue
        if best and optimum.cost > best.cost - SAME_COST_EUR:
            break
        best = Solution(optimum.x, optimum.cost, modes)
        crossings += 1
        crossed = _crossed(model, problem, modes, optimum)
        if crossed is None and np.not_equal(modes.span(), solved.span())[..., : model.whole_periods].any():
            crossed = modes  # A point at the end of its run has been counted to the next, which is not solved yet.
        if crossings > MAX_CROSSINGS or crossed is None:
            break
        modes = crossed
    if best is None:
        raise SolverFailed("no plan on the curves was found")
    return best


def _crossed(model: Model, problem: Problem, modes: Modes, optimum: Optimum) -> Modes | None:
    """Neighbouring modes in which the solution still lies, and which the duals say are better."""
    points, water, x = model.river.points, model.water, optimum.x
    weight, t = x[model.units.weight], np.arange(len(modes.periods))
    # By machine and period: the ends of its span, the points just outside, and whether it could cross to them.
    first, last = modes.span()
    below, above = first - 1, points.segment_end[last]
    on = modes.segment != OFF
    on[:, model.relaxed] = False
    up = on & points.has_next[last] & (weight[last, t] > 1 - AT_BOUND)
    up &= problem.upper[model.units.weight][above, t] > 0
    down = on & points.has_previous[first] & (weight[first, t] > 1 - AT_BOUND)
    # By reservoir and period.
    opens = (modes.spillway == SHUT) & (x[water.stored] > problem.upper[water.stored] - AT_BOUND)
    shuts = (modes.spillway == FULL) & (x[water.spill] < AT_BOUND)
    if not (up.any() or down.any() or opens.any() or shuts.any()):
        return None
    reduced_cost = optimum.reduced_cost
    point_cost = reduced_cost[model.units.weight]
    up &= point_cost[above, t] < point_cost[last, t] - SEGMENT_GAIN_EUR
    down &= point_cost[below, t] < point_cost[first, t] - SEGMENT_GAIN_EUR
    shut_penalty = restricted(model, problem, modes).cost[water.spill] - problem.cost[water.spill]
    opens &= (reduced_cost[water.spill] - shut_penalty < -SPILLWAY_GAIN_EUR) & (problem.upper[water.spill] > 0)
    shuts &= reduced_cost[water.stored] > SPILLWAY_GAIN_EUR
    if not (up.any() or down.any() or opens.any() or shuts.any()):
        return None
    return replace(
        modes,
        segment=np.where(up, last, np.where(down, below, modes.segment)),
        spillway=np.where(opens, FULL, np.where(shuts, SHUT, modes.spillway)),
    )
