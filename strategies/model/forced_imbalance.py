"""Imbalance that physics forces: a penalty ranks it, and a price says what closing it by trading is worth.

The plan with no trades, at the penalty, says how much there is. That much may stay open at the price, and no more, so
no plan can create an imbalance in order to sell at more than the price.
"""

from dataclasses import replace

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.model.constraints.market import trade_penalty_eur_mwh
from headrace.strategies.model.model import Model
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.fixed_commitment_lp import Solution, solve_fixed_commitment

NEGLIGIBLE_MW = 1e-4
"""Less imbalance or trade than this is none."""
MAX_CORRECTIONS = 3
"""The solves that `closing_first` may spend."""


def without_trades(model: Model, problem: Problem) -> Problem:
    problem = problem.copy()
    problem.upper[model.market.sell] = problem.upper[model.market.buy] = 0
    return problem


def beyond_error_mw(model: Model, x: Floats) -> Floats:
    """By group and period: the imbalance beyond the open forecast error. Positive is long."""
    mw = model.market.long.beyond_error(x) - model.market.short.beyond_error(x)
    return np.where(np.abs(mw) > NEGLIGIBLE_MW, mw, 0)


def price_unavoidable(model: Model, problem: Problem, unavoidable_mw: Floats, least_eur_mwh: Floats) -> Problem:
    """The problem in which this much may stay open, at the expected imbalance price, the fee and the outage premium.

    `unavoidable_mw` is by group and period. `least_eur_mwh` is its least cost, by direction (long, short) and period.
    """
    if not unavoidable_mw.any():
        return problem
    problem, surcharge = problem.copy(), model.inputs.outage_surcharge_eur_mwh
    has_price, hours = np.isfinite(surcharge), model.river.portfolio.market.period_hours
    penalty = trade_penalty_eur_mwh(model.groups)
    for direction, sign, least in zip((model.market.long, model.market.short), (1, -1), least_eur_mwh, strict=True):
        problem.upper[direction.unavoidable] = np.where(has_price, np.maximum(sign * unavoidable_mw, 0), 0)
        price = problem.cost[direction.open_error] / hours + np.where(has_price, surcharge, 0)
        problem.cost[direction.unavoidable] = (np.maximum(price, least) + penalty) * hours
    return problem


def without_dear_levels(model: Model, problem: Problem) -> Problem:
    """Mending a broken limit is worth no worse a price than closing a forced imbalance is."""
    problem, inputs, market = problem.copy(), model.inputs, model.market
    surcharge = inputs.outage_surcharge_eur_mwh
    for levels, acceptable in (
        (market.bid, inputs.bids.price >= inputs.long_eur_mwh - surcharge),
        (market.ask, inputs.asks.price <= inputs.short_eur_mwh + surcharge),
    ):
        problem.upper[levels][: len(acceptable)][~acceptable] = 0
    return problem


def repriced(model: Model, priced: Problem, untraded: Solution) -> Solution:
    """A plan with no trades, with its imbalance at the price in place of the penalty."""
    x = untraded.x.copy()
    for direction in (model.market.long, model.market.short):
        for penalised in (direction.forced, direction.odd_lot):
            moved = np.clip(priced.upper[direction.unavoidable] - x[direction.unavoidable], 0, x[penalised])
            x[direction.unavoidable] += moved
            x[penalised] -= moved
    return replace(untraded, x=x, cost=priced.objective(x))


def closing_first(model: Model, priced: Problem, solution: Solution) -> tuple[Problem, Solution]:
    """Power that a plan can sell, it can use against its shortfall; so it may not do both. Nor buy while long."""
    market = model.market
    for _ in range(MAX_CORRECTIONS):
        x, corrected = solution.x, priced.copy()
        for columns, traded in ((market.short.unavoidable, market.sell), (market.long.unavoidable, market.buy)):
            both = (x[columns] > NEGLIGIBLE_MW) & (x[traded] > NEGLIGIBLE_MW)
            corrected.upper[columns][both] = np.maximum(x[columns] - x[traded], 0)[both]
        if np.array_equal(corrected.upper, priced.upper):
            break
        priced, solution = corrected, solve_fixed_commitment(model, corrected, solution.modes)
    return priced, solution
