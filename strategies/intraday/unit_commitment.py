"""The slow path: a MILP search for which units should run, with the trades that are worth making and with none."""

from dataclasses import dataclass, replace

from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import OrderIntent
from headrace.agent.domain.planner import Solved
from headrace.strategies.intraday.inputs.intraday_inputs import IntradayInputs
from headrace.strategies.intraday.plan_readout import traded_periods, trades_of
from headrace.strategies.intraday.trading.no_trade_baseline import Baseline, best_baseline
from headrace.strategies.intraday.trading.trade_filters import unless_barely_better, worst_levels
from headrace.strategies.model.forced_imbalance import closing_first, without_trades
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.fixed_commitment_lp import solve_fixed_commitment
from headrace.strategies.model.solvers.search import Effort, Search, SearchResult

PENALTY_SEARCH_NODES = 50
PENALTY_SEARCH_TIME_FACTOR = 5
"""The search for a way to avoid a penalty is never hurried, and may take this many times as long as the usual one."""
BOUND_TOLERANCE = 1e-3
"""A solution that leaves a column's bounds by no more than this is not searched for again."""


@dataclass(frozen=True, kw_only=True)
class SearchRequest:
    """All that one search needs. It shares no memory with the engine's thread."""

    intraday: IntradayInputs
    revision: int
    incumbent: Modes | None
    in_force: Modes | None
    """The incumbent, if it covers the whole horizon."""
    baseline_modes: Modes | None
    examined: dict[PeriodStart, float]
    """The imbalance that a recent search could not avoid."""
    legs: tuple[OrderIntent, ...]
    """Those of the starts and stops that are under way."""
    is_urgent: bool
    """Orders wait for the answer, so the search only dives."""


class UnitCommitment:
    def __init__(self, model: Model, effort: Effort) -> None:
        self._model, self._effort = model, effort
        self._search = Search(model, effort)
        nodes = max(effort.nodes, PENALTY_SEARCH_NODES)
        seconds = None if effort.seconds is None else PENALTY_SEARCH_TIME_FACTOR * effort.seconds
        self._penalty_search = Search(model, replace(effort, nodes=nodes, seconds=seconds))

    def hurry(self) -> None:
        self._search.hurry()

    def interrupt(self) -> None:
        self._search.interrupt()
        self._penalty_search.interrupt()

    def solve(self, request: SearchRequest) -> Solved:
        model, intraday = self._model, request.intraday
        self._search.effort = replace(self._effort, nodes=0) if request.is_urgent else self._effort
        problem = model.load(intraday.inputs)
        found, baseline = self._run(problem, request.incumbent, request), None
        if traded_periods(model, found.solution.x).any() or model.penalised(found.solution.x).any():
            baseline = self._baseline(problem, found, request)
            found = self._on_trading_problem(problem, found, baseline, request)
        levels = worst_levels(trades_of(model, intraday, found.solution.x))
        return Solved(
            revision=request.revision,
            periods=list(intraday.inputs.periods),
            choices=found.solution.modes.choices(),
            trades=[(period, side, price, mw) for (period, side), (price, mw) in levels.items()],
            gap_eur=found.gap_eur,
            untraded_choices=baseline.solution.modes.choices() if baseline and levels else None,
            unavoidable_mw=list(baseline.unavoidable_by_period().items()) if baseline else [],
        )

    def _run(self, problem: Problem, incumbent: Modes | None, request: SearchRequest) -> SearchResult:
        found = self._search.run(problem, incumbent)
        margin_eur = self._model.river.portfolio.trading.switch_margin_eur
        if request.in_force and margin_eur:
            return unless_barely_better(self._model, problem, found, request.in_force, margin_eur)
        return found

    def _baseline(self, problem: Problem, found: SearchResult, request: SearchRequest) -> Baseline:
        model, known = self._model, [request.baseline_modes] if request.baseline_modes else []
        traded = traded_periods(model, found.solution.x)
        if request.in_force is None:
            problem, untraded = without_trades(model, problem), found
            if traded.any():
                untraded = Search(model, replace(self._effort, nodes=0)).run(problem, request.baseline_modes)
            known = [untraded.solution.modes]
        baseline = best_baseline(
            model, problem, known=known, trading=found.solution.modes, traded=traded, examined=request.examined
        )
        if not baseline.may_be_improved(model, request.examined):
            return baseline
        improved = self._penalty_search.reduce_penalties(without_trades(model, problem), baseline.solution)
        return Baseline.of(model, improved)

    def _on_trading_problem(
        self, problem: Problem, found: SearchResult, baseline: Baseline, request: SearchRequest
    ) -> SearchResult:
        """Searches again with prices in place of penalties, unless what was `found` holds for those too."""
        model, x = self._model, found.solution.x
        priced = baseline.trading_problem(model, problem, request.legs)
        baseline_is_better = baseline.solution.cost < found.solution.cost
        is_out_of_bounds = ((x < priced.lower - BOUND_TOLERANCE) | (x > priced.upper + BOUND_TOLERANCE)).any()
        if not (baseline.unavoidable_by_period() or baseline_is_better or is_out_of_bounds or model.penalised(x).any()):
            return found
        starts = [solve_fixed_commitment(model, priced, known.modes) for known in (found.solution, baseline.solution)]
        found = self._run(priced, min(starts, key=lambda start: start.cost).modes, request)
        _, solution = closing_first(model, priced, found.solution)
        return replace(found, solution=solution)
