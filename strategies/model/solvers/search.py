"""The slow speed: which units should run. Relax, dive, then improve with SCIP."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.lots import LOT_MW
from headrace.agent.domain.planner import SolverFailed
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import FREE, Modes, restricted
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.dive import dive
from headrace.strategies.model.solvers.fixed_commitment_lp import (
    Solution,
    loosened,
    modes_of,
    repaired,
    solve_fixed_commitment,
    with_true_spill,
)
from headrace.strategies.model.solvers.scip import Milp, MilpResult, SolveLimits
from headrace.strategies.model.warm_lp import Optimum

MIN_GAP_EUR = 0.05
EXACT = 1e-9
WINDOW_UNIT_PERIODS = 120
"""A problem of over twice this size is improved a window of this size at a time."""
RELIEF_GAP_EUR = 500.0
"""A search that is after penalties alone stops this near its bound. A lot of forced imbalance costs more."""
RELIEF_WIDTHS = (1, 2, 4)
"""The windows that it tries around a penalty, as multiples of the usual one."""


@dataclass(frozen=True)
class Effort:
    gap_share: float
    """Stop when the plan is within this share of turnover of the bound."""
    nodes: int = 0
    """SCIP's work limit for one solve. With 0, the dive is all."""
    seconds: float | None = None
    """A limit on the wall clock, at the price of answers that may differ from run to run."""

    def gap_eur(self, model: Model) -> float:
        return max(self.gap_share * model.inputs.turnover_eur, MIN_GAP_EUR)


@dataclass(frozen=True)
class SearchResult:
    solution: Solution
    gap_eur: float


class Search:
    def __init__(self, model: Model, effort: Effort) -> None:
        self.model, self.effort = model, effort
        self._milp: Milp | None = None
        self._interrupted = self._hurried = False
        self._windows_done = 0

    def interrupt(self) -> None:
        """Ends the running search soon, and leaves SCIP out of all later ones."""
        self._interrupted = True
        self.hurry()

    def hurry(self) -> None:
        """Ends the running search with the best that it has."""
        self._hurried = True
        if milp := self._milp:
            milp.interrupt()

    def run(self, problem: Problem, incumbent: Modes | None = None, free: Flags | None = None) -> SearchResult:
        """The best plan found. With `free`, only those machines and periods may depart from the incumbent."""
        model, gap = self.model, self.effort.gap_eur(self.model)
        self._begin()
        best = solve_fixed_commitment(model, problem, incumbent) if incumbent else None
        open_problem = restricted(model, problem, best.modes, free) if best and free is not None else problem
        relaxed = model.relaxed_lp.solve(open_problem)
        bound = relaxed.cost
        if best is None:
            best = self._dived(problem, open_problem, relaxed)
        elif best.cost - bound > gap:
            best = self._improved_by_dive(best, problem, open_problem, relaxed, gap / 10)
        if self.effort.nodes and best.cost - bound > gap:
            if len(model.river.units) * model.whole_periods <= 2 * WINDOW_UNIT_PERIODS:
                best, bound = self._branch(problem, open_problem, best, bound, gap)
            else:
                best = self._by_windows(problem, open_problem, best, bound + gap)
        return SearchResult(best, max(best.cost - bound, 0.0))

    def reduce_penalties(self, problem: Problem, best: Solution) -> Solution:
        """Looks for on/off decisions that avoid a plan's penalties, in ever wider windows around them."""
        model, periods = self.model, len(self.model.inputs.periods)
        self._begin()
        relaxed = model.relaxed_lp.solve(problem)

        def is_done() -> bool:
            excess_mw = model.forced_mw(best.x).sum() - model.forced_mw(relaxed.x).sum()
            as_bound = excess_mw < LOT_MW and model.violation(best.x).sum() < model.violation(relaxed.x).sum() + 1e-4
            return as_bound or self._seconds_left() == 0

        if not is_done():
            best = self._improved_by_dive(best, problem, problem, relaxed, RELIEF_GAP_EUR)
        for width in (multiple * self._window_periods() for multiple in RELIEF_WIDTHS):
            searched_up_to = 0
            for t in range(periods):
                if t >= searched_up_to and model.penalised(best.x)[t] and not is_done():
                    start = min(max(t - width // 2, 0), max(periods - width, 0))
                    part = self._inside(problem, best, range(start, start + width))
                    best, _bound = self._branch(problem, part, best, -np.inf, 2 * RELIEF_GAP_EUR)
                    searched_up_to = periods if start + width >= periods else start + width * 3 // 4
            if width >= periods:
                break
        return best

    def _begin(self) -> None:
        self._hurried = self._interrupted
        self._deadline = None if self.effort.seconds is None else monotonic() + self.effort.seconds

    def _improved_by_dive(
        self, best: Solution, problem: Problem, open_problem: Problem, relaxed: Optimum, margin_eur: float
    ) -> Solution:
        """A dive may end on decisions that no plan on the curves fits. The plan in hand is still good then."""
        try:
            return _better(best, self._dived(problem, open_problem, relaxed), margin_eur)
        except SolverFailed:
            return best

    def _dived(self, problem: Problem, open_problem: Problem, relaxed: Optimum) -> Solution:
        """A dive that ends on a legal plan has the best one for its on/off decisions, so there is nothing to settle."""
        model = self.model
        x, blank = dive(model, open_problem, relaxed), Modes.all_off(model.river, model.inputs.periods)
        if open_problem is problem:
            modes, cheated = repaired(model, problem, blank, x)
            fixed = restricted(model, problem, modes)
            if not cheated and (x > fixed.lower - EXACT).all() and (x < fixed.upper + EXACT).all():
                return Solution(x, float(np.vdot(x, problem.cost)) + problem.constant, modes)
        return solve_fixed_commitment(model, problem, modes_of(model, problem, x, blank))

    def _by_windows(self, problem: Problem, open_problem: Problem, best: Solution, enough: float) -> Solution:
        """Outside a window the units keep their output, so each is a small MILP. Goes round while that pays."""
        periods, gap = self.model.inputs.periods, self.effort.gap_eur(self.model)
        for _ in range(4):
            before = best.cost
            for window in self._windows():
                part = self._inside(open_problem, best, window)
                best, _bound = self._branch(problem, part, best, -np.inf, gap * len(window) / len(periods))
                if best.cost <= enough or self._seconds_left() == 0:
                    return best
            if best.cost > before - gap:
                break
        return best

    def _inside(self, problem: Problem, best: Solution, window: range) -> Problem:
        units, periods = self.model.units, np.arange(len(self.model.inputs.periods))
        part, outside = problem.copy(), (periods < window.start) | (periods >= window.stop)
        outside[self.model.relaxed] = False
        for columns in (units.weight, units.on):
            part.lower[columns, outside] = part.upper[columns, outside] = best.x[columns, outside]
        return part

    def _window_periods(self) -> int:
        return max(WINDOW_UNIT_PERIODS // max(len(self.model.river.units), 1), 4)

    def _windows(self) -> Iterator[range]:
        """They overlap by a third, and go on from where the last search ran out of time."""
        periods, width = self.model.whole_periods, self._window_periods()
        starts = range(0, periods, width * 2 // 3)
        for _ in starts:
            start = starts[self._windows_done % len(starts)]
            self._windows_done += 1
            yield range(start, min(start + width, periods))

    def _branch(
        self, problem: Problem, part: Problem, best: Solution, bound: float, gap: float
    ) -> tuple[Solution, float]:
        """Solve `part` with SCIP. Where its answer cheats, add the binaries that forbid it, and go again."""
        model = self.model
        pinned, strict = best.modes.pinned > 0, best.modes.spillway != FREE
        for _ in range(4):
            milp = Milp(model, part, best.x)
            milp.keep_on_curves(pinned)
            milp.spill_only_when_full(strict)
            if (found := self._solve(milp, gap / 2)) is None:
                break
            bound = max(bound, found.bound)
            if found.cost > best.cost - 1e-4:
                break
            like = replace(loosened(best.modes), pinned=pinned.astype(np.int64))
            modes, cheated = self._modes_for(problem, found.x, like, strict)
            best = _better(best, solve_fixed_commitment(model, problem, modes), 1e-6)
            if not cheated or best.cost - found.cost < gap:
                break
            pinned = pinned | modes.pinned.any(axis=1, keepdims=True)
            strict = strict | (modes.spillway != FREE)
        return best, bound

    def _modes_for(self, problem: Problem, x: Floats, like: Modes, strict: Flags) -> tuple[Modes, bool]:
        modes, cheated = repaired(self.model, problem, like, x)
        return with_true_spill(self.model, modes, x, np.asarray(strict.any(axis=1))), cheated

    def _seconds_left(self) -> float | None:
        return 0 if self._hurried else None if self._deadline is None else max(self._deadline - monotonic(), 0)

    def _solve(self, milp: Milp, gap_eur: float) -> MilpResult | None:
        self._milp = milp
        try:
            seconds = self._seconds_left()
            return None if seconds == 0 else milp.solve(SolveLimits(gap_eur, self.effort.nodes, seconds))
        finally:
            self._milp = None


def _better(old: Solution, new: Solution, margin_eur: float) -> Solution:
    return new if new.cost < old.cost - margin_eur else old
