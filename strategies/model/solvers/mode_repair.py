"""Finds where an LP's solution is physically impossible, and the modes that forbid it.

An LP may mix points that are not neighbours on a curve, spill from a reservoir that is not full, and pump into a
reservoir that spills. Each is forbidden only where it happens.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.strategies.hydro.points import OFF
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import FREE, FULL, SHUT, Modes
from headrace.strategies.model.program import Problem

AT_BOUND = 1e-5
"""A weight, a flow or a volume that lies this near to a bound is at the bound."""
ROUTED_SPILL_M3S = AT_BOUND / 2
"""Below `AT_BOUND`, so that rounding error cannot shut a spillway whose spill the LP is seen to need."""


class ModeRepair(NamedTuple):
    modes: Modes
    """Where the solution lies, with whatever is impossible in it forbidden."""
    was_needed: bool
    """Whether anything was impossible, so that the LP must be solved again."""


def modes_of(model: Model, problem: Problem, x: Floats, like: Modes) -> Modes:
    """The modes nearest to a solution in which every unit is wholly on or off."""
    points, weight = model.river.points, x[model.units.weight]
    running, usable = x[model.units.on] > 0.5, problem.upper[model.units.weight] >= 1
    return replace(like, segment=points.nearest_segment(points.machine_mw(weight), running, weight, usable))


def repair(model: Model, problem: Problem, modes: Modes, x: Floats) -> ModeRepair:
    """Curves and spillways first. A pump is stopped only once they are right."""
    modes, water = modes_of(model, problem, x, modes), model.water
    off_curve = model.river.points.off_curve(x[model.units.weight], modes.segment) & (modes.pinned == 0)
    spilling, below_minimum = x[water.spill] > AT_BOUND, x[water.missing] > AT_BOUND
    not_full = x[water.stored] - x[water.missing] < problem.upper[water.stored] - AT_BOUND
    false_spill = (spilling & (not_full | (modes.spillway == SHUT))) | (below_minimum & (modes.spillway == FULL))
    off_curve[:, model.relaxed] = false_spill[:, model.relaxed] = False
    corrected = with_true_spill(model, modes, x, false_spill.any(axis=1)) if false_spill.any() else modes
    if off_curve.any() or (corrected.spillway != modes.spillway).any():
        return ModeRepair(replace(corrected, pinned=modes.pinned | off_curve), was_needed=True)
    segment = np.where(_pumping_over_spillway(model, x), OFF, modes.segment)
    return ModeRepair(replace(modes, segment=segment), was_needed=bool((segment != modes.segment).any()))


def _pumping_over_spillway(model: Model, x: Floats) -> Flags:
    """By machine and period: whether it is a pump that runs while the reservoir that it fills spills."""
    river = model.river
    over = np.zeros((len(river.machines), x.shape[1]), dtype=bool)
    np.logical_or.at(over, river.points.unit_machine[river.is_pump], x[model.water.spill_while_pumping] > AT_BOUND)
    over[:, model.relaxed] = False
    return over


def with_true_spill(model: Model, modes: Modes, x: Floats, reservoirs: Flags) -> Modes:
    """Hold the marked reservoirs to the spill that the solution's releases would really cause."""
    spillway = np.where(model.routed(x).spill_m3s > ROUTED_SPILL_M3S, FULL, SHUT)
    spillway[:, model.relaxed] = FREE
    return replace(modes, spillway=np.where(reservoirs[:, None], spillway, modes.spillway))
