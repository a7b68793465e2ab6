"""Flows and unit loads for time that no plan of ours covers: from a reading, or from a day-ahead position alone."""

from functools import cache
from itertools import combinations

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.strategies.hydro.divisors import TINY
from headrace.strategies.hydro.river import River

MAX_COMBINED_UNITS = 8
"""A plant with more units than this starts them in order, since it has too many combinations to try."""
SWITCH_TIE_BREAK_MW = 1e-3
"""Each unit that would have to start or stop counts as missing the output by this much."""


def flow_for(river: River, unit_mw: Floats) -> Floats:
    """By unit and period: the flow at that output. Below its minimum load a unit is taken to run part of the time."""
    flows = np.zeros_like(unit_mw)
    for machine in river.machines:
        members = [river.units.index(unit) for unit in machine.units]
        mw = np.abs(unit_mw[members])
        if not mw.any():
            continue
        total_mw = mw.sum(axis=0)
        for combination in dict.fromkeys(piece.units for piece in machine.pieces):
            pieces = [piece for piece in machine.pieces if piece.units == combination]
            curve_mw = np.abs(np.concatenate([[0], *(piece.mw.sum(axis=1) for piece in pieces)]))
            curve_m3s = np.concatenate([[0], *(piece.m3s.sum(axis=1) for piece in pieces)])
            order = np.argsort(curve_mw, kind="stable")
            running = np.array([river.units[u] in combination for u in members])
            in_use = ((mw > 0) == running[:, None]).all(axis=0)  # By period.
            total_m3s = np.where(in_use, np.interp(total_mw, curve_mw[order], curve_m3s[order]), 0)
            flows[members] += total_m3s * mw / np.maximum(total_mw, TINY)
    return flows


def split(river: River, plant_mw: Floats, prefer: Flags) -> Floats:
    """By unit and period: an even load on the combination that can make `plant_mw`, which is by plant and period.

    Of several, it takes the one that differs least from the units that `prefer` marks.
    """
    unit_mw = np.zeros((len(river.units), plant_mw.shape[1]))
    low, high = river.min_mw, river.max_mw
    for members, signed_mw in zip(river.plant_units > 0, plant_mw, strict=True):
        for sign, kind in ((1, ~river.is_pump), (-1, river.is_pump)):
            units, mw = np.flatnonzero(members & kind), np.maximum(sign * signed_mw, 0)
            if not len(units) or not mw.any():
                continue
            options = _combinations(len(units))
            least, most = options @ low[units], options @ high[units]
            miss_mw = np.maximum(np.maximum(least[:, None] - mw, mw - most[:, None]), 0)  # By combination and period.
            switches = np.count_nonzero(options != prefer[units], axis=1)
            best = (miss_mw + SWITCH_TIE_BREAK_MW * switches[:, None]).argmin(axis=0)
            share_of_range = np.clip((mw - least[best]) / np.maximum(most[best] - least[best], TINY), 0, 1)
            share_of_time = np.clip(mw / np.maximum(least[best], TINY), 0, 1)
            load_mw = low[units, None] + share_of_range * (high - low)[units, None]
            unit_mw[units] = sign * options[best].T * load_mw * share_of_time
    return unit_mw


@cache
def _combinations(units: int) -> Floats:
    """By combination and unit: 1 where the unit runs."""
    if units > MAX_COMBINED_UNITS:
        return np.tri(units)
    chosen = (running for size in range(1, units + 1) for running in combinations(range(units), size))
    return np.array([[u in running for u in range(units)] for running in chosen], dtype=float)
