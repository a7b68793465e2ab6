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
from headrace.strategies.model.constraints.penalties import FLOW_TIE_BREAK_EUR
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import FREE, SHUT, Modes, restricted
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.fixed_commitment_lp import (
    Solution,
    repaired,
    solve_fixed_commitment,
    with_true_spill,
)
from headrace.strategies.model.solvers.search import Effort, Search

STEEPEST_EUR_MWH = 10_000.0
"""A step that is dearer than the exchange's price limit cannot be quoted."""
NUDGE_MW = 0.05
TOLERANCE_EUR = 2e-3
MAX_CURVES = 40


class Corner(NamedTuple):
    mw: float
    """The shift in load, counted outward."""
    cost: float
    x: Floats
    modes: Modes


class _Cheated(Exception):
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
    """For checking corners and blocks with the MILP. With None, the warm LP's word is taken."""

    def corner(self, mw: float, solution: Solution) -> Corner:
        ties = FLOW_TIE_BREAK_EUR * np.abs(self.model.river.points.m3s) @ solution.x[self.model.units.weight]
        return Corner(mw, solution.cost - float(ties.sum()), solution.x, solution.modes)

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
        return self.corner(mw, solution) if model.forced_mw(solution.x).sum() + slack < 1e-5 else None

    def trace(self, start: Corner) -> list[Corner]:
        """The corners from `start` outward, for as far as the same units can go."""
        curves = [self._convex(start, start.mw)]
        checked = {round(start.mw, 4)}
        while len(curves) < MAX_CURVES:
            corners = _envelope(curves)
            if (better := self._improvement(corners, checked)) is None:
                break
            curves.append(self._convex(better, start.mw))
        return _envelope(curves)

    def _improvement(self, corners: list[Corner], checked: set[float]) -> Corner | None:
        """A point below the curve so far, or just beyond its end."""
        end = corners[-1]
        trials = [(end.mw + NUDGE_MW, np.inf, end.modes)] if self._has_edges(end.modes) else []
        if self.effort is not None or self._has_edges(end.modes):
            for a, b in reversed(list(pairwise(corners))):
                trials += [(b.mw, b.cost, b.modes), ((a.mw + b.mw) / 2, (a.cost + b.cost) / 2, b.modes)]
        for mw, cost, modes in reversed(trials):
            if round(mw, 4) not in checked:
                checked.add(round(mw, 4))
                if (found := self.at(mw, modes)) and found.cost < cost - 5 * TOLERANCE_EUR:
                    return found
        return None

    def _has_edges(self, modes: Modes) -> bool:
        """Whether the modes confine anything more than its curve does."""
        points = self.model.river.points
        first, last = modes.span()
        inner = (first >= 0) & (points.has_previous[first] | points.has_next[last])
        return bool(inner.any() or (modes.spillway != FREE).any())

    def _convex(self, anchor: Corner, from_mw: float) -> list[Corner]:
        """The corners of the convex curve through `anchor`, under modes that leave the LP no way to cheat."""
        modes = anchor.modes
        while True:
            try:
                return self._corners(anchor, modes, from_mw)
            except _Cheated as cheat:
                strict = (cheat.modes.spillway != FREE).any(axis=1) & (modes.spillway == FREE).any(axis=1)
                pinned = modes.pinned | cheat.modes.pinned
                if not strict.any() and (pinned == modes.pinned).all():
                    return [anchor]
                modes = with_true_spill(self.model, replace(modes, pinned=pinned), anchor.x, strict)

    def _corners(self, anchor: Corner, modes: Modes, from_mw: float) -> list[Corner]:
        model, hours = self.model, self.model.river.portfolio.market.period_hours
        problem = restricted(model, self.problem, modes)
        for slack in (model.slacks, model.market.long.forced, model.market.short.forced):
            problem.upper[slack] = np.maximum(anchor.x[slack], problem.lower[slack])
        np.copyto(problem.upper[model.water.spill], anchor.x[model.water.spill], where=modes.spillway == SHUT)
        probe = ((model.market.long if self.sign > 0 else model.market.short).open_error.start + self.group, self.t)
        problem.lower[probe], problem.upper[probe] = from_mw, 1e6

        def offer(eur_mw: float) -> Corner:
            problem.cost[probe] = -eur_mw
            optimum = model.fixed_lp.solve(problem)
            judged, cheated = repaired(model, self.problem, modes, optimum.x)
            if cheated:
                raise _Cheated(judged)
            mw = float(optimum.x[probe])
            return self.corner(mw, Solution(optimum.x, optimum.cost + eur_mw * mw, judged))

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
        return [near, *between(near, far), far] if far.mw > near.mw + 1e-6 else [near]


def _envelope(curves: list[list[Corner]]) -> list[Corner]:
    """The lowest of the curves. A corner where two cross carries the solution of its nearest neighbour."""
    if len(curves) == 1:
        return curves[0]
    tables = [np.array([(corner.mw, corner.cost) for corner in curve]).T for curve in curves]
    places = np.unique(np.concatenate([mw for mw, _ in tables]).round(6))

    def costs(at: Floats) -> Floats:
        inside = [(at >= mw[0] - 2e-6) & (at <= mw[-1] + 2e-6) for mw, _ in tables]
        return np.where(inside, [np.interp(at, mw, cost) for mw, cost in tables], np.inf)

    known, crossings = costs(places), []
    for i in range(len(places) - 1):
        spanning = np.flatnonzero(np.isfinite(known[:, i] + known[:, i + 1]))
        if len(spanning) > 1:
            left, right = known[spanning, i], known[spanning, i + 1]
            a, b = left.argmin(), right.argmin()
            lead, lag = left[b] - left[a], right[a] - right[b]
            if min(lead, lag) > TOLERANCE_EUR:
                crossings.append(places[i] + (places[i + 1] - places[i]) * lead / (lead + lag))
    places = np.sort(np.concatenate([places, crossings]))
    corners = []
    for mw, column in zip(places.tolist(), costs(places).T, strict=True):
        lowest = column.argmin()
        nearest = curves[lowest][np.abs(tables[lowest][0] - mw).argmin()]
        corners.append(nearest._replace(mw=mw, cost=float(column.min())))
    return corners
