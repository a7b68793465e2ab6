"""One period's order book, as the agent may trade it."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil, floor
from typing import NamedTuple, Self

from headrace.agent.domain.lots import LOT_KW, to_kw
from headrace.agent.domain.messages import Book, Side

WIDEST_SPREAD_EUR_MWH = 50.0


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
        bids = _merged((floor(price * 100 + 1e-6), mw) for price, mw in book.bids)[::-1]
        asks = _merged((ceil(price * 100 - 1e-6), mw) for price, mw in book.asks)
        if bids and asks and bids[0].price > asks[0].price:
            # An exchange would have matched crossed levels, so one side is out of date, and we cannot tell which.
            bids = asks = ()
        return cls(book.time.timestamp(), bids, asks)

    def without(self, side: Side, price: float, kw: int | None) -> Self:
        """What an order of ours leaves. With `kw` None it came back short, so all that it reached is gone."""
        left = []
        for level in self.bids if side == "sell" else self.asks:
            reached = level.price >= price if side == "sell" else level.price <= price
            taken = 0 if not reached else level.kw if kw is None else min(kw, level.kw)
            kw = kw and kw - taken
            if taken < level.kw:
                left.append(Level(level.price, level.kw - taken))
        return type(self)(self.time, *((tuple(left), self.asks) if side == "sell" else (self.bids, tuple(left))))

    def capped(self, side: Side, price: float, kw: int) -> Self:
        """With no more than `kw` at this price, and nothing beyond it."""
        sign, levels = (1, self.bids) if side == "sell" else (-1, self.asks)
        kept = tuple(level for level in levels if sign * level.price > sign * price)
        kept += tuple(Level(price, min(kw, level.kw)) for level in levels if level.price == price and kw)
        return type(self)(self.time, *((kept, self.asks) if side == "sell" else (self.bids, kept)))


def _merged(levels: Iterable[tuple[int, float]]) -> tuple[Level, ...]:
    kw_at: dict[int, int] = {}
    for cents, mw in levels:
        kw_at[cents] = kw_at.get(cents, 0) + to_kw(mw)
    return tuple(Level(cents / 100, kw - kw % LOT_KW) for cents, kw in sorted(kw_at.items()) if kw >= LOT_KW)
