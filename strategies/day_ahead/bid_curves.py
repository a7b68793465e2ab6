"""From the scenarios' volumes to a curve for each group and period, from the price floor to the cap."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats, Ints
from headrace.agent.domain.lots import to_cents
from headrace.strategies.day_ahead.decomposition import StochasticSolution
from headrace.strategies.day_ahead.extreme_prices import sales_at_extreme_prices
from headrace.strategies.day_ahead.inputs import DayAheadInputs
from headrace.strategies.day_ahead.time_budget import TimeBudget
from headrace.strategies.model.constraints.penalties import FLOW_TIE_BREAK_EUR
from headrace.strategies.model.lots import nearest_lots
from headrace.strategies.model.model import SOLVER_NOISE

CLEARANCE_CENTS = 100
"""How far a step keeps from a scenario's price, where the marginal cost says nothing of its place."""


class Curve(NamedTuple):
    """The exchange joins the points by straight lines. A step is two points, a tick apart."""

    cents: Ints
    """Prices, in cents a MWh."""
    mw: Floats
    fitted: tuple[int, ...] = ()
    """The scenarios' prices, in order."""

    @property
    def steps(self) -> Ints:
        """The first point of each."""
        return np.flatnonzero((np.diff(self.cents) == 1) & (np.diff(self.mw) != 0))


class _Point(NamedTuple):
    cents: int
    mw: float
    running: bytes | None
    """Which units run. None for a point beyond the scenarios, towards which nothing is interpolated."""


def hydro_curves(day_ahead: DayAheadInputs, solution: StochasticSolution, budget: TimeBudget) -> list[list[Curve]]:
    """By group and period of the bid day."""
    river, sold = (
        day_ahead.base.river,
        nearest_lots(solution.coupling.nearest(np.array([o.sold_mw for o in solution.outcomes]))),
    )
    low, high = budget.each(
        "Reaching the floor and the cap",
        lambda side: sales_at_extreme_prices(day_ahead, solution.scenarios, sold, side),
        [-1, 1],
    )
    curves: list[list[Curve]] = []
    for g, group in enumerate(day_ahead.groups):
        machines = [m for m, machine in enumerate(river.machines) if machine.plant in group.assets]
        units = np.isin(river.points.unit_machine, machines)
        curves.append([])
        for t in range(day_ahead.bid_day.start, day_ahead.bid_day.stop):
            ends = (_Point(to_cents(end.spot[t]), end.sold_mw[g, t], None) for end in (*low[::-1], *high))
            points = {point.cents: point for point in ends}
            for spot, mw, outcome in zip(solution.scenarios.spot[:, t], sold[:, g, t], solution.outcomes, strict=True):
                points[to_cents(spot)] = _Point(to_cents(spot), mw, outcome.running[units, t].tobytes())
            # An output that no scenario chose may leave no headroom for the reserves.
            holds_reserve = bool(day_ahead.reserve_mw[:, t].any())
            merit_order = _merit_order(day_ahead, machines, solution.water_eur, t)
            curves[-1].append(_joined(sorted(points.values()), *merit_order, through_levels=not holds_reserve))
    return curves


def farm_curves(day_ahead: DayAheadInputs) -> list[list[Curve]]:
    """A farm sells what it expects, but nothing at a negative price if it can curtail."""
    auction = day_ahead.portfolio.auction
    floor, cap = to_cents(auction.floor_eur_mwh), to_cents(auction.cap_eur_mwh)
    curves = []
    for farm, expected in zip(
        day_ahead.portfolio.farms.values(), nearest_lots(np.nan_to_num(day_ahead.farm_mw)), strict=True
    ):
        step_at_zero = [-1, 0] if farm.curtailable else []
        cents = np.unique(np.clip([floor, *step_at_zero, cap], floor, cap))
        curves.append([Curve(cents, np.where(farm.curtailable & (cents < 0), 0, mw)) for mw in expected])
    return curves


def _merit_order(day_ahead: DayAheadInputs, machines: list[int], water_eur: Floats, t: int) -> tuple[Floats, Floats]:
    """The convex hull of the cost curve: the prices in cents at which output steps up, and the outputs between."""
    river = day_ahead.base.river
    points = river.points
    water = water_eur[:, t] @ river.drop[:, river.by_unit] @ points.unit_m3s
    cost = (water + FLOW_TIE_BREAK_EUR * np.abs(points.m3s)) / day_ahead.hours
    usable = points.ceilings(day_ahead.base.available_mw[:, t : t + 1])[:, 0] >= 1
    steps, lowest = [], 0.0
    for m in machines:
        own = usable & (points.machine == m)
        mw, eur = np.append(points.mw[own], 0), np.append(cost[own], 0)
        at = int(mw.argmin())
        lowest += mw[at]
        while len(ahead := np.flatnonzero(mw > mw[at] + 1e-9)):
            slope = (eur[ahead] - eur[at]) / (mw[ahead] - mw[at])
            # Of points on one line, the furthest.
            best = ahead[(slope - 1e-9 * mw[ahead]).argmin()]
            steps.append((100 * slope.min(), mw[best] - mw[at]))
            at = best
    cents, rise = np.reshape(sorted(steps), (-1, 2)).T
    return np.floor(cents + SOLVER_NOISE), nearest_lots(lowest + np.append(0, rise.cumsum()))


def _joined(points: list[_Point], cents: Floats, levels: Floats, through_levels: bool) -> Curve:
    """Between two scenarios the curve climbs by the merit order's steps.

    Where that has none and the same units run at both ends, the straight line is left.
    """
    curve = {point.cents: point.mw for point in points}
    for a, b in pairwise(points):
        steps_here = ((cents >= a.cents) & (cents < b.cents)).any()
        if b.mw <= a.mw or (a.running is not None and a.running == b.running and not steps_here):
            continue
        mw = np.array([a.mw, *levels[(levels > a.mw) & (levels < b.mw) & through_levels], b.mw])
        # For each step between those outputs: the price at which the merit order takes it.
        step_cents = np.concatenate([[-np.inf], cents, [np.inf]])[np.searchsorted(levels, (mw[:-1] + mw[1:]) / 2)]
        # The merit order may not reach this far. Then the step goes beside its last one, or the nearest scenario.
        step_cents[step_cents == np.inf] = max([a.cents - 1, *cents[-1:]]) if b is points[-1] else np.inf
        step_cents[step_cents == -np.inf] = min([b.cents, *cents[:1]]) if a is points[0] else -np.inf
        # In a narrow interval, a quarter of its width is clearance enough.
        clearance = min((b.cents - a.cents) // 4, CLEARANCE_CENTS)
        step_cents = np.sort(
            np.where(
                step_cents < a.cents,
                a.cents + clearance,
                np.where(step_cents >= b.cents, b.cents - 1 - clearance, step_cents),
            )
        )
        for step, before, after in zip(step_cents.astype(int).tolist(), mw[:-1], mw[1:], strict=True):
            curve.setdefault(step, before)
            curve[step + 1] = after
    prices, mw = np.array(sorted(curve)), np.array([curve[price] for price in sorted(curve)])
    # A point between two of the same volume adds nothing.
    flat = np.concatenate([[False], mw[:-2] == mw[2:], [False]])
    return Curve(prices[~flat], mw[~flat], tuple(point.cents for point in points if point.running is not None))
