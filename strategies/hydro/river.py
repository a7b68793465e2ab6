"""A portfolio's hydro as arrays: who draws from where, and where the water goes.

Volumes are counted in *flow-periods*: one is a flow of 1 m³/s kept up for one period. That keeps the water
balance free of factors, and its numbers of the same size as the flows.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from agent.domain.plan import Flags, Floats
from agent.domain.portfolio import Portfolio
from strategies.hydro.machines import machines_of
from strategies.hydro.points import Points

MAX_COMBINED_UNITS = 8


@dataclass(frozen=True)
class Routed:
    volume_mm3: Floats
    spill_m3s: Floats


class River:
    """Rows and columns follow the portfolio's order of reservoirs, plants and units."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.portfolio = portfolio
        self.reservoirs = tuple(portfolio.reservoirs)
        self.units = tuple(portfolio.units)
        self.machines = machines_of(portfolio)
        self.points = Points(self.machines, self.units)
        self.mm3_per_flow_period = portfolio.market.period_seconds / 1e6
        self.min_mm3: Floats = np.array([r.min_mm3 for r in portfolio.reservoirs.values()])
        self.max_mm3: Floats = np.array([r.max_mm3 for r in portfolio.reservoirs.values()])
        self.downhill = [self.reservoirs.index(name) for name in portfolio.downhill]
        self.spills_to = [self._number(r.spills_to) for r in portfolio.reservoirs.values()]
        plants = [name.split("/")[0] for name in self.units]
        self.plant_units: Floats = np.array([[float(p == name) for p in plants] for name in portfolio.plants]).reshape(
            len(portfolio.plants), len(self.units)
        )
        self.draws: Floats = np.zeros((len(self.reservoirs), len(self.units)))
        self.feeds: Floats = np.zeros_like(self.draws)
        for u, name in enumerate(plants):
            self.draws[self._number(portfolio.plants[name].source), u] = 1
            if (target := self._number(portfolio.plants[name].to)) is not None:
                self.feeds[target, u] = 1
        self.max_m3s: Floats = self.points.unit_m3s.max(axis=1, initial=0)
        self.max_mw: Floats = self.points.unit_mw.max(axis=1, initial=0)
        running = self.points.unit_on > 0
        self.min_mw: Floats = np.where(running, self.points.unit_mw, np.inf).min(axis=1, initial=np.inf)
        per_mw = self.points.unit_m3s / np.where(self.points.unit_mw > 0, self.points.unit_mw, np.inf)
        self.most_m3s_per_mw: Floats = per_mw.max(axis=1, initial=0)

    def _number(self, reservoir: str | None) -> int | None:
        return None if reservoir is None else self.reservoirs.index(reservoir)

    def route(self, volume_mm3: Floats, net_inflow_m3s: Floats, counted: Floats | None = None) -> Routed:
        """Fill the reservoirs period by period. Each spills only what does not fit, to the one below.

        `counted` is the share of each period that lies after the moment at which a volume was read.
        """
        counted = np.ones_like(net_inflow_m3s) if counted is None else counted
        gain = net_inflow_m3s * counted
        volume, spill = np.empty_like(gain), np.zeros_like(gain)
        for r in self.downhill:
            volume[r] = volume_mm3[r] + gain[r].cumsum() * self.mm3_per_flow_period
            if volume[r].max() > self.max_mm3[r]:
                spilled = np.maximum.accumulate(np.maximum(volume[r] - self.max_mm3[r], 0))
                volume[r] -= spilled
                spill[r] = np.diff(spilled, prepend=0) / self.mm3_per_flow_period
                if (below := self.spills_to[r]) is not None:
                    gain[below] += spill[r] * np.minimum(counted[below] / np.maximum(counted[r], 1e-9), 1)
        return Routed(volume, spill)

    def net_inflow(self, inflow_m3s: Floats, unit_m3s: Floats) -> Floats:
        return inflow_m3s + (self.feeds - self.draws) @ unit_m3s

    def flow_for(self, unit_mw: Floats) -> Floats:
        """Each unit's flow at a given output. Below its minimum load it is taken to run part of the time."""
        flows = np.zeros_like(unit_mw)
        for u, unit in enumerate(self.portfolio.units.values()):
            m3s, mw = zip((0.0, 0.0), *unit.curve, strict=True)
            flows[u] = np.interp(unit_mw[u], mw, m3s)
        return flows

    def split(self, plant_mw: Floats, prefer: Flags) -> Floats:
        """A plain guess at each unit's share of its plant's output, for time that no plan or reading covers.

        It loads evenly the combination that can make the output and changes the fewest units from `prefer`.
        """
        unit_mw = np.zeros((len(self.units), plant_mw.shape[1]))
        low = self.min_mw
        for members, mw in zip(self.plant_units, plant_mw, strict=True):
            units = np.flatnonzero(members)
            options = _combinations(len(units))
            least, most = (options @ low[units])[:, None], (options @ self.max_mw[units])[:, None]
            miss = np.maximum(np.maximum(least - mw, mw - most), 0)
            best = (miss + 1e-3 * (options != prefer[units]).sum(axis=1)[:, None]).argmin(axis=0)
            least, most = least[best, 0], most[best, 0]
            share = np.clip((mw - least) / np.maximum(most - least, 1e-9), 0, 1)
            load = low[units, None] + share * (self.max_mw - low)[units, None]
            unit_mw[units] = options[best].T * load * np.clip(mw / np.maximum(least, 1e-9), 0, 1)
        return unit_mw


def _combinations(units: int) -> Floats:
    if units > MAX_COMBINED_UNITS:
        return np.tri(units)
    chosen = (c for size in range(1, units + 1) for c in combinations(range(units), size))
    return np.array([[float(u in c) for u in range(units)] for c in chosen])
