"""Flows and unit loads for time that no plan of ours covers: a reading's, or a bare commitment's."""

from functools import cache
from itertools import combinations

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.strategies.hydro.river import River

MAX_COMBINED_UNITS = 8


def flow_for(river: River, unit_mw: Floats) -> Floats:
    """Each unit's flow at a given output. Below its minimum load it is taken to run part of the time."""
    flows = np.zeros_like(unit_mw)
    for machine in river.machines:
        rows = [river.units.index(unit) for unit in dict.fromkeys(u for piece in machine.pieces for u in piece.units)]
        mw = np.abs(unit_mw[rows])
        for units in dict.fromkeys(piece.units for piece in machine.pieces) if mw.any() else ():
            running = np.array([river.units[row] in units for row in rows])
            pieces = [piece for piece in machine.pieces if piece.units == units]
            made = np.abs(np.concatenate([[0], *(piece.mw.sum(axis=1) for piece in pieces)]))
            used = np.concatenate([[0], *(piece.m3s.sum(axis=1) for piece in pieces)])
            order, total = np.argsort(made, kind="stable"), mw.sum(axis=0)
            matches = ((mw > 0) == running[:, None]).all(axis=0)
            flows[rows] += matches * np.interp(total, made[order], used[order]) * mw / np.maximum(total, 1e-9)
    return flows


def split(river: River, plant_mw: Floats, prefer: Flags) -> Floats:
    """Load evenly the combination that can make the plant's output and changes the fewest units from `prefer`."""
    unit_mw = np.zeros((len(river.units), plant_mw.shape[1]))
    low, high = river.min_mw, river.max_mw
    for members, signed_mw in zip(river.plant_units > 0, plant_mw, strict=True):
        for sign, kind in ((1, ~river.is_pump), (-1, river.is_pump)):
            units, mw = np.flatnonzero(members & kind), np.maximum(sign * signed_mw, 0)
            if not len(units) or not mw.any():
                continue
            options = _combinations(len(units))
            least, most = (options @ low[units])[:, None], (options @ high[units])[:, None]
            miss = np.maximum(np.maximum(least - mw, mw - most), 0)
            best = (miss + 1e-3 * (options != prefer[units]).sum(axis=1)[:, None]).argmin(axis=0)
            least, most = least[best, 0], most[best, 0]
            share = np.clip((mw - least) / np.maximum(most - least, 1e-9), 0, 1)
            load = low[units, None] + share * (high - low)[units, None]
            unit_mw[units] = sign * options[best].T * load * np.clip(mw / np.maximum(least, 1e-9), 0, 1)
    return unit_mw


@cache
def _combinations(units: int) -> Floats:
    if units > MAX_COMBINED_UNITS:
        return np.tri(units)
    chosen = (c for size in range(1, units + 1) for c in combinations(range(units), size))
    return np.array([[float(u in c) for u in range(units)] for c in chosen])
