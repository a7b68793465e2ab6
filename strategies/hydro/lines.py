"""Loads of a plant as straight lines, and the best of a set of them.

A *point* is an array by quantity (`M3S` or `MW`) and unit. A *line* is by end (`START` or `END`), quantity and unit.
A set of *lines* is by line, end, quantity and unit.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats

START, END = ENDS = (0, 1)
M3S, MW = QUANTITIES = (0, 1)
TOLERANCE = 1e-7
"""Flows, outputs and slopes that differ by less are equal."""
SORTING_DIGITS = 6
"""Single points are sorted by their figures to this many decimals, so that rounding error does not decide a tie."""
MAX_SINGLE_POINTS = 1000
"""Unlike units with one fixed output each can make 2ⁿ loads. Beyond this many, only the locally best are kept."""


def zero_line(units: int) -> Floats:
    return np.zeros((len(ENDS), len(QUANTITIES), units))


def along(line: Floats, shares: Sequence[float]) -> Floats:
    """The points at these shares of the way along a line."""
    return np.array([line[START] + share * (line[END] - line[START]) for share in shares])


def envelope(lines: Floats, by: int) -> Floats:
    """The parts of `lines` with the least water for each output (`by` is `MW`), or the most power for each flow.

    A tie goes to the earliest line, so the first of like units runs first.
    """
    graph = _MeritGraph(lines, by)
    stretches = graph.best_stretches()
    kept = sorted(stretches + graph.best_single_points(stretches), key=lambda part: (part.left, part.right))
    return _joined([along(lines[part.line], graph.shares(part)) for part in kept])


class _Stretch(NamedTuple):
    line: int
    left: float
    right: float


class _MeritGraph:
    """The lines' totals, with the quantity `by` as x and the other as merit: power, or water saved.

    Arrays are by line, and `x` and `merit` by line and end.
    """

    def __init__(self, lines: Floats, by: int) -> None:
        self.totals = totals = lines.sum(axis=-1)
        self.x = totals[:, :, by]
        self.merit = totals[:, :, MW] if by == M3S else -totals[:, :, M3S]
        self.width = self.x[:, END] - self.x[:, START]
        self.slope = (self.merit[:, END] - self.merit[:, START]) / np.maximum(self.width, TOLERANCE)
        ends = np.sort(self.x, axis=None)
        self.edges = ends[np.diff(ends, prepend=-np.inf) > TOLERANCE]
        """Each x at which some line starts or ends."""

    def shares(self, part: _Stretch) -> list[float]:
        """How far along its line a stretch begins and ends."""
        start, width = self.x[part.line, START], max(self.width[part.line], TOLERANCE)
        return [(part.left - start) / width, (part.right - start) / width]

    def best_stretches(self) -> list[_Stretch]:
        stretches: list[_Stretch] = []
        for left, right in pairwise(self.edges):
            for part in self._best_between(left, right):
                if stretches and stretches[-1].line == part.line:
                    stretches[-1] = stretches[-1]._replace(right=part.right)
                else:
                    stretches.append(part)
        return stretches

    def _best_between(self, left: float, right: float) -> Iterator[_Stretch]:
        """Between two edges, the best line is the best until a steeper one overtakes it."""
        x = self.x
        active = np.flatnonzero((x[:, START] <= left + TOLERANCE) & (x[:, END] >= right - TOLERANCE))
        while len(active):
            slope = self.slope[active]
            merit = self.merit[active, START] + slope * (left - x[active, START])
            tied = merit >= merit.max() - TOLERANCE
            best = int(np.argmax(tied & (slope >= slope[tied].max() - TOLERANCE)))
            steeper = slope > slope[best] + TOLERANCE
            overtaken = left + ((merit[best] - merit[steeper]) / (slope[steeper] - slope[best])).min(initial=np.inf)
            yield _Stretch(int(active[best]), left, min(overtaken, right))
            if overtaken >= right - TOLERANCE:
                return
            left, active = overtaken, active[steeper]

    def best_single_points(self, stretches: Sequence[_Stretch]) -> list[_Stretch]:
        """The lines of no length that beat the stretches, in rising order."""
        x, merit = self.x[:, START], self.merit[:, START]
        kept = np.array([part.line for part in stretches], dtype=np.int64)
        singles = np.flatnonzero(self.width <= TOLERANCE).tolist()
        best: list[_Stretch] = []
        for i in sorted(singles, key=lambda i: (round(x[i], SORTING_DIGITS), -round(merit[i], SORTING_DIGITS))):
            rivals = kept[(x[kept] <= x[i] + TOLERANCE) & (self.x[kept, END] >= x[i] - TOLERANCE)]
            to_beat = (merit[rivals] + self.slope[rivals] * (x[i] - x[rivals])).max(initial=-np.inf)
            is_repeat = bool(best) and x[i] - best[-1].left <= TOLERANCE
            if merit[i] > to_beat + TOLERANCE and not is_repeat:
                best.append(_Stretch(i, x[i], x[i]))
        return best if len(best) <= MAX_SINGLE_POINTS else self._thinned(best)

    def _thinned(self, singles: Sequence[_Stretch]) -> list[_Stretch]:
        """Standing still, and the most efficient point in each of `MAX_SINGLE_POINTS` equal bins of x."""
        standstill, *running = singles
        running.sort(key=lambda point: self.totals[point.line, START, MW] / self.totals[point.line, START, M3S])
        best_in_bin = {int(point.left / self.edges[-1] * MAX_SINGLE_POINTS): point for point in running}
        return [standstill, *best_in_bin.values()]


def _joined(lines: Sequence[Floats]) -> Floats:
    """Like units that take their turns on the same segment become one line, along which they are loaded evenly."""
    joined = [lines[0]]
    for line in lines[1:]:
        last = joined[-1]
        a, b = last[END] - last[START], line[END] - line[START]
        each_is_straight = np.abs(a[MW] * b[M3S] - a[M3S] * b[MW]).max() <= TOLERANCE
        sum_is_straight = abs(a[MW].sum() * b[M3S].sum() - a[M3S].sum() * b[MW].sum()) <= TOLERANCE
        if each_is_straight and sum_is_straight and np.abs(line[START] - last[END]).max() <= TOLERANCE:
            joined[-1] = np.array([last[START], line[END]])
        else:
            joined.append(line)
    return np.array(joined)
