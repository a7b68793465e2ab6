"""The bid matrix: one set of prices for all curves, no more of them than the exchange takes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats, Ints
from headrace.strategies.day_ahead.bid_curves import Curve
from headrace.strategies.model.inputs import Group
from headrace.strategies.model.lots import nearest_lots

ONE_BY_ONE = 300
"""Above this many columns, those that are cheaper than both their neighbours go in batches."""
BATCH_QUANTILE = 0.25
"""A batch takes columns only from this cheapest share."""
CURVE_OFFSET = 10**7
"""In cents: more than from any floor to any cap. Shifted by so much each, all curves' prices fit one sorted array."""
_BEYOND_ALL = 2**62
"""Ends that array, so that every search in it lands on an entry."""


@dataclass(frozen=True)
class Bid:
    periods: range
    groups: tuple[Group, ...]
    """The groups of plants, then each farm."""
    cents: Ints
    mw: Floats
    """By group, period and price. Selling is positive."""

    def cleared(self, spot: Floats) -> Floats:
        """By group and period: what is sold at these prices, in lots."""
        cents = (100 * spot).round()
        return nearest_lots(
            np.array([[np.interp(c, self.cents, mw) for c, mw in zip(cents, own, strict=True)] for own in self.mw])
        )


def all_prices(curves: Sequence[Curve]) -> Ints:
    return np.unique(np.concatenate([curve.cents for curve in curves]))


def areas(cents: Ints, mw: Floats) -> Floats:
    """The area, in €/h, between the curves with each inner column and without it (Aasgård et al., eq. 14 to 16)."""
    width, rise = np.diff(cents) / 100, np.diff(mw, axis=1)
    return np.asarray(np.abs(rise[:, 1:] * width[:-1] - rise[:, :-1] * width[1:]).sum(axis=0) / 2)


def reduced_prices(curves: Sequence[Curve], limit: int) -> Ints:
    """Removes the column of least area, but never an end, until the rest fit the limit with their narrow steps."""
    cents, steps = all_prices(curves), _Steps(curves)
    mw = np.array([np.interp(cents, curve.cents, curve.mw) for curve in curves])
    while len(cents) > limit or len(steps.narrowed(cents)) > limit:
        area = areas(cents, mw)
        removed = area.argmin(axis=0, keepdims=True)
        if len(cents) > max(ONE_BY_ONE, 2 * limit):
            # Of equal neighbours every other one goes, so that no two adjacent ones do.
            area[::2] += 1e-9
            around = np.pad(area, 1, constant_values=np.inf)
            batch = (area < around[:-2]) & (area <= around[2:]) & (area <= np.quantile(area, BATCH_QUANTILE))
            removed = np.flatnonzero(batch)
        cents, mw = np.delete(cents, removed + 1), np.delete(mw, removed + 1, axis=1)
    return steps.narrowed(cents)


def fixed_prices(curves: Sequence[Curve], cents: Sequence[int]) -> Ints:
    return _Steps(curves).narrowed(np.unique([*curves[0].cents[[0, -1]], *cents]))


def volumes(curves: Sequence[Curve], cents: Ints) -> Floats:
    """By curve and price, in lots. A step that has lost its columns moves to a neighbouring narrow ramp."""
    matrix, steps = np.array([np.interp(cents, curve.cents, curve.mw) for curve in curves]), _Steps(curves)
    moved, interval, up = steps.moves(cents)
    for end in (interval, interval + 1):
        np.minimum.at(matrix, (steps.curve[moved & up], end[moved & up]), steps.before_mw[moved & up])
        np.maximum.at(matrix, (steps.curve[moved & ~up], end[moved & ~up]), steps.after_mw[moved & ~up])
    return nearest_lots(matrix).round(1) + 0.0  # Adding 0.0 turns −0.0 into 0.0.


class _Steps:
    """The steps of all curves. The exchange would clear a wide ramp across one at an output that no unit can run at."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        own = [(curve, curve.steps) for curve in curves]
        self.curve: Ints = np.repeat(np.arange(len(own)), [len(steps) for _, steps in own])
        self.before_mw: Floats = np.concatenate([curve.mw[steps] for curve, steps in own])
        self.after_mw: Floats = np.concatenate([curve.mw[steps + 1] for curve, steps in own])
        self._cents = np.concatenate([curve.cents[steps] for curve, steps in own])
        self._fitted = np.array(
            [*(i * CURVE_OFFSET + c for i, curve in enumerate(curves) for c in curve.fitted), _BEYOND_ALL]
        )

    def moves(self, cents: Ints) -> tuple[Flags, Ints, Flags]:
        """Whether each step lies in a wide interval, which one, and whether it moves to the upper end or the lower.

        Steps move away from the interval's middle scenario, which so keeps its volume, or else from its middle.
        None moves to the floor or the cap.
        """
        interval, offset = np.searchsorted(cents, self._cents, "right") - 1, self.curve * CURVE_OFFSET
        low, high = cents[interval], cents[interval + 1]
        first, last = np.searchsorted(self._fitted, offset + low), np.searchsorted(self._fitted, offset + high, "right")
        middle = np.where(last > first, self._fitted[(first + last) // 2] - offset, (low + high) // 2)
        return high - low > 1, interval, (interval == 0) | ((self._cents >= middle) & (high < cents[-1]))

    def narrowed(self, cents: Ints) -> Ints:
        """Adds a price a tick above each one that a step moves to, unless it has a neighbour that near already."""
        if len(cents) == 2 and len(self._cents):
            middle = np.sort(self._cents)[len(self._cents) // 2]
            cents = np.unique([*cents, middle, middle + 1])
        while True:
            (moved, interval, up), width = self.moves(cents), np.diff(cents)
            target = np.where(up, interval + 1, interval)[moved]
            if not len(without_neighbour := target[(width[target - 1] > 1) & (width[target] > 1)]):
                return cents
            cents = np.union1d(cents, cents[without_neighbour] + 1)
