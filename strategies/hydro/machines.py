"""A plant's units as operating points, joined by straight lines.

A unit with a measured curve is a machine of its own. Turbines that take head from each other are one machine, with
a piece for each combination that can run, along the split that uses least water.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.units import Unit
from headrace.strategies.hydro.turbines import Turbines

CURVE_ERROR = 0.002
"""Derived pieces stay within this share of their top output of the physics, at the levels they were derived for."""
SAMPLES = 49


@dataclass(frozen=True)
class Piece:
    """An unbroken stretch of curve. The arrays have a row for each point and a column for each running unit."""

    units: tuple[str, ...]
    m3s: Floats
    mw: Floats


@dataclass(frozen=True)
class Machine:
    """Off, or on one of its pieces. A pump's flow and output are negative."""

    plant: str
    pieces: tuple[Piece, ...]


def machines_of(portfolio: Portfolio, levels_m: Mapping[str, float]) -> tuple[Machine, ...]:
    machines = []
    for name, plant in portfolio.plants.items():
        for unit_name, unit in plant.units.items():
            if not unit.turbine_efficiency:
                curve = np.array(unit.curve) if unit.curve else _curve_at(unit, levels_m[plant.source])
                machines.append(Machine(name, tuple(_measured(f"{name}/{unit_name}", unit, curve))))
        for names in plant.coupled_turbines():
            turbines = Turbines(plant, names, levels_m[plant.source], levels_m.get(plant.to or "", -np.inf))
            machines.append(Machine(name, tuple(_derived([f"{name}/{unit}" for unit in names], turbines))))
        for pump_name, pump in plant.pumps.items():
            curve = -np.array(pump.curve)
            machines.append(Machine(name, (Piece((f"{name}/{pump_name}",), curve[:, :1], curve[:, 1:]),)))
    return tuple(machines)


def _curve_at(unit: Unit, level_m: float) -> Floats:
    """Between two measured levels, points at the same share of each curve's flow range are blended."""
    levels, curves = zip(*sorted((unit.curves_by_level_m or {}).items()), strict=True)
    weights = [np.interp(level_m, levels, share) for share in np.eye(len(levels))]
    used = [(weight, np.array(curve)) for weight, curve in zip(weights, curves, strict=True) if weight > 0]
    places = [(curve[:, 0] - curve[0, 0]) / max(np.ptp(curve[:, 0]), 1e-9) for _, curve in used]
    grid = np.unique(np.concatenate(places).round(9))
    blend = [
        w * np.array([np.interp(grid, at, axis) for axis in c.T]).T for (w, c), at in zip(used, places, strict=True)
    ]
    return np.asarray(np.sum(blend, axis=0))


def _allowed_mw(name: str, unit: Unit, low: float, high: float) -> list[tuple[float, float]]:
    ranges = [(low, min(high, unit.max_mw or high))]
    for start, end in unit.forbidden_mw:
        ranges = [r for a, b in ranges for r in ((a, min(b, start)), (max(a, end), b))]
    if not (ranges := [(a, b) for a, b in ranges if a <= b and b > 0]):
        raise BadInput(f"{name}: max_mw and forbidden_mw leave nothing of its range, {low:.4g} to {high:.4g} MW")
    return ranges


def _measured(name: str, unit: Unit, curve: Floats) -> Iterator[Piece]:
    m3s, mw = curve.T
    for low, high in _allowed_mw(name, unit, mw[0], mw[-1]):
        points = np.unique([low, *mw[(mw > low) & (mw < high)], high])
        yield Piece((name,), np.interp(points, mw, m3s)[:, None], points[:, None])


def _derived(names: Sequence[str], turbines: Turbines) -> Iterator[Piece]:
    for running in sorted(product((False, True), repeat=len(names)), key=lambda on: (sum(on), on[::-1]))[1:]:
        members = [i for i, on in enumerate(running) if on]
        for ranges in product(*(_flow_ranges(names[i], turbines, i, members) for i in members)):
            low, high = np.zeros((2, len(names)))
            low[members], high[members] = np.array(ranges).T
            flows = turbines.best_split(np.unique(np.linspace(low.sum(), high.sum(), SAMPLES)), low, high)
            # Where the best split jumps, the way from one to the other needs points of its own.
            places = np.linspace(0, len(flows) - 1, 4 * len(flows) - 3)
            flows = np.array([np.interp(places, range(len(flows)), flow) for flow in flows.T]).T
            total = turbines.power_mw(flows).sum(axis=1)
            # Past its peak, more water makes less power.
            flows = flows[total > np.maximum.accumulate(np.append(-np.inf, total[:-1]))]
            flows = flows[_corners(turbines, flows)]
            yield Piece(tuple(names[i] for i in members), flows[:, members], turbines.power_mw(flows)[:, members])


def _flow_ranges(name: str, turbines: Turbines, i: int, running: list[int]) -> list[tuple[float, float]]:
    """The flows at which a turbine keeps out of its forbidden zones, however much the others take."""
    limits = np.array([unit.flow_range_m3s for unit in turbines.units])
    flows = np.zeros((2, 200, len(limits)))
    flows[:, :, running] = limits[running].T[:, None, :]
    flows[:, :, i] = grid = np.linspace(limits[i, 0], limits[i, 1], 200)
    most, least = np.maximum.accumulate(turbines.power_mw(flows)[..., i], axis=1)
    ranges = []
    for low, high in _allowed_mw(name, turbines.units[i], least[0], most[-1]):
        start = float(np.interp(low, least, grid)) if low > least[0] else grid[0]
        end = float(np.interp(high, most, grid)) if high < most[-1] else grid[-1]
        if start <= end and low <= least[-1] and high >= most[0]:
            ranges.append((start, end))
    return ranges


def _corners(turbines: Turbines, flows: Floats) -> list[int]:
    """As few points as keep the lines within the error of the best split, and of what the lines' own split makes."""
    total_m3s, mw = flows.sum(axis=1), turbines.power_mw(flows).sum(axis=1)

    def between(a: int, b: int) -> list[int]:
        if b - a < 2:
            return []
        share = (total_m3s[a + 1 : b] - total_m3s[a]) / (total_m3s[b] - total_m3s[a])
        line = mw[a] + share * (mw[b] - mw[a])
        made = turbines.power_mw(flows[a] + share[:, None] * (flows[b] - flows[a])).sum(axis=1)
        error = np.maximum(np.abs(line - mw[a + 1 : b]), np.abs(line - made))
        # The margin is for what lies between the samples.
        if error.max() <= 0.75 * CURVE_ERROR * mw[-1]:
            return []
        worst = a + 1 + int(error.argmax())
        return [*between(a, worst), worst, *between(worst, b)]

    return sorted({0, *between(0, len(flows) - 1), len(flows) - 1})
