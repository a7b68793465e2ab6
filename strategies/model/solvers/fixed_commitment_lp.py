"""The fast speed: the best plan with each unit's on/off decisions fixed, by warm LPs alone.

An LP may cheat in two ways: it may mix points that are not neighbours on a curve, and spill from a reservoir
that is not full. `solve_fixed_commitment` forbids each only where it happens.
It then lets machines and spillways that rest
against the edge of their mode cross it, for as long as that pays. A pump that would lift water over a spillway stops.
"""

from dataclasses import dataclass, replace

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.planner import SolverFailed
from headrace.strategies.hydro.points import OFF
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import FREE, FULL, SHUT, Modes, restricted
from headrace.strategies.model.program import Problem
from headrace.strategies.model.warm_lp import Optimum

MAX_ROUNDS = 60
MAX_CROSSINGS = 10
SLACK = 1e-5


@dataclass(frozen=True)
class Solution:
    """A plan that obeys the curves and the spillways."""

    x: Floats
    cost: float
    modes: Modes


def solve_fixed_commitment(model: Model, problem: Problem, modes: Modes) -> Solution:
    modes = modes.over(model.inputs.periods).on(model.river.points).within(problem.upper[model.units.weight])
    best: Solution | None = None
    crossings = 0
    for _ in range(MAX_ROUNDS):
        optimum = model.fixed_lp.solve(restricted(model, problem, modes))
        solved = modes
        modes, cheated = repaired(model, problem, modes, optimum.x)
        if cheated:
            continue
        if best and optimum.cost > best.cost - 1e-6:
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


def modes_of(model: Model, problem: Problem, x: Floats, like: Modes) -> Modes:
    """The modes nearest to a solution in which every unit is wholly on or off."""
    weight = model.units.weight
    points, running = model.river.points, x[model.units.on] > 0.5
    segment = points.nearest_segment(points.machine_mw(x[weight]), running, x[weight], problem.upper[weight] >= 1)
    return replace(like, segment=segment)


def repaired(model: Model, problem: Problem, modes: Modes, x: Floats) -> tuple[Modes, bool]:
    """Modes that say where the solution is and forbid its cheats, and whether it had any."""
    modes = modes_of(model, problem, x, modes)
    wasting = model.river.points.off_curve(x[model.units.weight], modes.segment) & (modes.pinned == 0)
    water = model.water
    spilling, missing = x[water.spill] > SLACK, x[water.missing] > SLACK
    room = x[water.stored] - x[water.missing] < problem.upper[water.stored] - SLACK
    wrong = (spilling & (room | (modes.spillway == SHUT))) | (missing & (modes.spillway == FULL))
    wasting[:, model.relaxed] = wrong[:, model.relaxed] = False
    true = with_true_spill(model, modes, x, wrong.any(axis=1)) if wrong.any() else modes
    if wasting.any() or (true.spillway != modes.spillway).any():
        return replace(true, pinned=modes.pinned | wasting), True
    segment = np.where(_pumping_over_spillway(model, x), OFF, modes.segment)
    return replace(modes, segment=segment), bool((segment != modes.segment).any())


def _pumping_over_spillway(model: Model, x: Floats) -> Flags:
    """The machines whose pump runs while the reservoir that it fills spills."""
    river = model.river
    over = np.zeros((len(river.machines), x.shape[1]), dtype=bool)
    np.logical_or.at(over, river.points.unit_machine[river.is_pump], x[model.water.lifted_over] > SLACK)
    over[:, model.relaxed] = False
    return over


def with_true_spill(model: Model, modes: Modes, x: Floats, reservoirs: Flags) -> Modes:
    """Hold these reservoirs to the spill that the solution's discharges would really cause."""
    true = np.where(model.routed(x).spill_m3s > SLACK / 2, FULL, SHUT)
    true[:, model.relaxed] = FREE
    return replace(modes, spillway=np.where(reservoirs[:, None], true, modes.spillway))


def _crossed(model: Model, problem: Problem, modes: Modes, optimum: Optimum) -> Modes | None:
    """Neighbouring modes in which the solution still lies, and which the duals say are better."""
    points, water, x = model.river.points, model.water, optimum.x
    weight, t = x[model.units.weight], np.arange(len(modes.periods))
    first, last = modes.span()
    on = modes.segment != OFF
    on[:, model.relaxed] = False
    beyond = points.segment_end[last]
    up = on & points.has_next[last] & (weight[last, t] > 1 - SLACK)
    up &= problem.upper[model.units.weight][beyond, t] > 0
    down = on & points.has_previous[first] & (weight[first, t] > 1 - SLACK)
    opens = (modes.spillway == SHUT) & (x[water.stored] > problem.upper[water.stored] - SLACK)
    shuts = (modes.spillway == FULL) & (x[water.spill] < SLACK)
    if not (up.any() or down.any() or opens.any() or shuts.any()):
        return None
    reduced = optimum.reduced_cost
    gain = reduced[model.units.weight]
    up &= gain[beyond, t] < gain[last, t] - 1e-4
    down &= gain[first - 1, t] < gain[first, t] - 1e-4
    surcharge = restricted(model, problem, modes).cost[water.spill] - problem.cost[water.spill]
    opens &= (reduced[water.spill] - surcharge < -1e-3) & (problem.upper[water.spill] > 0)
    shuts &= reduced[water.stored] > 1e-3
    if not (up.any() or down.any() or opens.any() or shuts.any()):
        return None
    return replace(
        modes,
        segment=np.where(up, last, np.where(down, first - 1, modes.segment)),
        spillway=np.where(opens, FULL, np.where(shuts, SHUT, modes.spillway)),
    )


def loosened(modes: Modes) -> Modes:
    """The same units running, with no memory of where the LP once cheated."""
    return replace(modes, pinned=np.zeros_like(modes.pinned), spillway=np.full_like(modes.spillway, FREE))
