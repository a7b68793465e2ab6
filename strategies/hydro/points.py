"""The operating points of all machines in one table, so that the model can treat them with array arithmetic.

A *segment* is the line from a point to the next on its piece, and is named by its first point. A *run* is a
longest concave chain of segments: while water has a value, an LP fills a run in order by itself.
"""

from collections.abc import Sequence

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats, Ints
from headrace.strategies.hydro.machines import Machine

OFF = -1
"""In place of a segment, for a machine that stands still."""
ROUNDING = 1e-9
"""Figures of a curve that differ by less are equal."""
SEGMENT_TIE_BREAK = 1e-4
"""Scales what decides between segments that hold the same output, so that it stays below any real distance in MW."""
OFF_CURVE_M3S = 1e-5
OFF_SEGMENT_SHARE = 1e-6
"""Weights are on a segment while they miss its flow, and pass its ends, by no more than these: solver noise."""


class Points:
    """Arrays are by point, unless they say otherwise. A `segment` is by machine and period, a `weight` by point and
    period.
    """

    def __init__(self, machines: Sequence[Machine], units: Sequence[str]) -> None:
        pieces = [(m, piece) for m, machine in enumerate(machines) for piece in machine.pieces]
        count = sum(len(piece.mw) for _, piece in pieces)
        self.machine: Ints = np.zeros(count, dtype=np.int64)
        self.piece: Ints = np.zeros(count, dtype=np.int64)
        self.unit_mw: Floats = np.zeros((len(units), count))
        """By unit and point."""
        self.unit_m3s: Floats = np.zeros((len(units), count))
        """By unit and point."""
        self.unit_on: Floats = np.zeros((len(units), count))
        """By unit and point: 1 where the unit runs."""
        self.unit_machine: Ints = np.zeros(len(units), dtype=np.int64)
        """By unit."""
        first = 0
        for number, (m, piece) in enumerate(pieces):
            here, rows = slice(first, first + len(piece.mw)), [units.index(u) for u in piece.units]
            self.machine[here], self.piece[here], self.unit_machine[rows] = m, number, m
            self.unit_mw[rows, here], self.unit_m3s[rows, here] = piece.mw.T, piece.m3s.T
            self.unit_on[rows, here] = 1
            first = here.stop
        self.labels = [label for machine in machines for label in _labels(machine)]
        self.mw: Floats = self.unit_mw.sum(axis=0)
        self.m3s: Floats = self.unit_m3s.sum(axis=0)
        self.index: Ints = np.arange(count)
        self.of_machine: Floats = (self.machine == np.arange(len(machines))[:, None]).astype(float)
        """By machine and point: 1 for the machine's own."""
        self._machine_mw: Floats = self.of_machine * self.mw
        self._machine_m3s: Floats = self.of_machine * self.m3s
        self.has_next: Flags = np.zeros(count, dtype=bool)
        """Whether the next point is on the same piece."""
        self.has_next[:-1] = self.piece[1:] == self.piece[:-1]
        self.has_previous: Flags = np.roll(self.has_next, 1)
        self.segment_end: Ints = np.where(self.has_next, self.index + 1, self.index)
        self.is_segment: Flags = self.has_next | ~self.has_previous
        """Whether the point names a segment. A piece of one point is a segment of no length."""
        self._find_runs()
        self._tabulate_segments(len(machines))

    def _find_runs(self) -> None:
        self.run_start: Ints = self.index.copy()
        """The first point of the run that holds the point's segment."""
        self.run_end: Ints = self.segment_end.copy()
        """The last point of that run."""
        m3s_step, mw_step = np.abs(np.diff(self.m3s)), np.diff(self.mw)
        inner = np.flatnonzero(self.has_next & self.has_previous)
        concave = [p for p in inner if mw_step[p] * m3s_step[p - 1] <= mw_step[p - 1] * m3s_step[p] + ROUNDING]
        for p in concave:
            self.run_start[p] = self.run_start[p - 1]
        for p in reversed(concave):
            self.run_end[p - 1] = self.run_end[p]

    def _tabulate_segments(self, machines: int) -> None:
        own = [np.flatnonzero(self.is_segment & (self.machine == m)) for m in range(machines)]
        width = max((len(row) for row in own), default=1)
        padded = [np.pad(row, (0, width - len(row)), mode="edge") for row in own]
        self.segments: Ints = np.array(padded, dtype=np.int64).reshape(machines, width)
        """By machine: its segments, with the last repeated to make the rows equally long."""
        self._unit_bits: Floats = np.zeros((machines, len(self.unit_machine)))
        """By machine and unit: a power of two for each of its units, so that a combination of them is one number."""
        for m in range(machines):
            members = np.flatnonzero(self.unit_machine == m)
            self._unit_bits[m, members] = 2.0 ** np.arange(len(members))
        self._combination: Floats = (self._unit_bits @ self.unit_on).sum(axis=0)

    def running(self, segment: Ints) -> Flags:
        """By unit and period."""
        own = segment[self.unit_machine]
        return np.where(own == OFF, False, self.unit_on[np.arange(len(own))[:, None], own] > 0)

    def ceilings(self, available_mw: Floats) -> Floats:
        """By point and period: the most weight with which no unit exceeds `available_mw`, by unit and period.

        A limit between two points caps the weight of the upper one, which is exact on the curve.
        """
        periods = available_mw.shape[1]
        ceiling, size_mw = np.full((len(self.index), periods), np.inf), np.abs(self.unit_mw)
        for u in np.flatnonzero(np.isfinite(available_mw).any(axis=1)):
            limit_mw, past_limit = available_mw[u], np.zeros(periods, dtype=bool)
            for p in np.flatnonzero(self.unit_on[u]):
                over = (size_mw[u, p] > limit_mw + ROUNDING) | (limit_mw == 0)
                share = np.zeros_like(limit_mw)
                if not self.has_previous[p]:
                    past_limit[:] = False
                elif size_mw[u, p] > size_mw[u, p - 1]:
                    share = (limit_mw - size_mw[u, p - 1]) / (size_mw[u, p] - size_mw[u, p - 1])
                ceiling[p] = np.minimum(ceiling[p], np.where(past_limit, 0, np.where(over, share, np.inf)))
                past_limit |= over
        return ceiling

    def machine_mw(self, weight: Floats) -> Floats:
        """By machine and period."""
        return self._machine_mw @ weight

    def middle_mw(self, segment: Ints) -> Floats:
        """By machine and period: the output half way along the segment."""
        return np.where(segment == OFF, 0, (self.mw[segment] + self.mw[self.segment_end[segment]]) / 2)

    def nearest_segment(
        self, mw: Floats, running: Flags, weight: Floats | None = None, usable: Flags | None = None
    ) -> Ints:
        """By machine and period: the segment that is nearest to `mw`, of those with just these units running.

        Where several hold the output, the one whose points have the weight wins, or else the one centred on it.
        `running` is by unit and period, and `usable` by point and period.
        """
        start, end = self.segments, self.segment_end[self.segments]
        # From here on, arrays are by machine, segment and period.
        low, high = np.abs(self.mw[start])[:, :, None], np.abs(self.mw[end])[:, :, None]
        size = np.abs(mw)[:, None, :]
        distance = np.maximum(np.maximum(low - size, size - high), 0)
        tie_break = np.abs((low + high) / 2 - size) if weight is None else -weight[start] - weight[end]
        distance += SEGMENT_TIE_BREAK * tie_break
        other_units = self._combination[start][:, :, None] != (self._unit_bits @ running)[:, None, :]
        distance[other_units if usable is None else other_units | ~usable[start]] = np.inf
        best = np.take_along_axis(start, distance.argmin(axis=1), axis=1)
        return np.where(np.isfinite(distance.min(axis=1)), best, OFF)

    def off_curve(self, weight: Floats, segment: Ints) -> Flags:
        """By machine and period: whether the weights use another flow than the segment does for the same MW."""
        end = self.segment_end[segment]
        rise_mw = self.mw[end] - self.mw[segment]
        share = (self.machine_mw(weight) - self.mw[segment]) / np.where(rise_mw == 0, 1, rise_mw)
        segment_m3s = self.m3s[segment] + np.clip(share, 0, 1) * (self.m3s[end] - self.m3s[segment])
        other_flow = np.abs(self._machine_m3s @ weight - segment_m3s) > OFF_CURVE_M3S
        beyond_ends = (share < -OFF_SEGMENT_SHARE) | (share > 1 + OFF_SEGMENT_SHARE)
        return np.where(segment == OFF, False, other_flow | beyond_ends)


def _labels(machine: Machine) -> list[str]:
    """For each point: the units that run there, and its number on the machine's curve. `high/g1&high/g2,p7`, say."""
    running = ["&".join(piece.units) for piece in machine.pieces for _ in piece.mw]
    return [f"{units},p{n}" for n, units in enumerate(running)]
