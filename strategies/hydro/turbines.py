"""Power from head and flow (Riddervold, Skjelbred, Kong, Elvetun and Korpås, eq. 4 and 5), and the best split."""

from collections.abc import Sequence
from itertools import combinations, permutations

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.sections import Table
from headrace.agent.domain.units import MW_PER_M3S_M
from headrace.agent.domain.waterways import Plant


def look_up(table: Table, x: Floats) -> Floats:
    xs, ys = zip(*table, strict=True)
    return np.asarray(np.interp(x, xs, ys))


class Turbines:
    """Turbines of one plant, at fixed reservoir levels. In arrays of flows, the last axis is the turbines."""

    def __init__(self, plant: Plant, names: Sequence[str], intake_m: float, outlet_m: float) -> None:
        self.units = [plant.units[name] for name in names]
        self._plant, self._intake_m, self._outlet_m = plant, intake_m, outlet_m
        passes = [[float(name in (c.units or names)) for name in names] for c in plant.conduits.values()]
        self._passes: Floats = np.array(passes).reshape(-1, len(names))
        self._losses: Floats = np.array([conduit.loss_s2_m5 for conduit in plant.conduits.values()])

    def net_head_m(self, m3s: Floats) -> Floats:
        total = m3s.sum(axis=-1, keepdims=True)
        tail = look_up(self._plant.tailwater_m or ((0, self._outlet_m),), total)
        lost = (self._losses * (m3s @ self._passes.T) ** 2) @ self._passes
        return np.asarray(self._intake_m - np.maximum(tail, self._outlet_m) - lost)

    def power_mw(self, m3s: Floats) -> Floats:
        head, mw = self.net_head_m(m3s), np.empty_like(m3s)
        for i, unit in enumerate(self.units):
            tables = sorted((unit.turbine_efficiency or {}).items())
            heads, shares = [h for h, _ in tables], np.eye(len(tables))
            turbine = sum(
                np.interp(head[..., i], heads, share) * look_up(table, m3s[..., i])
                for share, (_, table) in zip(shares, tables, strict=True)
            )
            mw[..., i] = shaft = MW_PER_M3S_M * turbine * head[..., i] * m3s[..., i]
            # The generator's efficiency depends on its own output, which a few rounds settle.
            for _ in range(1 if len(unit.generator_efficiency) == 1 else 4):
                mw[..., i] = shaft * look_up(unit.generator_efficiency, mw[..., i])
        return mw

    def best_split(self, total_m3s: Floats, low: Floats, high: Floats) -> Floats:
        """For each total, the flows within `low` and `high` that make most power.

        From an even load and from each order of loading, water is moved between pairs of turbines while it pays.
        """
        room, spare = high - low, (total_m3s - low.sum())[:, None]
        running = np.flatnonzero(room > 0)
        starts = [low + spare * room / max(room.sum(), 1e-9)]
        if len(running) < 2:
            return np.asarray(starts[0])
        for order in list(permutations(running)) if len(running) <= 3 else [running, running[::-1]]:
            before = np.zeros_like(room)
            before[list(order)] = room[list(order)].cumsum() - room[list(order)]
            starts.append(low + np.clip(spare - before, 0, room))
        flows = np.concatenate(starts)
        every = np.arange(len(flows))
        for reach in (1, 1, 0.2, 0.04, 0.008):
            for a, b in combinations(running, 2):
                most = np.minimum(high[a] - flows[:, a], flows[:, b] - low[b])
                least = -np.minimum(flows[:, a] - low[a], high[b] - flows[:, b])
                moves = np.clip(reach * room[a] * _MOVES[:, None], least, most)
                trials = np.repeat(flows[None], len(moves), axis=0)
                trials[..., a] += moves
                trials[..., b] -= moves
                flows = trials[self.power_mw(trials).sum(axis=-1).round(9).argmax(axis=0), every]
        found = flows.reshape(len(starts), len(total_m3s), -1)
        # Among splits that are as good, the first start's wins, which keeps like units in step.
        best = (self.power_mw(found).sum(axis=-1) - 1e-4 * np.arange(len(starts))[:, None]).argmax(axis=0)
        return np.asarray(found[best, np.arange(len(total_m3s))])


_MOVES = np.array(sorted(np.linspace(-1, 1, 17), key=abs))
