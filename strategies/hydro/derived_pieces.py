"""The joint curve of turbines that are described by their physics: a piece for each combination that can run."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.hydro.pieces import Piece, allowed_mw
from headrace.strategies.hydro.turbines import Turbines

CURVE_ERROR = 0.002
"""Derived pieces stay within this share of their top output of the physics, at the levels they were derived for."""
SAMPLED_ERROR = 0.75 * CURVE_ERROR
"""What the samples are held to. The rest is a margin for what lies between them."""
SPLIT_SAMPLES = 49
"""The total flows for which the best split is searched."""
SUBDIVISIONS = 4
"""Of the way from one best split to the next. Where the best split jumps, that way needs points of its own."""
RANGE_SAMPLES = 200
"""The flows among which the edges of a turbine's forbidden zones are found."""


def derived_pieces(names: Sequence[str], turbines: Turbines) -> Iterator[Piece]:
    """Each follows the split that uses least water. Arrays of flows are by sample and turbine."""
    for running in _combinations(len(names)):
        for ranges in product(*(_flow_ranges(names[i], turbines, i, running) for i in running)):
            low, high = np.zeros(len(names)), np.zeros(len(names))
            low[running], high[running] = np.array(ranges).T
            totals = np.unique(np.linspace(low.sum(), high.sum(), SPLIT_SAMPLES))
            flows = _subdivided(turbines.best_split(totals, low, high))
            total_mw = turbines.power_mw(flows).sum(axis=1)
            # Past its peak, more water makes less power.
            flows = flows[total_mw > np.maximum.accumulate(np.append(-np.inf, total_mw[:-1]))]
            flows = flows[_breakpoints(turbines, flows)]
            yield Piece(
                tuple(names[i] for i in running), m3s=flows[:, running], mw=turbines.power_mw(flows)[:, running]
            )


def _combinations(count: int) -> list[list[int]]:
    """Each set of turbines but the empty one: fewer turbines first, and then the earlier ones first."""
    states = sorted(product((False, True), repeat=count), key=lambda on: (on.count(True), on[::-1]))
    return [[i for i, is_on in enumerate(on) if is_on] for on in states if any(on)]


def _subdivided(flows: Floats) -> Floats:
    last = len(flows) - 1
    places = np.linspace(0, last, SUBDIVISIONS * last + 1)
    return np.array([np.interp(places, range(len(flows)), of_turbine) for of_turbine in flows.T]).T


def _flow_ranges(name: str, turbines: Turbines, i: int, running: list[int]) -> list[tuple[float, float]]:
    """The flows at which turbine `i` keeps out of its forbidden zones, however much the others take."""
    min_m3s, max_m3s = np.array([unit.flow_range_m3s for unit in turbines.units]).T
    grid = np.linspace(min_m3s[i], max_m3s[i], RANGE_SAMPLES)

    def output_mw(others_m3s: Floats) -> Floats:
        flows = np.zeros((RANGE_SAMPLES, len(turbines.units)))
        flows[:, running] = others_m3s[running]
        flows[:, i] = grid
        return np.maximum.accumulate(turbines.power_mw(flows)[:, i])

    most, least = output_mw(others_m3s=min_m3s), output_mw(others_m3s=max_m3s)
    ranges = []
    for low, high in allowed_mw(name, turbines.units[i], least[0], most[-1]):
        start = float(np.interp(low, least, grid)) if low > least[0] else grid[0]
        end = float(np.interp(high, most, grid)) if high < most[-1] else grid[-1]
        if start <= end and low <= least[-1] and high >= most[0]:
            ranges.append((start, end))
    return ranges


def _breakpoints(turbines: Turbines, flows: Floats) -> list[int]:
    """As few samples as keep the lines within the error of the best split, and of what the lines' own split makes."""
    total_m3s, mw = flows.sum(axis=1), turbines.power_mw(flows).sum(axis=1)

    def between(a: int, b: int) -> list[int]:
        inner = slice(a + 1, b)
        if inner.start >= inner.stop:
            return []
        share = (total_m3s[inner] - total_m3s[a]) / (total_m3s[b] - total_m3s[a])
        line_mw = mw[a] + share * (mw[b] - mw[a])
        made_mw = turbines.power_mw(flows[a] + share[:, None] * (flows[b] - flows[a])).sum(axis=1)
        error = np.maximum(np.abs(line_mw - mw[inner]), np.abs(line_mw - made_mw))
        if error.max() <= SAMPLED_ERROR * mw[-1]:
            return []
        worst = inner.start + int(error.argmax())
        return [*between(a, worst), worst, *between(worst, b)]

    last = len(flows) - 1
    return sorted({0, *between(0, last), last})
