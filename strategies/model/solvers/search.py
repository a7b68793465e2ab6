"""The unit commitment search: solve the relaxation, dive, then improve with SCIP."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from time import monotonic

import numpy as np

from headrace.agent.domain.arrays import Flags
from headrace.agent.domain.lots import LOT_MW
from headrace.agent.domain.planner import SolverFailed
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import FREE, Modes, restricted
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.dive import dive
from headrace.strategies.model.solvers.fixed_commitment_lp import SAME_COST_EUR, Solution, solve_fixed_commitment
from headrace.strategies.model.solvers.mode_repair import modes_of, repair, with_true_spill
from headrace.strategies.model.solvers.scip import Milp, MilpResult, SolveLimits
from headrace.strategies.model.warm_lp import Optimum

MIN_GAP_EUR = 0.05
"""For a portfolio with little or no turnover."""
DIVE_MARGINS_PER_GAP = 10
"""A dive replaces the plan in hand only if it gains a tenth of the gap, so that units are not switched for nothing."""
SCIP_GAP_SHARE = 0.5
"""SCIP gets this share of the gap. The rest is for what repairing its answer may cost."""
SCIP_NOISE_EUR = 1e-4
SLACK_NOISE = 1e-4
BOUND_NOISE = 1e-9
"""Differences up to these, in SCIP's cost, in a sum of slacks and from a column's bound, are solver noise."""
MAX_SCIP_ROUNDS = 4
"""Solves of one problem, each with the binaries that the one before was found to need."""

WINDOW_UNIT_PERIODS = 120
"""The size of a window of time, in units × periods."""
WHOLE_UNIT_PERIODS = 2 * WINDOW_UNIT_PERIODS
"""A larger problem is improved one window at a time."""
MIN_WINDOW_PERIODS = 4
WINDOW_STRIDE = Fraction(2, 3)
"""Of a window's width, so that windows overlap."""
MAX_SWEEPS = 4
"""Passes through all windows."""

PENALTY_GAP_EUR = 500.0
"""A search that is after penalties alone stops this near its bound. One lot of forced imbalance costs more."""
PENALTY_WINDOW_MULTIPLES = (1, 2, 4)
"""The widths that it tries around a penalty, as multiples of the usual one."""
PENALTY_WINDOW_STRIDE = Fraction(3, 4)
"""A penalty beyond this share of a window gets a window of its own."""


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
    """The most by which another plan could be better."""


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
        """The best plan found. With `free`, by machine and period, only those may depart from the incumbent."""
        model, gap = self.model, self.effort.gap_eur(self.model)
        self._begin()
        best = solve_fixed_commitment(model, problem, incumbent) if incumbent else None
        subproblem = restricted(model, problem, best.modes, free) if best and free is not None else problem
        relaxed = model.relaxed_lp.solve(subproblem)
        bound = relaxed.cost
        if best is None:
            best = self._dived(problem, subproblem, relaxed)
        elif best.cost - bound > gap:
            best = self._improved_by_dive(
                problem, subproblem, best, relaxed=relaxed, margin_eur=gap / DIVE_MARGINS_PER_GAP
            )
        if self.effort.nodes and best.cost - bound > gap:
            if len(model.river.units) * model.whole_periods <= WHOLE_UNIT_PERIODS:
                best, scip_bound = self._branch(problem, subproblem, best, gap_eur=gap)
                bound = max(bound, scip_bound)
            else:
                best = self._by_windows(problem, subproblem, best, target_cost=bound + gap)
        return SearchResult(best, max(best.cost - bound, 0.0))

    def reduce_penalties(self, problem: Problem, best: Solution) -> Solution:
        """Looks for on/off decisions that avoid a plan's penalties, in ever wider windows around them."""
        model, periods = self.model, len(self.model.inputs.periods)
        self._begin()
        relaxed = model.relaxed_lp.solve(problem)

        def is_done() -> bool:
            excess_mw = model.forced_mw(best.x).sum() - model.forced_mw(relaxed.x).sum()
            breaks_no_more = model.violation(best.x).sum() < model.violation(relaxed.x).sum() + SLACK_NOISE
            return (excess_mw < LOT_MW and breaks_no_more) or self._seconds_left() == 0

        if not is_done():
            best = self._improved_by_dive(problem, problem, best, relaxed=relaxed, margin_eur=PENALTY_GAP_EUR)
        for width in (multiple * self._window_periods() for multiple in PENALTY_WINDOW_MULTIPLES):
            searched_up_to = 0
            for t in range(periods):
                if t >= searched_up_to and model.penalised(best.x)[t] and not is_done():
                    start = min(max(t - width // 2, 0), max(periods - width, 0))
                    subproblem = self._fixed_outside(problem, best, range(start, start + width))
                    best, _ = self._branch(problem, subproblem, best, gap_eur=PENALTY_GAP_EUR / SCIP_GAP_SHARE)
                    searched_up_to = periods if start + width >= periods else start + int(width * PENALTY_WINDOW_STRIDE)
            if width >= periods:
                break
        return best

    def _begin(self) -> None:
        self._hurried = self._interrupted
        self._deadline = None if self.effort.seconds is None else monotonic() + self.effort.seconds

    def _improved_by_dive(
        self, problem: Problem, subproblem: Problem, best: Solution, *, relaxed: Optimum, margin_eur: float
    ) -> Solution:
        """A dive may end on decisions that no plan on the curves fits. The plan in hand is still good then."""
        try:
            return _better(best, self._dived(problem, subproblem, relaxed), margin_eur)
        except SolverFailed:
            return best

    def _dived(self, problem: Problem, subproblem: Problem, relaxed: Optimum) -> Solution:
        """A dive that ends on a possible plan has the best one for its on/off decisions, and needs no further solve."""
        model = self.model
        x, blank = dive(model, subproblem, relaxed), Modes.all_off(model.river, model.inputs.periods)
        if subproblem is problem:
            modes, needed_repair = repair(model, problem, blank, x)
            fixed = restricted(model, problem, modes)
            if not needed_repair and (x > fixed.lower - BOUND_NOISE).all() and (x < fixed.upper + BOUND_NOISE).all():
                return Solution(x, problem.objective(x), modes)
        return solve_fixed_commitment(model, problem, modes_of(model, problem, x, blank))

    def _by_windows(self, problem: Problem, subproblem: Problem, best: Solution, *, target_cost: float) -> Solution:
        """Outside a window the units keep their output, so each is a small MILP. Sweeps again while that pays."""
        periods, gap = self.model.inputs.periods, self.effort.gap_eur(self.model)
        for _ in range(MAX_SWEEPS):
            before = best.cost
            for window in self._windows():
                in_window = self._fixed_outside(subproblem, best, window)
                best, _bound = self._branch(problem, in_window, best, gap_eur=gap * len(window) / len(periods))
                if best.cost <= target_cost or self._seconds_left() == 0:
                    return best
            if best.cost > before - gap:
                break
        return best

    def _fixed_outside(self, problem: Problem, best: Solution, window: range) -> Problem:
        units, t = self.model.units, np.arange(len(self.model.inputs.periods))
        fixed, outside = problem.copy(), (t < window.start) | (t >= window.stop)
        outside[self.model.relaxed] = False
        for columns in (units.weight, units.on):
            fixed.lower[columns, outside] = fixed.upper[columns, outside] = best.x[columns, outside]
        return fixed

    def _window_periods(self) -> int:
        return max(WINDOW_UNIT_PERIODS // max(len(self.model.river.units), 1), MIN_WINDOW_PERIODS)

    def _windows(self) -> Iterator[range]:
        """One sweep, which goes on from where the last search ran out of time."""
        periods, width = self.model.whole_periods, self._window_periods()
        starts = range(0, periods, int(width * WINDOW_STRIDE))
        for _ in starts:
            start = starts[self._windows_done % len(starts)]
            self._windows_done += 1
            yield range(start, min(start + width, periods))

    def _branch(
        self, problem: Problem, subproblem: Problem, best: Solution, *, gap_eur: float
    ) -> tuple[Solution, float]:
        """Solves `subproblem` with SCIP. Gives the best plan, and a lower bound on the subproblem's cost.

        Where SCIP's answer is physically impossible, it gets the binaries that forbid that, and solves again.
        """
        model, bound = self.model, -np.inf
        # Where there are binaries: by machine and period, and by reservoir and period.
        on_curve, on_spillway = best.modes.pinned > 0, best.modes.spillway != FREE
        for _ in range(MAX_SCIP_ROUNDS):
            milp = Milp(model, subproblem, best.x)
            milp.keep_on_curves(on_curve)
            milp.spill_only_when_full(on_spillway)
            if (found := self._solve(milp, gap_eur * SCIP_GAP_SHARE)) is None:
                break
            bound = max(bound, found.bound)
            if found.cost > best.cost - SCIP_NOISE_EUR:
                break
            like = replace(
                best.modes, pinned=on_curve.astype(np.int64), spillway=np.full_like(best.modes.spillway, FREE)
            )
            modes, needed_repair = repair(model, problem, like, found.x)
            modes = with_true_spill(model, modes, found.x, np.asarray(on_spillway.any(axis=1)))
            best = _better(best, solve_fixed_commitment(model, problem, modes), SAME_COST_EUR)
            if not needed_repair or best.cost - found.cost < gap_eur:
                break
            on_curve = on_curve | modes.pinned.any(axis=1, keepdims=True)
            on_spillway = on_spillway | (modes.spillway != FREE)
        return best, bound

    def _seconds_left(self) -> float | None:
        """None if there is no limit."""
        if self._hurried:
            return 0
        return None if self._deadline is None else max(self._deadline - monotonic(), 0)

    def _solve(self, milp: Milp, gap_eur: float) -> MilpResult | None:
        self._milp = milp
        try:
            seconds = self._seconds_left()
            return None if seconds == 0 else milp.solve(SolveLimits(gap_eur, self.effort.nodes, seconds))
        finally:
            self._milp = None


def _better(old: Solution, new: Solution, margin_eur: float) -> Solution:
    return new if new.cost < old.cost - margin_eur else old
