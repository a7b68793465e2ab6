"""Where in the book a quote may rest, and when an order that rests is worth replacing.

A *signed* price is the price for a sale and its negative for a purchase, so that more is always better for us.
"""

from math import ceil
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.book import Depth
from headrace.agent.domain.lots import CENTS_PER_EUR
from headrace.agent.domain.plan import OrderIntent
from headrace.agent.domain.state import State
from headrace.strategies.model.model import SOLVER_NOISE

TICK = 0.01
LEAST_KW = 500
"""Less is not worth an order."""
EMPTY_SIDE_RANGE_EUR_MWH = 100.0
"""How far from the front a quote may rest when nobody else is on our side of the book."""
ONE_SIDED_SPREAD_EUR_MWH = 5.0
"""Stands in for the spread when the other side is empty."""
TIGHT_SPREAD_EUR_MWH = 2.5 * TICK
"""Two ticks or less. If both our sides improved on such a book, they would meet."""
LEAST_REPRICE_EUR_MWH = 0.5
"""A resting order moves towards the other side only by more than this, or by more than the margin if that is larger."""


class PriceRange(NamedTuple):
    """Signed prices. NaN where the book gives nothing to go by."""

    front: float = np.nan
    """It puts us first in the book."""
    back: float = np.nan
    """A quote further from the other side is not worth an order."""


def price_range(book: Depth, spot: float | None, sign: int) -> PriceRange:
    """`sign` is 1 for a sale and −1 for a purchase."""
    own_side, other_side = (book.asks, book.bids) if sign > 0 else (book.bids, book.asks)
    crossing = sign * other_side[0].price if other_side else -np.inf
    if not own_side:
        front = max(crossing + TICK, -np.inf if spot is None else sign * spot)
        return PriceRange(front, front + EMPTY_SIDE_RANGE_EUR_MWH) if np.isfinite(front) else PriceRange()
    best = sign * own_side[0].price
    front = best - TICK if best - crossing > TIGHT_SPREAD_EUR_MWH else best
    spread = best - crossing if other_side else ONE_SIDED_SPREAD_EUR_MWH
    return PriceRange(front, best + spread) if spread > 0 else PriceRange()


def on_tick(signed_price: float, sign: int) -> float:
    """The price of an order, rounded in our favour."""
    return sign * ceil(signed_price / TICK - SOLVER_NOISE) / CENTS_PER_EUR


def resting_or_fresh(state: State, fresh: OrderIntent) -> OrderIntent:
    """The order that rests already, unless the fresh one is enough better to give up its place in the queue.

    It stays while it has half the volume or more, and keeps half the margin.
    """
    margin, sign = state.portfolio.trading.margin_eur_mwh, 1 if fresh.side == "sell" else -1
    for old in state.resting:
        if (
            (old.period, old.group, old.side) == (fresh.period, fresh.group, fresh.side)
            and fresh.kw / 2 <= old.kw <= fresh.kw
            and abs(old.closing_kw - min(fresh.closing_kw, old.kw)) <= LEAST_KW
            and -margin / 2 <= sign * (old.price - fresh.price) <= max(margin, LEAST_REPRICE_EUR_MWH)
        ):
            return old
    return fresh
