"""The best split of a plant's load over all combinations of its machines.

Machines are added one at a time, and only the best of what they can do together is kept. Their curves are straight
lines between points, so the result is too, and it is exact without a grid. `lines.py` gives the arrays' axes.
"""

from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.hydro.lines import END, M3S, MW, QUANTITIES, START, TOLERANCE, envelope, zero_line
from headrace.strategies.hydro.machines import Machine


def lines_of(machine: Machine, units: Sequence[str], out: Collection[str]) -> Floats:
    """Standing still, and each segment that needs no unit that is out. Pumps take no part."""
    lines = [zero_line(len(units))]
    for piece in machine.pieces:
        if piece.mw.sum() > 0 and not any(unit in out for unit in piece.units):
            points = np.zeros((len(piece.mw), len(QUANTITIES), len(units)))
            own = [units.index(unit) for unit in piece.units]
            points[:, M3S, own], points[:, MW, own] = piece.m3s, piece.mw
            lines += [np.array(ends) for ends in list(pairwise(points)) or [(points[0], points[0])]]
    return np.array(lines)


def best_split(machines: Sequence[Floats], by: int) -> Floats:
    """The least water for each output (`by` is `MW`), or the most power for each flow (`M3S`), in rising order.

    Each machine is a set of lines, and so is the result.
    """
    best = envelope(machines[0], by)
    for lines in machines[1:]:
        best = envelope(np.concatenate([_together(best, line) for line in lines]), by)
    return best


def _together(lines: Floats, other: Floats) -> Floats:
    """Each of `lines` run beside `other`, as two lines: whichever makes more of the next m³ is loaded first."""
    rise, other_rise = (lines[:, END] - lines[:, START]).sum(axis=-1), (other[END] - other[START]).sum(axis=-1)
    goes_first = rise[:, MW] * other_rise[M3S] >= other_rise[MW] * rise[:, M3S] - TOLERANCE
    start, end = lines[:, START] + other[START], lines[:, END] + other[END]
    corner = np.where(goes_first[:, None, None], lines[:, END] + other[START], lines[:, START] + other[END])
    return np.concatenate([np.stack([start, corner], axis=1), np.stack([corner, end], axis=1)])
