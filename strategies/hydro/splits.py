"""The best split of a plant's load over all combinations of its machines.

Machines are added one at a time, and only the best of what they can do together is kept. Their curves are straight
lines between points, so the result is too, and it is exact without a grid.

A set of *lines* is an array by line, end, quantity (`M3S` or `MW`) and column, with a column for each unit.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.hydro.machines import Machine

M3S, MW = 0, 1
TOLERANCE = 1e-7
MAX_LONE_POINTS = 1000
"""Unlike units with one fixed output each can make 2ⁿ loads. Beyond this many, only the locally best are kept."""


def lines_of(machine: Machine, columns: Sequence[str], out: Collection[str]) -> Floats:
    """Standing still, and each segment that needs no unit that is out. Pumps take no part."""
    lines = [np.zeros((2, 2, len(columns)))]
    for piece in machine.pieces:
        if piece.mw.sum() > 0 and not any(unit in out for unit in piece.units):
            points = np.zeros((len(piece.mw), 2, len(columns)))
            points[:, :, [columns.index(unit) for unit in piece.units]] = np.stack([piece.m3s, piece.mw], axis=1)
            lines += [np.array(ends) for ends in list(pairwise(points)) or [(points[0], points[0])]]
    return np.array(lines)


def best_split(machines: Sequence[Floats], by: int) -> Floats:
    """The least water for each output (`by` is `MW`), or the most power for each flow (`M3S`), in rising order."""
    best = _envelope(machines[0], by)
    for lines in machines[1:]:
        best = _envelope(np.concatenate([_together(best, line) for line in lines]), by)
    return best


def along(line: Floats, shares: Sequence[float]) -> Floats:
    """The points at these shares of the way along a line."""
    return np.array([line[0] + share * (line[1] - line[0]) for share in shares])


def _together(lines: Floats, other: Floats) -> Floats:
    """Each of `lines` run beside `other`: whichever makes more of the next m³ is loaded first."""
    rise, other_rise = (lines[:, 1] - lines[:, 0]).sum(axis=-1), (other[1] - other[0]).sum(axis=-1)
    first = rise[:, MW] * other_rise[M3S] >= other_rise[MW] * rise[:, M3S] - TOLERANCE
    start, end = lines[:, 0] + other[0], lines[:, 1] + other[1]
    corner = np.where(first[:, None, None], lines[:, 1] + other[0], lines[:, 0] + other[1])
    return np.concatenate([np.stack([start, corner], axis=1), np.stack([corner, end], axis=1)])


def _envelope(lines: Floats, by: int) -> Floats:
    """The parts of `lines` that no other beats. A tie goes to the earliest, so the first of like units runs first."""
    totals = lines.sum(axis=-1)
    x, merit = totals[:, :, by], totals[:, :, MW] if by == M3S else -totals[:, :, M3S]
    width = x[:, 1] - x[:, 0]
    slope = (merit[:, 1] - merit[:, 0]) / np.maximum(width, TOLERANCE)
    edges = np.sort(x, axis=None)
    edges = edges[np.diff(edges, prepend=-np.inf) > TOLERANCE]

    def winners(left: float, right: float) -> Iterator[tuple[int, float, float]]:
        active = np.flatnonzero((x[:, 0] <= left + TOLERANCE) & (x[:, 1] >= right - TOLERANCE))
        while len(active):
            here, rise = merit[active, 0] + slope[active] * (left - x[active, 0]), slope[active]
            tied = here >= here.max() - TOLERANCE
            best = int(np.argmax(tied & (rise >= rise[tied].max() - TOLERANCE)))
            steeper = rise > rise[best] + TOLERANCE
            overtaken = left + ((here[best] - here[steeper]) / (rise[steeper] - rise[best])).min(initial=np.inf)
            yield int(active[best]), left, min(overtaken, right)
            if overtaken >= right - TOLERANCE:
                return
            left, active = overtaken, active[steeper]

    spans: list[tuple[int, float, float]] = []
    for left, right in pairwise(edges):
        for i, start, end in winners(left, right):
            spans.append((i, spans.pop()[1] if spans and spans[-1][0] == i else start, end))

    covered = np.array([i for i, _, _ in spans], dtype=np.int64)
    lone: list[tuple[int, float, float]] = []
    for i in sorted(
        np.flatnonzero(width <= TOLERANCE).tolist(), key=lambda i: (round(x[i, 0], 6), -round(merit[i, 0], 6))
    ):
        over = covered[(x[covered, 0] <= x[i, 0] + TOLERANCE) & (x[covered, 1] >= x[i, 0] - TOLERANCE)]
        rival = (merit[over, 0] + slope[over] * (x[i, 0] - x[over, 0])).max(initial=-np.inf)
        if merit[i, 0] > rival + TOLERANCE and not (lone and x[i, 0] - lone[-1][1] <= TOLERANCE):
            lone.append((i, x[i, 0], x[i, 0]))
    if len(lone) > MAX_LONE_POINTS:
        best_last = sorted(lone[1:], key=lambda p: totals[p[0], 0, MW] / totals[p[0], 0, M3S])
        lone = [lone[0], *{int(p[1] / edges[-1] * MAX_LONE_POINTS): p for p in best_last}.values()]

    kept = sorted(spans + lone, key=lambda span: span[1:])
    return _joined([along(lines[i], [(at - x[i, 0]) / max(width[i], TOLERANCE) for at in ends]) for i, *ends in kept])


def _joined(lines: Sequence[Floats]) -> Floats:
    """Like units that take their turns on the same segment become one line, along which they are loaded evenly."""
    joined = [lines[0]]
    for line in lines[1:]:
        last = joined[-1]
        a, b = last[1] - last[0], line[1] - line[0]
        each_is_straight = np.abs(a[MW] * b[M3S] - a[M3S] * b[MW]).max() <= TOLERANCE
        sum_is_straight = abs(a[MW].sum() * b[M3S].sum() - a[M3S].sum() * b[MW].sum()) <= TOLERANCE
        if each_is_straight and sum_is_straight and np.abs(line[0] - last[1]).max() <= TOLERANCE:
            joined[-1] = np.array([last[0], line[1]])
        else:
            joined.append(line)
    return np.array(joined)
