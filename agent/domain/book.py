"""One period's order book, as the agent may trade it."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil, floor
from typing import NamedTuple, Self

from headrace.agent.domain.lots import CENTS_PER_EUR, LOT_KW, to_kw
from headrace.agent.domain.messages import Book, Side

WIDEST_SPREAD_EUR_MWH = 50.0
"""A book is tight up to this spread, or up to one as wide as its prices are high."""
FLOAT_ERROR_TICKS = 1e-6


class Level(NamedTuple):
    price: float
    kw: int


@dataclass(frozen=True, slots=True)
class Depth:
    """Levels in whole ticks and lots, best first."""

    time: float
    bids: tuple[Level, ...]
    asks: tuple[Level, ...]

    @property
    def mid(self) -> float | None:
        return (self.bids[0].price + self.asks[0].price) / 2 if self.bids and self.asks else None

    @property
    def is_tight(self) -> bool:
        """Whether the middle tells of a price. Across a very wide spread, one stray level would set it."""
        if not (self.bids and self.asks):
            return False
        bid, ask = self.bids[0].price, self.asks[0].price
        return ask - bid <= max(WIDEST_SPREAD_EUR_MWH, min(abs(bid), abs(ask)))

    @classmethod
    def of(cls, book: Book) -> Self:
        # A price between ticks moves to the tick at which an order of ours still reaches it.
        bids = _merged((floor(price * CENTS_PER_EUR + FLOAT_ERROR_TICKS), mw) for price, mw in book.bids)[::-1]
        asks = _merged((ceil(price * CENTS_PER_EUR - FLOAT_ERROR_TICKS), mw) for price, mw in book.asks)
        if bids and asks and bids[0].price > asks[0].price:
            # An exchange would have matched crossed levels, so one side is out of date, and we cannot tell which.
            bids = asks = ()
        return cls(book.time.timestamp(), bids, asks)

    def without(self, side: Side, price: float, kw: int | None) -> Self:
        """What an order of ours leaves. With `kw` None it came back short, so all that it reached is gone."""
        left, unfilled_kw = [], kw
        for level in self._levels_for(side):
            is_reached = level.price >= price if side == "sell" else level.price <= price
            if not is_reached:
                left.append(level)
            elif unfilled_kw is not None:
                if unfilled_kw < level.kw:
                    left.append(Level(level.price, level.kw - unfilled_kw))
                unfilled_kw = max(unfilled_kw - level.kw, 0)
        return self._with_levels_for(side, left)

    def capped(self, side: Side, price: float, kw: int) -> Self:
        """With no more than `kw` at this price, and nothing at a worse one."""
        sign, levels = 1 if side == "sell" else -1, self._levels_for(side)
        better = [level for level in levels if sign * level.price > sign * price]
        at_price = [Level(price, min(kw, level.kw)) for level in levels if level.price == price and kw]
        return self._with_levels_for(side, better + at_price)

    def _levels_for(self, side: Side) -> tuple[Level, ...]:
        """Those that an order on this side trades against."""
        return self.bids if side == "sell" else self.asks

    def _with_levels_for(self, side: Side, levels: Iterable[Level]) -> Self:
        if side == "sell":
            return type(self)(self.time, bids=tuple(levels), asks=self.asks)
        return type(self)(self.time, bids=self.bids, asks=tuple(levels))


def _merged(levels: Iterable[tuple[int, float]]) -> tuple[Level, ...]:
    kw_at: dict[int, int] = {}
    for ticks, mw in levels:
        kw_at[ticks] = kw_at.get(ticks, 0) + to_kw(mw)
    return tuple(Level(ticks / CENTS_PER_EUR, kw - kw % LOT_KW) for ticks, kw in sorted(kw_at.items()) if kw >= LOT_KW)
