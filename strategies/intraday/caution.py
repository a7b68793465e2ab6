"""When the warm LP's trades may not be trusted."""

from collections.abc import Sequence

import numpy as np

from agent.domain.lots import LOT_MW, to_mw
from agent.domain.messages import Side
from agent.domain.periods import Period
from agent.domain.plan import Trade
from strategies.hydro.points import OFF
from strategies.intraday.outlook import Outlook
from strategies.model.model import Model
from strategies.model.settle import Solution

Confirmed = dict[tuple[Period, Side], tuple[float, float]]
"""The worst price and the MW at which the MILP's plan trades."""

PRICE_SLACK_EUR_MWH = 1.0
VOLUME_SLACK_MW = 1.0


def worst_levels(trades: Sequence[Trade]) -> Confirmed:
    levels: Confirmed = {}
    for trade in trades:
        price, mw = levels.get((trade.period, trade.side), (trade.price, 0.0))
        worst = min(price, trade.price) if trade.side == "sell" else max(price, trade.price)
        levels[trade.period, trade.side] = worst, mw + to_mw(trade.kw)
    return levels


def needs_the_milp(model: Model, solution: Solution, trades: Sequence[Trade], confirmed: Confirmed) -> bool:
    """Whether a trade may only make up for a unit that ought to start or stop.

    With on/off fixed, the LP would buy at any price to replace a unit that it cannot start, and sell at any
    price to keep one at its minimum load. Such a trade waits until the MILP has agreed to it.
    """
    points, inputs, x = model.river.points, model.inputs, solution.x
    weight, periods = x[model.units.weight], np.arange(len(inputs.periods))
    first, last = solution.modes.span(points)
    off = solution.modes.segment == OFF
    flat_out = (off | (weight[last, periods] > 1 - 1e-6) | model.derated(x)).all(axis=0)
    at_minimum = (off | (weight[first, periods] > 1 - 1e-6)).all(axis=0)
    idle = (x[model.units.on] < 0.5) & (inputs.available_mw > 0)
    strained = model.forced_mw(x).max() > LOT_MW or model.broken(x).max() > 1e-6
    dry = model.spare_water(x).min(initial=np.inf) < 1e-6
    for (period, side), (price, mw) in worst_levels(trades).items():
        t = inputs.periods.index(period)
        if side == "buy":
            doubtful = (flat_out[t] and idle[:, t].any()) or (dry and price > inputs.short_eur_mwh[t])
        else:
            doubtful = at_minimum[t] and not off[:, t].all()
        agreed_price, agreed_mw = confirmed.get((period, side), (price, -np.inf))
        worse = agreed_price - price if side == "sell" else price - agreed_price
        if (doubtful or strained) and (worse > PRICE_SLACK_EUR_MWH or mw > agreed_mw + VOLUME_SLACK_MW):
            return True
    return False


def sales_lean_on_purchases(model: Model, outlook: Outlook, solution: Solution) -> bool:
    """Whether the plan would run out of water if its sales filled and its purchases did not."""
    river = model.river
    buying_mw = solution.x[model.market.buy].sum(axis=0) + outlook.in_flight_buy_mw.sum(axis=0)
    if not buying_mw.any() or not river.units:
        return False
    thirst = np.max(river.draws * river.most_m3s_per_mw, axis=1)[:, None] * buying_mw.cumsum()
    return bool((model.spare_water(solution.x) < thirst - 1e-6)[thirst > 1e-6].any())
