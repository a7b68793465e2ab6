"""The constraints that couple the scenarios.

On the bid day, volume does not fall as the price rises and is equal at equal prices (Aasgård et al., eq. 5
and 6). On other days, scenarios that have had one history so far sell the same: non-anticipativity.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats, Ints
from headrace.strategies.day_ahead.scenarios import Scenarios


class BidCoupling:
    """Volumes are by scenario, group and period."""

    def __init__(self, scenarios: Scenarios, reservoirs: tuple[str, ...], bid_day: slice) -> None:
        self._probability = scenarios.probability
        observed = scenarios.table(["spot", *reservoirs])
        self.rank: Ints = np.zeros(scenarios.spot.shape, dtype=np.int64)
        """By scenario and period. Scenarios of one rank sell the same."""
        node = np.zeros(len(scenarios), dtype=np.int64)  # In the scenario tree.
        for t in range(len(scenarios.periods)):
            node = np.unique(np.column_stack([node, observed[..., t]]), axis=0, return_inverse=True)[1].ravel()
            by_price = np.unique((100 * scenarios.spot[:, t]).round(), return_inverse=True)[1]
            self.rank[:, t] = by_price if bid_day.start <= t < bid_day.stop else node
        self.ordered: Flags = np.zeros(len(scenarios.periods), dtype=bool)
        """By period: a higher rank sells at least as much."""
        self.ordered[bid_day] = True
        self.binding: Flags = self.ordered | np.array([np.bincount(rank)[rank] > 1 for rank in self.rank.T]).T
        """By scenario and period: its volume is coupled to another's."""

    def nearest(self, mw: Floats) -> Floats:
        """The volumes that satisfy the coupling and differ least from these, in expected squares."""
        nearest = mw.copy()
        for t in np.flatnonzero(self.binding.any(axis=0)):
            rank = self.rank[:, t]
            weight = np.bincount(rank, self._probability).astype(float)
            for g in range(mw.shape[1]):
                level = np.bincount(rank, self._probability * mw[:, g, t]) / weight
                nearest[:, g, t] = (_rising(level, weight) if self.ordered[t] else level)[rank]
        return nearest

    def bounds(self, s: int, mw: Floats, others: Flags) -> tuple[Floats, Floats]:
        """By group and period: the least and the most that a scenario may sell, given the volumes of these others."""
        rank, same = self.rank[others], self.rank[others] == self.rank[s]
        below, above = (same | (self.ordered & side) for side in (rank < self.rank[s], rank > self.rank[s]))
        least = np.where(below[:, None], mw[others], -np.inf).max(axis=0, initial=-np.inf)
        return least, np.maximum(np.where(above[:, None], mw[others], np.inf).min(axis=0, initial=np.inf), least)

    def pairs(self) -> Iterator[tuple[int, int, int, bool]]:
        """A period, two scenarios, and whether they sell the same or the second at least as much."""
        for t in np.flatnonzero(self.binding.any(axis=0)).tolist():
            for a, b in pairwise(np.argsort(self.rank[:, t], kind="stable").tolist()):
                if (equal := self.rank[a, t] == self.rank[b, t]) or self.ordered[t]:
                    yield t, a, b, bool(equal)


def _rising(level: Floats, weight: Floats) -> Floats:
    """Isotonic regression, by pooling adjacent violators."""
    pools: list[tuple[float, float, int]] = []
    for mean, mass in zip(level.tolist(), weight.tolist(), strict=True):
        count = 1
        while pools and pools[-1][0] > mean:
            low_mean, low_mass, low_count = pools.pop()
            mean, mass, count = (
                (mean * mass + low_mean * low_mass) / (mass + low_mass),
                mass + low_mass,
                count + low_count,
            )
        pools.append((mean, mass, count))
    return np.repeat([mean for mean, _, _ in pools], [count for _, _, count in pools])
