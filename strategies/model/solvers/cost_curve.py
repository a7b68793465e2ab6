"""The least cost of the whole plan, as one group's load in one period moves and all other loads stay.

With all modes fixed the cost is convex and piecewise linear, and its corners are found exactly by offering
prices: at the slope of the chord between two known corners, the LP either finds a corner between them or shows
that there is none. Across modes the cost is the lowest of such curves.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.hydro.points import OFF
from headrace.strategies.model.constraints.penalties import FLOW_TIE_BREAK_EUR
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import FREE, SHUT, Modes, restricted
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.fixed_commitment_lp import Solution, solve_fixed_commitment
from headrace.strategies.model.solvers.mode_repair import repair, with_true_spill
from headrace.strategies.model.solvers.search import Effort, Search

STEEPEST_EUR_MWH = 10_000.0
"""A step that is dearer than the exchange's price limit cannot be quoted."""
NUDGE_MW = 0.05
"""Half a lot: the least shift that is worth telling from none."""
TOLERANCE_EUR = 2e-3
"""A corner must lie this far below a chord to count."""
NEW_CURVE_GAIN_EUR = 5 * TOLERANCE_EUR
"""Other modes must save this much to get a curve of their own: well beyond the error of the curve so far."""
MAX_CURVES = 40
"""Bounds the time for one ladder."""
UNLIMITED_MW = 1e6
"""Beyond any portfolio, but finite, so that the LP is bounded at any price."""
SLACK_NOISE = 1e-5
"""Up to this, a sum of slacks and forced imbalance is solver noise."""
CHECKED_DIGITS = 4
"""Shifts that agree to this many decimals of a MW are checked once."""
SAME_MW_DIGITS = 6
SAME_MW = 1e-6
"""Corners that lie this near to each other are at one place."""


class Corner(NamedTuple):
    mw: float
    """The shift in load, counted outward."""
    cost: float
    """Without the tie-break on flow."""
    x: Floats
    """By column and period."""
    modes: Modes


class _RepairNeeded(Exception):
    """The LP's solution is physically impossible, and these modes forbid it."""

    def __init__(self, modes: Modes) -> None:
        self.modes = modes


@dataclass
class CostCurve:
    model: Model
    problem: Problem
    """Soft limits may be broken no more than they were at the start."""
    group: int
    t: int
    sign: int
    """1 for more load, −1 for less."""
    effort: Effort | None
    """For checking corners and blocks with the MILP. With None, they are not checked."""

    def corner(self, mw: float, solution: Solution) -> Corner:
        tie_break_eur = FLOW_TIE_BREAK_EUR * np.abs(self.model.river.points.m3s) @ solution.x[self.model.units.weight]
        return Corner(mw, solution.cost - float(tie_break_eur.sum()), solution.x, solution.modes)

    def at(self, mw: float, modes: Modes, *, recommit: bool = False) -> Corner | None:
        """The cheapest way to shift the load by `mw`, with the same units running unless `recommit`."""
        model, problem = self.model, self.problem.copy()
        for bound in (problem.row_lower, problem.row_upper):
            bound[model.load_rows][self.group, self.t] += self.sign * mw
        if not recommit:
            problem.fix(model.units.on, model.river.points.running(modes.segment).astype(float))
        if self.effort is None:
            solution = solve_fixed_commitment(model, problem, modes)
        else:
            solution = Search(model, self.effort).run(problem, modes).solution
        slack = (solution.x - self.problem.lower)[model.slacks].sum()
        return self.corner(mw, solution) if model.forced_mw(solution.x).sum() + slack < SLACK_NOISE else None

    def trace(self, start: Corner) -> list[Corner]:
        """The corners from `start` outward, for as far as the same units can go."""
        curves = [self._convex(start, start.mw)]
        checked = {round(start.mw, CHECKED_DIGITS)}
        while len(curves) < MAX_CURVES:
            corners = _envelope(curves)
            if (better := self._improvement(corners, checked)) is None:
                break
            curves.append(self._convex(better, start.mw))
        return _envelope(curves)

    def _improvement(self, corners: list[Corner], checked: set[float]) -> Corner | None:
        """A point below the curve so far, or just beyond its end."""
        end = corners[-1]
        trials = [(end.mw + NUDGE_MW, np.inf, end.modes)] if self._is_confined(end.modes) else []
        if self.effort is not None or self._is_confined(end.modes):
            for a, b in reversed(list(pairwise(corners))):
                trials += [(b.mw, b.cost, b.modes), ((a.mw + b.mw) / 2, (a.cost + b.cost) / 2, b.modes)]
        for mw, cost, modes in reversed(trials):
            if round(mw, CHECKED_DIGITS) not in checked:
                checked.add(round(mw, CHECKED_DIGITS))
                if (found := self.at(mw, modes)) and found.cost < cost - NEW_CURVE_GAIN_EUR:
                    return found
        return None

    def _is_confined(self, modes: Modes) -> bool:
        """Whether the modes hold a machine to a part of its piece, or a spillway to a state."""
        points = self.model.river.points
        first, last = modes.span()
        inner = (first != OFF) & (points.has_previous[first] | points.has_next[last])
        return bool(inner.any() or (modes.spillway != FREE).any())

    def _convex(self, anchor: Corner, from_mw: float) -> list[Corner]:
        """The corners of the convex curve through `anchor`, under modes that keep the LP to what is possible."""
        modes = anchor.modes
        while True:
            try:
                return self._corners(anchor, modes, from_mw)
            except _RepairNeeded as repaired:
                # By reservoir: whether its spillway needs to be held, and is not yet.
                to_hold = (repaired.modes.spillway != FREE).any(axis=1) & (modes.spillway == FREE).any(axis=1)
                pinned = modes.pinned | repaired.modes.pinned
                if not to_hold.any() and (pinned == modes.pinned).all():
                    return [anchor]
                modes = with_true_spill(self.model, replace(modes, pinned=pinned), anchor.x, to_hold)

    def _corners(self, anchor: Corner, modes: Modes, from_mw: float) -> list[Corner]:
        model, hours = self.model, self.model.river.portfolio.market.period_hours
        problem = restricted(model, self.problem, modes)
        for slack in (model.slacks, model.market.long.forced, model.market.short.forced):
            problem.upper[slack] = np.maximum(anchor.x[slack], problem.lower[slack])
        np.copyto(problem.upper[model.water.spill], anchor.x[model.water.spill], where=modes.spillway == SHUT)
        # The shift in load is a variable here. The group's open error serves as that, and is paid the price offered.
        imbalance = model.market.long if self.sign > 0 else model.market.short
        shift = imbalance.open_error.start + self.group, self.t
        problem.lower[shift], problem.upper[shift] = from_mw, UNLIMITED_MW

        def offer(eur_mw: float) -> Corner:
            problem.cost[shift] = -eur_mw
            optimum = model.fixed_lp.solve(problem)
            found_modes, needed_repair = repair(model, self.problem, modes, optimum.x)
            if needed_repair:
                raise _RepairNeeded(found_modes)
            mw = float(optimum.x[shift])
            return self.corner(mw, Solution(optimum.x, optimum.cost + eur_mw * mw, found_modes))

        def between(a: Corner, b: Corner) -> list[Corner]:
            if b.mw - a.mw < NUDGE_MW:
                return []
            slope = (b.cost - a.cost) / (b.mw - a.mw)
            c = offer(slope)
            if not a.mw < c.mw < b.mw or c.cost > a.cost + slope * (c.mw - a.mw) - TOLERANCE_EUR:
                return []
            return [*between(a, c), c, *between(c, b)]

        near = anchor if anchor.mw == from_mw else offer(-STEEPEST_EUR_MWH * hours)
        far = offer(STEEPEST_EUR_MWH * hours)
        return [near, *between(near, far), far] if far.mw > near.mw + SAME_MW else [near]


def _envelope(curves: list[list[Corner]]) -> list[Corner]:
    """The lowest of the curves. A corner where two cross carries the solution of its nearest neighbour."""
    if len(curves) == 1:
        return curves[0]
    curve_mw = [np.array([corner.mw for corner in curve]) for curve in curves]
    curve_cost = [np.array([corner.cost for corner in curve]) for curve in curves]
    places = np.unique(np.concatenate(curve_mw).round(SAME_MW_DIGITS))
    margin_mw = 2 * SAME_MW  # So that rounding puts no place beyond the end of its own curve.

    def costs(at: Floats) -> Floats:
        """By curve and place. Infinite where the curve does not reach."""
        reaches = [(at >= mw[0] - margin_mw) & (at <= mw[-1] + margin_mw) for mw in curve_mw]
        return np.where(
            reaches, [np.interp(at, mw, cost) for mw, cost in zip(curve_mw, curve_cost, strict=True)], np.inf
        )

    crossings = []
    for (left_mw, right_mw), (left, right) in zip(pairwise(places), pairwise(costs(places).T), strict=True):
        spanning = np.isfinite(left + right)
        if np.count_nonzero(spanning) > 1:
            left, right = left[spanning], right[spanning]
            best_left, best_right = left.argmin(), right.argmin()
            left_lead, right_lead = left[best_right] - left[best_left], right[best_left] - right[best_right]
            if min(left_lead, right_lead) > TOLERANCE_EUR:
                crossings.append(left_mw + (right_mw - left_mw) * left_lead / (left_lead + right_lead))
    places = np.sort(np.concatenate([places, crossings]))
    corners = []
    for mw, by_curve in zip(places.tolist(), costs(places).T, strict=True):
        lowest = by_curve.argmin()
        nearest = curves[lowest][np.abs(curve_mw[lowest] - mw).argmin()]
        corners.append(nearest._replace(mw=mw, cost=float(by_curve.min())))
    return corners
