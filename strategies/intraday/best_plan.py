"""The pure optimum for one state: forecasts are certain, and all that is worth trading is traded now."""

from dataclasses import dataclass, replace

import numpy as np

from headrace.agent.domain.plan import DispatchPlan
from headrace.agent.domain.state import State
from headrace.strategies.hydro.river import River
from headrace.strategies.intraday.inputs.input_builder import InputBuilder
from headrace.strategies.intraday.inputs.intraday_inputs import IntradayInputs
from headrace.strategies.intraday.marginal_cost.ladders import Ladders
from headrace.strategies.intraday.plan_readout import plan_of, traded_periods
from headrace.strategies.intraday.policies import PROACTIVE
from headrace.strategies.intraday.trading.no_trade_baseline import Baseline
from headrace.strategies.model.forced_imbalance import closing_first, without_trades
from headrace.strategies.model.lots import in_best_lots
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.scip import SolveLimits
from headrace.strategies.model.solvers.search import Effort, Search, SearchResult

THOROUGH = Effort(gap_share=1e-5, nodes=5000, seconds=20.0)
ROUNDING_NODES = 500
"""For the search that chooses whole lots."""


@dataclass(frozen=True)
class BestPlan:
    plan: DispatchPlan
    gap_eur: float
    """No plan earns more than this beyond it, apart from rounding to lots."""
    intraday: IntradayInputs
    river: River
    modes: Modes

    def ladders(self) -> Ladders:
        ladders = Ladders(self.river, exact=True)
        ladders.around(self.intraday, self.plan.unit_mw, self.modes)
        return ladders


def best_plan(state: State, effort: Effort = THOROUGH) -> BestPlan:
    river, groups = River(state.portfolio), PROACTIVE.groups(state.portfolio)
    model, intraday = Model(river, groups), InputBuilder(river, groups).for_trading(state)
    problem = model.load(intraday.inputs)
    found = Search(model, effort).run(problem)
    if traded_periods(model, found.solution.x).any():
        problem, found = _at_the_outage_premium(model, problem, found, effort)
    limits = SolveLimits(effort.gap_eur(model), ROUNDING_NODES, effort.seconds)
    solution = in_best_lots(model, problem, found.solution, limits)
    plan = plan_of(state, model, intraday, solution.x)
    return BestPlan(plan=plan, gap_eur=found.gap_eur, intraday=intraday, river=river, modes=solution.modes)


def _at_the_outage_premium(
    model: Model, problem: Problem, found: SearchResult, effort: Effort
) -> tuple[Problem, SearchResult]:
    """Searches again with a price on forced imbalance, if some trades may only have avoided its penalty."""
    if np.isinf(model.inputs.outage_surcharge_eur_mwh).all():
        return problem, found
    no_trades = without_trades(model, problem)
    untraded = Search(model, replace(effort, nodes=0)).run(no_trades, found.solution.modes).solution
    untraded = Search(model, effort).reduce_penalties(no_trades, untraded)
    if not model.penalised(untraded.x).any():
        return problem, found
    priced = Baseline.of(model, untraded).trading_problem(model, problem)
    found = Search(model, effort).run(priced, found.solution.modes)
    priced, solution = closing_first(model, priced, found.solution)
    return priced, replace(found, solution=solution)
