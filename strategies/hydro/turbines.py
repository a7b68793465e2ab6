"""Power from head and flow (Riddervold, Skjelbred, Kong, Elvetun and Korpås, eq. 4 and 5), and the best split."""

from collections.abc import Sequence
from itertools import combinations, permutations

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.sections import Table
from headrace.agent.domain.units import MW_PER_M3S_M
from headrace.agent.domain.waterways import Plant
from headrace.strategies.hydro.divisors import TINY

GENERATOR_ITERATIONS = 4
"""A generator's efficiency depends on its own output. It varies so little that a few iterations converge."""
MAX_PERMUTED_TURBINES = 3
"""Up to this many, the search for a split starts from every order of loading. Beyond it, from two."""
REACHES = (1, 1, 0.2, 0.04, 0.008)
"""The largest move in each round of that search, as a share of a turbine's flow range."""
MOVES = np.array(sorted(np.linspace(-1, 1, 17), key=abs))
"""The moves that a round tries, in eighths of its reach. The smallest come first, so they win a tie."""
SAME_MW_DIGITS = 9
"""Moves whose outputs agree to this many decimals tie."""
LATER_START_HANDICAP_MW = 1e-4
"""Among splits that are as good, the first start's wins. That is the even load, which keeps like units in step."""


def look_up(table: Table, x: Floats) -> Floats:
    xs, ys = zip(*table, strict=True)
    return np.asarray(np.interp(x, xs, ys))


class Turbines:
    """Turbines of one plant, at fixed reservoir levels. In arrays of flows, the last axis is the turbines."""

    def __init__(self, plant: Plant, names: Sequence[str], *, intake_m: float, outlet_m: float) -> None:
        self.units = [plant.units[name] for name in names]
        self._plant, self._intake_m, self._outlet_m = plant, intake_m, outlet_m
        passes = [[name in (conduit.units or names) for name in names] for conduit in plant.conduits.values()]
        self._passes: Floats = np.array(passes, dtype=float).reshape(len(plant.conduits), len(names))
        """By conduit and turbine: 1 where the turbine's water passes through the conduit."""
        self._losses: Floats = np.array([conduit.loss_s2_m5 for conduit in plant.conduits.values()])

    def net_head_m(self, m3s: Floats) -> Floats:
        total_m3s = m3s.sum(axis=-1, keepdims=True)
        tailwater_m = look_up(self._plant.tailwater_m or ((0, self._outlet_m),), total_m3s)
        lost_m = (self._losses * (m3s @ self._passes.T) ** 2) @ self._passes
        return np.asarray(self._intake_m - np.maximum(tailwater_m, self._outlet_m) - lost_m)

    def power_mw(self, m3s: Floats) -> Floats:
        head_m, mw = self.net_head_m(m3s), np.empty_like(m3s)
        for i, unit in enumerate(self.units):
            heads_m, tables = zip(*sorted((unit.turbine_efficiency or {}).items()), strict=True)
            efficiency = sum(
                np.interp(head_m[..., i], heads_m, one_hot) * look_up(table, m3s[..., i])
                for one_hot, table in zip(np.eye(len(tables)), tables, strict=True)
            )
            mw[..., i] = shaft_mw = MW_PER_M3S_M * efficiency * head_m[..., i] * m3s[..., i]
            for _ in range(1 if len(unit.generator_efficiency) == 1 else GENERATOR_ITERATIONS):
                mw[..., i] = shaft_mw * look_up(unit.generator_efficiency, mw[..., i])
        return mw

    def best_split(self, total_m3s: Floats, low: Floats, high: Floats) -> Floats:
        """By total and turbine: the flows within `low` and `high` that make most power.

        From an even load and from each order of loading, water is moved between pairs of turbines while it pays.
        """
        width, above_low = high - low, (total_m3s - low.sum())[:, None]
        adjustable = np.flatnonzero(width > 0).tolist()
        starts = [low + above_low * width / max(width.sum(), TINY)]
        if len(adjustable) < 2:
            return np.asarray(starts[0])
        few = len(adjustable) <= MAX_PERMUTED_TURBINES
        for order in map(list, permutations(adjustable)) if few else (adjustable, adjustable[::-1]):
            loaded_before = np.zeros_like(width)
            loaded_before[order] = width[order].cumsum() - width[order]
            starts.append(low + np.clip(above_low - loaded_before, 0, width))
        flows = np.concatenate(starts)  # By candidate and turbine, with a candidate for each start and total.
        candidates = np.arange(len(flows))
        for reach in REACHES:
            for a, b in combinations(adjustable, 2):
                most = np.minimum(high[a] - flows[:, a], flows[:, b] - low[b])
                least = -np.minimum(flows[:, a] - low[a], high[b] - flows[:, b])
                moves = np.clip(reach * width[a] * MOVES[:, None], least, most)
                trials = np.repeat(flows[None], len(moves), axis=0)  # By move, candidate and turbine.
                trials[..., a] += moves
                trials[..., b] -= moves
                flows = trials[self.power_mw(trials).sum(axis=-1).round(SAME_MW_DIGITS).argmax(axis=0), candidates]
        found = flows.reshape(len(starts), len(total_m3s), len(self.units))
        handicap_mw = LATER_START_HANDICAP_MW * np.arange(len(starts))[:, None]
        best_start = (self.power_mw(found).sum(axis=-1) - handicap_mw).argmax(axis=0)
        return np.asarray(found[best_start, np.arange(len(total_m3s))])
