"""When a solver's answer is not acted on."""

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
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.fixed_commitment_lp import Solution, solve_fixed_commitment
from headrace.strategies.model.solvers.search import SearchResult

Confirmed = dict[tuple[PeriodStart, Side], tuple[float, float]]
"""The worst price and the MW at which the MILP's plan trades."""

PRICE_SLACK_EUR_MWH = 1.0
VOLUME_SLACK_MW = 1.0


def worst_levels(trades: Sequence[OrderIntent]) -> Confirmed:
    levels: Confirmed = {}
    for trade in trades:
        price, mw = levels.get((trade.period, trade.side), (trade.price, 0.0))
        worst = min(price, trade.price) if trade.side == "sell" else max(price, trade.price)
        levels[trade.period, trade.side] = worst, mw + to_mw(trade.kw)
    return levels


def doubtful_periods(model: Model, solution: Solution, confirmed: Confirmed, is_strained: bool) -> set[PeriodStart]:
    """Where a trade may only make up for a unit that ought to start or stop.

    With on/off fixed, the LP would buy at any price to replace a unit that it cannot start, and sell at any
    price to keep one at its minimum load. Such a trade waits until the MILP has agreed to it. So does
    every trade while the plan without trades `is_strained` by a penalty that the MILP has not tried to avoid.
    """
    river, inputs, x = model.river, model.inputs, solution.x
    weight, periods = x[model.units.weight], np.arange(len(inputs.periods))
    first, last = solution.modes.span()
    off = solution.modes.segment == OFF
    at_first, at_last = weight[first, periods] > 1 - 1e-6, (weight[last, periods] > 1 - 1e-6) | model.derated(x)
    pumping = river.points.mw[first] < 0
    flat_out = (off | np.where(pumping, at_first, at_last)).all(axis=0)
    at_minimum = (off | np.where(pumping, at_last, at_first)).all(axis=0)
    running, pumps = x[model.units.on] > 0.5, river.is_pump[:, None]
    idle = ~running & (inputs.usable_mw > 0)
    could_add, could_shed = np.where(pumps, running, idle), np.where(pumps, idle, running)
    strained = is_strained or model.penalised(x).any()
    # Dry reservoirs, ramps and licence flows can tie a unit's hands in the middle of its range.
    tied = model.spare_water(x).min(initial=np.inf) < 1e-6 or model.has_operating_limits or 0 in river.max_mm3
    traded, market, doubtful = nearest_lots(model.traded_mw(x)), model.market, set()
    sides: tuple[tuple[Side, int, BookSide, slice, Flags, Floats], ...] = (
        ("sell", 1, inputs.bids, market.bid, at_minimum & could_shed.any(axis=0), inputs.long_eur_mwh),
        ("buy", -1, inputs.asks, market.ask, flat_out & could_add.any(axis=0), inputs.short_eur_mwh),
    )
    for side, sign, book, levels, at_limit, settled in sides:
        mw = np.maximum(sign * traded, 0).sum(axis=0)
        # Signed so that less is worse for us on either side.
        worst = np.where(x[levels][: len(book.mw)] > 1e-6, sign * book.price, np.inf).min(axis=0, initial=np.inf)
        for t in np.flatnonzero((mw > 0) & (at_limit | strained | (tied & (worst < sign * settled)))).tolist():
            price, agreed_mw = confirmed.get((inputs.periods[t], side), (0.0, -np.inf))
            if worst[t] < sign * price - PRICE_SLACK_EUR_MWH or mw[t] > agreed_mw + VOLUME_SLACK_MW:
                doubtful.add(inputs.periods[t])
    return doubtful


def sales_lean_on_purchases(model: Model, intraday: IntradayInputs, solution: Solution) -> bool:
    """Whether the plan would run out of water if its sales filled and the purchases in flight did not."""
    river = model.river
    buying_mw = intraday.in_flight_buy_mw.sum(axis=0)
    if not buying_mw.any() or not river.units:
        return False
    thirst = np.max(river.draws[:, river.by_unit] * river.most_m3s_per_mw, axis=1)[:, None] * buying_mw.cumsum()
    return bool((model.spare_water(solution.x) < thirst - 1e-6)[thirst > 1e-6].any())


def unless_barely_better(
    model: Model, problem: Problem, found: SearchResult, in_force: Modes, margin_eur: float
) -> SearchResult:
    """Other starts and stops must gain a margin, or two plans that are about as good would take turns."""
    points, modes = model.river.points, found.solution.modes
    if np.array_equal(points.running(in_force.over(modes.periods).on(points).segment), points.running(modes.segment)):
        return found
    kept = solve_fixed_commitment(model, problem, in_force)
    forgone_eur = kept.cost - found.solution.cost
    return SearchResult(kept, found.gap_eur + max(forgone_eur, 0)) if forgone_eur < margin_eur else found
