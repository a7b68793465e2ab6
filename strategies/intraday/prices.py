"""What an imbalance is expected to settle at."""

import numpy as np

from agent.domain.periods import Period
from agent.domain.plan import Floats
from agent.domain.state import State

PRIOR_HOURS = 48
"""The settled history is weighed against this many hours in which imbalance settled at spot."""


def reference_price(state: State, periods: tuple[Period, ...]) -> Floats:
    """Spot, or else the middle of the book. NaN where there is neither."""
    price = state.get("spot").over(periods).copy()
    for t in np.flatnonzero(np.isnan(price)):
        if (book := state.books.get(periods[t])) and (best := book.bids[:1] + book.asks[:1]):
            price[t] = sum(level.price for level in best) / len(best)
    return price


def imbalance_price(state: State, kind: str, periods: tuple[Period, ...], reference: Floats) -> Floats:
    """The user's forecast, or else the reference price plus the mean by which settled prices exceeded spot."""
    forecast = state.get(kind).over(periods)
    if not np.isnan(forecast).any():
        return forecast
    spot = state.get("spot").values
    excess = [price - spot[p] for p, price in state.get(f"settled_{kind}").values.items() if p in spot]
    mean = sum(excess) / (len(excess) + PRIOR_HOURS / state.portfolio.market.period_hours)
    return np.where(np.isnan(forecast), reference + mean, forecast)
