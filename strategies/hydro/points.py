"""The operating points of all machines in one table, so that the model can treat them with array arithmetic.

A *segment* is the line from a point to the next on its piece, and is named by its first point. A *run* is a
longest concave chain of segments: while water has a value, an LP fills a run in order by itself.
"""

from collections.abc import Sequence

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats, Ints
from headrace.strategies.hydro.machines import Machine

OFF = -1


class Points:
    def __init__(self, machines: Sequence[Machine], units: Sequence[str]) -> None:
        pieces = [(m, piece) for m, machine in enumerate(machines) for piece in machine.pieces]
        count = sum(len(piece.mw) for _, piece in pieces)
        self.machine: Ints = np.zeros(count, dtype=np.int64)
        self.piece: Ints = np.zeros(count, dtype=np.int64)
        self.unit_mw: Floats = np.zeros((len(units), count))
        self.unit_m3s: Floats = np.zeros((len(units), count))
        self.unit_on: Floats = np.zeros((len(units), count))
        self.unit_machine: Ints = np.zeros(len(units), dtype=np.int64)
        first = 0
        for number, (m, piece) in enumerate(pieces):
            here, rows = slice(first, first + len(piece.mw)), [units.index(u) for u in piece.units]
            self.machine[here], self.piece[here], self.unit_machine[rows] = m, number, m
            self.unit_mw[rows, here], self.unit_m3s[rows, here] = piece.mw.T, piece.m3s.T
            self.unit_on[rows, here] = 1
            first = here.stop
        self.mw: Floats = self.unit_mw.sum(axis=0)
        self.m3s: Floats = self.unit_m3s.sum(axis=0)
        self.index: Ints = np.arange(count)
        self.of_machine: Floats = (self.machine == np.arange(len(machines))[:, None]).astype(float)
        self._machine_mw: Floats = self.of_machine * self.mw
        self._machine_m3s: Floats = self.of_machine * self.m3s
        self.has_next: Flags = np.append(self.piece[1:] == self.piece[:-1], False)[:count]
        self.has_previous: Flags = np.roll(self.has_next, 1)
        self.segment_end: Ints = self.index + self.has_next
        self.is_segment: Flags = self.has_next | ~self.has_previous
        self._find_runs()
        self._tabulate_segments(len(machines))

    def _find_runs(self) -> None:
        self.run_start: Ints = self.index.copy()
        self.run_end: Ints = self.segment_end.copy()
        dq, dp = np.diff(self.m3s), np.diff(self.mw)
        inner = np.flatnonzero(self.has_next & self.has_previous)
        concave = [p for p in inner if dp[p] * abs(dq[p - 1]) <= dp[p - 1] * abs(dq[p]) + 1e-9]
        for p in concave:
            self.run_start[p] = self.run_start[p - 1]
        for p in reversed(concave):
            self.run_end[p - 1] = self.run_end[p]

    def _tabulate_segments(self, machines: int) -> None:
        """Each machine's segments as one row, padded with its last, and its running units as one number."""
        own = [np.flatnonzero(self.is_segment & (self.machine == m)) for m in range(machines)]
        width = max((len(row) for row in own), default=1)
        self.segments: Ints = np.array(
            [np.pad(row, (0, width - len(row)), mode="edge") for row in own], dtype=np.int64
        ).reshape(machines, width)
        self._unit_bits: Floats = np.zeros((machines, len(self.unit_machine)))
        for m in range(machines):
            members = np.flatnonzero(self.unit_machine == m)
            self._unit_bits[m, members] = 2.0 ** np.arange(len(members))
        self._combination: Floats = (self._unit_bits @ self.unit_on).sum(axis=0)

    def running(self, segment: Ints) -> Flags:
        """Which units run, for a segment of each machine in each period."""
        own = segment[self.unit_machine]
        return np.where(own == OFF, False, self.unit_on[np.arange(len(own))[:, None], own] > 0)

    def ceilings(self, available_mw: Floats) -> Floats:
        """The most weight that each point may have, so that no unit exceeds what it has available.

        A limit between two points caps the weight of the upper one, which is exact on the curve.
        """
        ceiling = np.full((len(self.index), available_mw.shape[1]), np.inf)
        size = np.abs(self.unit_mw)
        for u in np.flatnonzero(np.isfinite(available_mw).any(axis=1)):
            limit, blocked = available_mw[u], np.zeros(available_mw.shape[1], dtype=bool)
            for p in np.flatnonzero(self.unit_on[u]):
                over = (size[u, p] > limit + 1e-9) | (limit == 0)
                share = np.zeros_like(limit)
                if not self.has_previous[p]:
                    blocked[:] = False
                elif size[u, p] > size[u, p - 1]:
                    share = (limit - size[u, p - 1]) / (size[u, p] - size[u, p - 1])
                ceiling[p] = np.minimum(ceiling[p], np.where(blocked, 0, np.where(over, share, np.inf)))
                blocked |= over
        return ceiling

    def machine_mw(self, weight: Floats) -> Floats:
        return self._machine_mw @ weight

    def middle_mw(self, segment: Ints) -> Floats:
        return np.where(segment == OFF, 0, (self.mw[segment] + self.mw[self.segment_end[segment]]) / 2)

    def nearest_segment(
        self, mw: Floats, running: Flags, weight: Floats | None = None, usable: Flags | None = None
    ) -> Ints:
        """For each machine and period, the usable segment with these units running that is nearest in MW.

        Where several hold the output, the one whose points have the weight wins, or else the one centred on it.
        """
        start, end = self.segments, self.segment_end[self.segments]
        low, high, size = np.abs(self.mw[start])[..., None], np.abs(self.mw[end])[..., None], np.abs(mw)[:, None, :]
        distance = np.maximum(np.maximum(low - size, size - high), 0)
        distance += 1e-4 * (np.abs((low + high) / 2 - size) if weight is None else -weight[start] - weight[end])
        barred = self._combination[start][..., None] != (self._unit_bits @ running)[:, None, :]
        distance[barred if usable is None else barred | ~usable[start]] = np.inf
        best = np.take_along_axis(start, distance.argmin(axis=1), axis=1)
        return np.where(np.isfinite(distance.min(axis=1)), best, OFF)

    def off_curve(self, weight: Floats, segment: Ints) -> Flags:
        """Where the weights use another flow than the segment does for the same MW."""
        end = self.segment_end[segment]
        rise = self.mw[end] - self.mw[segment]
        share = (self.machine_mw(weight) - self.mw[segment]) / np.where(rise == 0, 1, rise)
        on_segment = self.m3s[segment] + np.clip(share, 0, 1) * (self.m3s[end] - self.m3s[segment])
        wasted = np.abs(self._machine_m3s @ weight - on_segment) > 1e-5
        return np.where(segment == OFF, False, wasted | (np.abs(share - 0.5) > 0.5 + 1e-6))
