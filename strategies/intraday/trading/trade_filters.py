"""Reasons not to act on a solver's answer yet."""

from collections.abc import Sequence

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.messages import Side
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import OrderIntent
from headrace.strategies.hydro.points import OFF
from headrace.strategies.intraday.inputs.intraday_inputs import IntradayInputs
from headrace.strategies.model.inputs import BookSide
from headrace.strategies.model.lots import nearest_lots
from headrace.strategies.model.model import SOLVER_NOISE, Model
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.fixed_commitment_lp import Solution, solve_fixed_commitment
from headrace.strategies.model.solvers.search import SearchResult

Confirmed = dict[tuple[PeriodStart, Side], tuple[float, float]]
"""By period and side: the worst price and the MW at which the MILP's plan trades."""

PRICE_SLACK_EUR_MWH = 1.0
VOLUME_SLACK_MW = 1.0
"""A trade that is worse or larger than the MILP's by no more than these still counts as confirmed."""


def worst_levels(trades: Sequence[OrderIntent]) -> Confirmed:
    levels: Confirmed = {}
    for trade in trades:
        price, mw = levels.get((trade.period, trade.side), (trade.price, 0.0))
        worst = min(price, trade.price) if trade.side == "sell" else max(price, trade.price)
        levels[trade.period, trade.side] = worst, mw + to_mw(trade.kw)
    return levels


def periods_awaiting_search(
    model: Model, solution: Solution, confirmed: Confirmed, *, is_unexamined: bool
) -> set[PeriodStart]:
    """The periods in which a trade may only make up for a unit that ought to start or stop.

    With on/off fixed, the LP would buy at any price to replace a unit that it cannot start, and sell at any
    price to keep one at its minimum load. Such a trade waits until the MILP has confirmed it. So does every trade
    while the baseline has an imbalance that `is_unexamined`: one that the MILP has not tried to avoid.
    """
    inputs, market, x = model.inputs, model.market, solution.x
    needs_stop, needs_start = _only_a_switch_moves_output(model, solution)
    is_penalised = is_unexamined or model.penalised(x).any()
    # Dry reservoirs, ramps and licence flows can stop a unit from moving in the middle of its range.
    runs_dry = model.spare_water(x).min(initial=np.inf) < SOLVER_NOISE
    is_constrained = runs_dry or model.has_operating_limits or 0 in model.river.max_mm3
    traded_mw, waiting = nearest_lots(model.traded_mw(x)), set()
    sides: tuple[tuple[Side, int, BookSide, slice, Flags, Floats], ...] = (
        ("sell", 1, inputs.bids, market.bid, needs_stop, inputs.long_eur_mwh),
        ("buy", -1, inputs.asks, market.ask, needs_start, inputs.short_eur_mwh),
    )
    for side, sign, book, levels, needs_switch, imbalance_price in sides:
        mw = np.maximum(sign * traded_mw, 0).sum(axis=0)
        # Signed so that less is worse for us on either side.
        worst = np.where(x[levels][: len(book.mw)] > SOLVER_NOISE, sign * book.price, np.inf).min(
            axis=0, initial=np.inf
        )
        is_suspect = needs_switch | is_penalised | (is_constrained & (worst < sign * imbalance_price))
        for t in np.flatnonzero((mw > 0) & is_suspect).tolist():
            price, confirmed_mw = confirmed.get((inputs.periods[t], side), (0.0, -np.inf))
            if worst[t] < sign * price - PRICE_SLACK_EUR_MWH or mw[t] > confirmed_mw + VOLUME_SLACK_MW:
                waiting.add(inputs.periods[t])
    return waiting


def _only_a_switch_moves_output(model: Model, solution: Solution) -> tuple[Flags, Flags]:
    """By period, for less output and for more: every running unit is at its limit, and some unit could be switched."""
    river, x = model.river, solution.x
    weight, periods = x[model.units.weight], np.arange(len(model.inputs.periods))
    # By machine and period.
    first, last = solution.modes.span()
    is_off, is_pumping = solution.modes.segment == OFF, river.points.mw[first] < 0
    at_first = weight[first, periods] > 1 - SOLVER_NOISE
    at_last = (weight[last, periods] > 1 - SOLVER_NOISE) | model.derated(x)
    at_maximum = (is_off | np.where(is_pumping, at_first, at_last)).all(axis=0)
    at_minimum = (is_off | np.where(is_pumping, at_last, at_first)).all(axis=0)
    # By unit and period.
    is_running, is_pump = x[model.units.on] > 0.5, river.is_pump[:, None]
    is_idle = ~is_running & (model.inputs.usable_mw > 0)
    could_add, could_shed = np.where(is_pump, is_running, is_idle), np.where(is_pump, is_idle, is_running)
    return at_minimum & could_shed.any(axis=0), at_maximum & could_add.any(axis=0)


def sales_need_purchases_in_flight(model: Model, intraday: IntradayInputs, solution: Solution) -> bool:
    """Whether the plan would run out of water if its sales filled and the purchases in flight did not."""
    river = model.river
    buying_mw = intraday.in_flight_buy_mw.sum(axis=0)
    if not buying_mw.any() or not river.units:
        return False
    m3s_per_mw = np.max(river.draws[:, river.by_unit] * river.most_m3s_per_mw, axis=1)
    # By reservoir and period, in flow-periods: the most water that replacing the purchases so far could take.
    needed = m3s_per_mw[:, None] * buying_mw.cumsum()
    return bool((model.spare_water(solution.x) < needed - SOLVER_NOISE)[needed > SOLVER_NOISE].any())


def unless_barely_better(
    model: Model, problem: Problem, found: SearchResult, in_force: Modes, margin_eur: float
) -> SearchResult:
    """Other starts and stops must gain a margin, or the advice would flip between two plans that are about as good."""
    points, modes = model.river.points, found.solution.modes
    if np.array_equal(points.running(in_force.over(modes.periods).on(points).segment), points.running(modes.segment)):
        return found
    kept = solve_fixed_commitment(model, problem, in_force)
    forgone_eur = kept.cost - found.solution.cost
    return SearchResult(kept, found.gap_eur + max(forgone_eur, 0)) if forgone_eur < margin_eur else found
