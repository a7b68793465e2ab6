"""The slow answer: which units should run, with the trades that are worth making and with none."""

from dataclasses import dataclass, replace

import numpy as np

from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import OrderIntent
from headrace.agent.domain.planner import Solved
from headrace.strategies.intraday.inputs.intraday_inputs import IntradayInputs
from headrace.strategies.intraday.plan_readout import trades_of
from headrace.strategies.intraday.trading.no_trade_baseline import Baseline, best_baseline, unexamined
from headrace.strategies.intraday.trading.trade_filters import unless_barely_better, worst_levels
from headrace.strategies.model.forced_imbalance import beyond_error_mw, closing_first, without_trades
from headrace.strategies.model.lots import nearest_lots
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.fixed_commitment_lp import solve_fixed_commitment
from headrace.strategies.model.solvers.search import Effort, Search, SearchResult

RELIEF_NODES = 50
RELIEF_TIME_FACTOR = 5
"""The search for a way round a penalty is never hurried, and may take this many times as long as the usual one."""


@dataclass(frozen=True)
class SearchRequest:
    """All that one search needs. It shares nothing with the engine's thread."""

    intraday: IntradayInputs
    revision: int
    incumbent: Modes | None
    in_force: Modes | None
    """The incumbent, if it covers the whole horizon."""
    untraded: Modes | None
    examined: dict[PeriodStart, float]
    """The imbalance that a recent search could not avoid."""
    legs: tuple[OrderIntent, ...]
    is_urgent: bool


class UnitCommitment:
    def __init__(self, model: Model, effort: Effort) -> None:
        self._model, self._effort = model, effort
        self._search = Search(model, effort)
        seconds = effort.seconds and RELIEF_TIME_FACTOR * effort.seconds
        self._relief = Search(model, replace(effort, nodes=max(effort.nodes, RELIEF_NODES), seconds=seconds))

    def hurry(self) -> None:
        self._search.hurry()

    def interrupt(self) -> None:
        self._search.interrupt()
        self._relief.interrupt()

    def answer(self, request: SearchRequest) -> Solved:
        model, intraday = self._model, request.intraday
        self._search.effort = replace(self._effort, nodes=0) if request.is_urgent else self._effort
        problem = model.load(intraday.inputs)
        found, baseline = self._run(problem, request.incumbent, request), None
        x = found.solution.x
        if nearest_lots(model.traded_mw(x)).any() or model.penalised(x).any():
            baseline = self._baseline(problem, found, request)
            priced = baseline.terms(model, problem, request.legs)
            untraded_is_better = baseline.solution.cost < found.solution.cost
            breaks_terms = ((x < priced.lower - 1e-3) | (x > priced.upper + 1e-3)).any()
            if baseline.by_period() or untraded_is_better or breaks_terms or model.penalised(x).any():
                starts = [
                    solve_fixed_commitment(model, priced, modes)
                    for modes in (found.solution.modes, baseline.solution.modes)
                ]
                found = self._run(priced, min(starts, key=lambda start: start.cost).modes, request)
                found = replace(found, solution=closing_first(model, priced, found.solution)[1])
        levels = worst_levels(trades_of(model, intraday, found.solution.x))
        return Solved(
            revision=request.revision,
            periods=list(intraday.inputs.periods),
            choices=found.solution.modes.choices(),
            trades=[(*where, *level) for where, level in levels.items()],
            gap_eur=found.gap_eur,
            untraded_choices=baseline.solution.modes.choices() if baseline and levels else None,
            unavoidable_mw=list(baseline.by_period().items()) if baseline else [],
        )

    def _run(self, problem: Problem, incumbent: Modes | None, request: SearchRequest) -> SearchResult:
        found = self._search.run(problem, incumbent)
        margin_eur = self._model.river.portfolio.trading.switch_margin_eur
        if request.in_force and margin_eur:
            return unless_barely_better(self._model, problem, found, request.in_force, margin_eur)
        return found

    def _baseline(self, problem: Problem, found: SearchResult, request: SearchRequest) -> Baseline:
        model, known = self._model, [request.untraded] if request.untraded else []
        traded = np.asarray(nearest_lots(model.traded_mw(found.solution.x)).any(axis=0))
        if request.in_force is None:
            problem = without_trades(model, problem)
            dived = (
                Search(model, replace(self._effort, nodes=0)).run(problem, request.untraded) if traded.any() else found
            )
            known = [dived.solution.modes]
        baseline = best_baseline(model, problem, known, found.solution.modes, traded, request.examined)
        breaks_a_limit = not request.examined and model.penalised(baseline.solution.x).any()
        if not (unexamined(baseline, request.examined) or breaks_a_limit):
            return baseline
        relieved = self._relief.reduce_penalties(without_trades(model, problem), baseline.solution)
        return Baseline(relieved, beyond_error_mw(model, relieved.x))
