"""From cold to a plan within 0.05 % of turnover of the best known: our search, and HiGHS on the whole MILP."""

import sys
from dataclasses import dataclass, replace
from math import inf
from time import perf_counter

import numpy as np

from benchmarks import peers
from benchmarks.desk import Desk
from headrace.agent.domain.state import State
from headrace.agent.engine.final_state import state_after
from headrace.strategies.hydro.river import River
from headrace.strategies.intraday.best_plan import THOROUGH
from headrace.strategies.intraday.inputs.input_builder import InputBuilder
from headrace.strategies.intraday.planner import LIVE
from headrace.strategies.intraday.policies import PROACTIVE
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.fixed_commitment_lp import Solution, solve_fixed_commitment
from headrace.strategies.model.solvers.mode_repair import modes_of
from headrace.strategies.model.solvers.scip import Milp
from headrace.strategies.model.solvers.search import Effort, Search

GAP_SHARE = 5e-4
BEST_KNOWN = replace(THOROUGH, seconds=5.0)


@dataclass(frozen=True)
class Timed:
    seconds: float
    reached: bool
    """If not, reaching the gap takes more than `seconds`."""


@dataclass(frozen=True)
class Cold:
    ours: Timed
    highs: Timed | None


def cold(
    units: int, peers_python: str | None = sys.executable, limit_seconds: float | None = None, runs: int = 3
) -> Cold:
    """The middle one of `runs` on each side. With no interpreter, HiGHS is left out.

    HiGHS gets another seed each run, as luck in its heuristics decides much of its time. Our time includes building
    the model, and its time does not.
    """
    state = first_day(Desk(units))
    ours = [searched(state, replace(LIVE, gap_share=GAP_SHARE)) for _ in range(runs)]
    model, problem = loaded(state)
    near_eur = GAP_SHARE * model.inputs.turnover_eur
    best = min(Search(model, BEST_KNOWN).run(problem).solution, *(plan for _, plan in ours), key=lambda p: p.cost)
    milp, target, limit = whole(model, problem, best), best.cost + near_eur, limit_seconds or max(10.0, 2.0 * units)
    highs = [_highs(model, problem, milp, target, limit, seed, peers_python) for seed in range(runs) if peers_python]
    best_cost = min([best.cost, *(legal_cost for _, _, legal_cost in highs)])

    def middle(results: list[tuple[float, float]]) -> Timed:
        seconds, cost = sorted(results)[len(results) // 2]
        return Timed(seconds, cost <= best_cost + near_eur)

    return Cold(
        ours=middle([(seconds, plan.cost) for seconds, plan in ours]),
        highs=middle([(seconds, cost) for seconds, cost, _ in highs]) if highs else None,
    )


def first_day(desk: Desk) -> State:
    return state_after(desk.portfolio, desk.day())


def loaded(state: State) -> tuple[Model, Problem]:
    river, groups = River(state.portfolio), PROACTIVE.groups(state.portfolio)
    model = Model(river, groups)
    return model, model.load(InputBuilder(river, groups).for_trading(state).inputs)


def searched(state: State, effort: Effort) -> tuple[float, Solution]:
    """The search knows nothing of the best plan. It stops by its own bound, which is the stricter test."""
    began = perf_counter()
    model, problem = loaded(state)
    found = Search(model, effort).run(problem)
    return perf_counter() - began, found.solution


def whole(model: Model, problem: Problem, best: Solution) -> Milp:
    """Binaries for on/off and for all spill that can happen. A concave curve has them only where `best` needed them."""
    milp = Milp(model, problem, best.x)
    milp.keep_on_curves(best.modes.pinned > 0)
    milp.spill_only_when_full(np.ones_like(best.modes.spillway, dtype=bool))
    return milp


def _highs(
    model: Model, problem: Problem, milp: Milp, target: float, limit_seconds: float, seed: int, python: str
) -> tuple[float, float, float]:
    """Its time, the cost that it claims, and the cost of its decisions in a plan that obeys curves and spillways."""
    request = {
        "columns": [(v.lower_bound, v.upper_bound, v.objective_coefficient, v.is_integer) for v in milp.proto.variable],
        "rows": [(c.lower_bound, c.upper_bound, [*c.var_index], [*c.coefficient]) for c in milp.proto.constraint],
        "target": target - milp.constant,
        "limit_seconds": limit_seconds,
        "seed": seed,
    }
    answer = peers.ask("highs_milp.py", request, python)
    if answer["values"] is None:
        return answer["seconds"], inf, inf
    x = milp.columns(answer["values"])
    modes = modes_of(model, problem, x, Modes.all_off(model.river, model.inputs.periods))
    return (
        answer["seconds"],
        float(np.vdot(x, problem.cost)) + problem.constant,
        solve_fixed_commitment(model, problem, modes).cost,
    )
