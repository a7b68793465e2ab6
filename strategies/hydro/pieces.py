"""The unbroken stretches of a unit's curve, and those of a unit whose curve was measured."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.units import Unit
from headrace.strategies.hydro.divisors import TINY

SAME_SHARE_DIGITS = 9
"""Points of two curves whose shares of the flow range agree to this many decimals are one point."""


@dataclass(frozen=True)
class Piece:
    """An unbroken stretch of curve, for one combination of running units."""

    units: tuple[str, ...]
    m3s: Floats
    """By point and running unit."""
    mw: Floats
    """By point and running unit."""


def allowed_mw(name: str, unit: Unit, low: float, high: float) -> list[tuple[float, float]]:
    """The ranges that `max_mw` and the forbidden zones leave of the outputs from `low` to `high`."""
    ranges = [(low, min(high, unit.max_mw or high))]
    for zone_start, zone_end in unit.forbidden_mw:
        ranges = [part for a, b in ranges for part in ((a, min(b, zone_start)), (max(a, zone_end), b))]
    if not (ranges := [(a, b) for a, b in ranges if a <= b and b > 0]):
        raise BadInput(f"{name}: max_mw and forbidden_mw leave nothing of its range, {low:.4g} to {high:.4g} MW")
    return ranges


def measured_pieces(name: str, unit: Unit, curve: Floats) -> Iterator[Piece]:
    """`curve` has a row of m³/s and MW for each point."""
    m3s, mw = curve.T
    for low, high in allowed_mw(name, unit, mw[0], mw[-1]):
        points_mw = np.unique([low, *mw[(mw > low) & (mw < high)], high])
        yield Piece((name,), m3s=np.interp(points_mw, mw, m3s)[:, None], mw=points_mw[:, None])


def curve_at_level(unit: Unit, level_m: float) -> Floats:
    """Between two measured levels, points at the same share of each curve's flow range are blended."""
    levels, tables = zip(*sorted((unit.curves_by_level_m or {}).items()), strict=True)
    weights = [np.interp(level_m, levels, one_hot) for one_hot in np.eye(len(levels))]
    used = [(weight, np.array(table).T) for weight, table in zip(weights, tables, strict=True) if weight > 0]
    shares = [(m3s - m3s[0]) / max(np.ptp(m3s), TINY) for _, (m3s, _) in used]
    grid = np.unique(np.concatenate(shares).round(SAME_SHARE_DIGITS))
    weighted = [
        weight * np.column_stack([np.interp(grid, share, m3s), np.interp(grid, share, mw)])
        for (weight, (m3s, mw)), share in zip(used, shares, strict=True)
    ]
    return np.asarray(np.sum(weighted, axis=0))
