"""From the LP's trades to whole lots, with the plants taking up the difference."""

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.lots import LOT_MW
from headrace.strategies.model.model import SOLVER_NOISE, Model
from headrace.strategies.model.modes import restricted
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.fixed_commitment_lp import Solution, solve_fixed_commitment
from headrace.strategies.model.solvers.scip import Milp, SolveLimits

UNDER_HALF_A_LOT = 0.499
"""Added to a number of lots before it is rounded down. Just under a half, which therefore rounds towards zero."""
LEAST_DRIFT_MW = 1e-4
"""The imbalance that rounding must cause for the lot on the other side to be tried."""
MAX_ADJUSTMENTS = 2
SCIP_REACH_LOTS = 3
"""SCIP may move each trade by this many lots."""


def nearest_lots(mw: Floats) -> Floats:
    """Half a lot rounds towards zero, so that the rest never calls for a trade back."""
    return np.asarray(np.sign(mw) * np.floor(np.abs(mw) / LOT_MW + UNDER_HALF_A_LOT) * LOT_MW)


def in_lots(model: Model, problem: Problem, exact: Solution) -> Solution:
    """Round to the nearest lot. Where the plants cannot follow, try the lot on the other side."""
    wanted = model.traded_mw(exact.x)
    lots = nearest_lots(wanted)
    if np.abs(lots - wanted).max() < SOLVER_NOISE:
        return exact
    best = with_trades(model, problem, exact, lots)
    for _ in range(MAX_ADJUSTMENTS):
        drift = model.imbalance_mw(best.x) - model.imbalance_mw(exact.x)
        # An order never promises more than the plants have; but a remainder is not worth a new order.
        step = np.where((np.abs(drift) > LEAST_DRIFT_MW) & (lots != 0), np.sign(drift) * LOT_MW, 0)
        if not step.any():
            break
        other = with_trades(model, problem, exact, lots + step)
        helped = np.abs(model.imbalance_mw(other.x) - model.imbalance_mw(exact.x)) < np.abs(drift) - SOLVER_NOISE
        if not helped.any():
            break
        if not helped[step != 0].all():
            other = with_trades(model, problem, exact, np.where(helped, lots + step, lots))
        if other.cost >= best.cost:
            break
        best, lots = other, nearest_lots(model.traded_mw(other.x))
    return best


def in_best_lots(model: Model, problem: Problem, exact: Solution, limits: SolveLimits) -> Solution:
    """As `in_lots`, with SCIP to choose the lots if rounding costs more than the gap allows."""
    rounded = in_lots(model, problem, exact)
    if rounded.cost - exact.cost <= limits.gap_eur:
        return rounded
    milp = Milp(model, restricted(model, problem, rounded.modes), rounded.x)
    milp.trade_in_lots(model.traded_mw(exact.x), reach=SCIP_REACH_LOTS)
    if (found := milp.solve(limits)) is None:
        return rounded
    chosen = with_trades(model, problem, rounded, nearest_lots(model.traded_mw(found.x)))
    return min(rounded, chosen, key=lambda solution: solution.cost)


def with_trades(model: Model, problem: Problem, like: Solution, traded_mw: Floats) -> Solution:
    return solve_fixed_commitment(model, fixed_trades(model, problem, traded_mw), like.modes)


def fixed_trades(model: Model, problem: Problem, traded_mw: Floats) -> Problem:
    """The problem in which each group trades just `traded_mw`, by group and period, or as much as the book holds."""
    problem = problem.copy()
    for columns, mw, side in (
        (model.market.sell, traded_mw, model.inputs.bids),
        (model.market.buy, -traded_mw, model.inputs.asks),
    ):
        # The groups take their turns at the book.
        taken = np.minimum(np.maximum(mw, 0).cumsum(axis=0), side.mw.sum(axis=0))
        problem.fix(columns, np.diff(taken, axis=0, prepend=0))
    return problem
