"""Books that are not worth trading in, and levels that are shown but cannot be had."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Self

from headrace.agent.domain.lots import KW_PER_MW, LOT_KW, to_cents, to_mw
from headrace.agent.domain.messages import Book, Execution, Message
from headrace.agent.domain.periods import PeriodStart, local, period_at, utc
from headrace.simulator.faults.fault import ExpectedAlarm, Fault, FaultDay, TrueState
from headrace.simulator.market.exchange import PRICE_LIMIT_CENTS
from headrace.simulator.market.traders import Quotes

BAIT_MW = 0.5
REAPPEARANCES_PER_TICK = 8
"""How often a vanishing level is shown again after an order has missed it."""
NEAR_ASK_EXCESS_EUR_MWH, FAR_ASK_EXCESS_EUR_MWH = (70, 95), (250, 450)
"""The ranges of a dear book's asks over spot: within the default outage premium of 100, and far beyond it."""
DEAR_BOOK_BID_EUR_MWH = 1
CAPACITY_PER_DEAR_LEVEL = 10
"""Each level of a dear book has a tenth of the portfolio's capacity."""
FALSE_BID_CHANCE = 2 / 3
BLOCK_SHARES = (0.4, 0.6)
"""The range of a false level's volume, as a share of the MW that a start or a stop moves."""
FALSE_GAIN, REAL_LOSS, REAL_LOSS_BEHIND_BAIT = 2, 0.7, 0.9
"""How much better or worse than spot a level is, in multiples of the spot price."""
CLEARANCE_CENTS = 100
"""The least spread between a false level and the other side of the book."""
LEAST_SCALE_EUR_MWH = 20.0
"""Stands in for a spot price near 0 in sizing a level's distance from it."""


def level(price: float, mw: float) -> tuple[int, int]:
    """In cents within the exchange's limits, and whole lots."""
    cents = min(max(to_cents(price), -PRICE_LIMIT_CENTS), PRICE_LIMIT_CENTS)
    return cents, LOT_KW * max(round(mw * KW_PER_MW / LOT_KW), 1)


@dataclass
class DearBook(Fault):
    """All the day's books are far from spot. Starting a unit covers any shortfall more cheaply."""

    spot: dict[PeriodStart, float]
    excess_eur_mwh: tuple[float, float]
    """Of the two asks over spot."""

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        begin = day.auction_time + day.duration(hours=(0, 10))
        excess = day.rng.uniform(*NEAR_ASK_EXCESS_EUR_MWH), day.rng.uniform(*FAR_ASK_EXCESS_EUR_MWH)
        return cls(day.portfolio, begin, day.periods.stop, asset="", spot=day.spot(), excess_eur_mwh=excess)

    def sets_book(self, now: int, period: PeriodStart) -> bool:
        return self.is_on(now) and period in self.spot

    def quotes(self, period: PeriodStart, quotes: Quotes) -> Quotes:
        spot, mw = self.spot[period], sum(self.portfolio.capacity_mw.values()) / CAPACITY_PER_DEAR_LEVEL
        asks = [level(spot + excess, mw) for excess in self.excess_eur_mwh]
        return Quotes(bids=[level(min(spot, DEAR_BOOK_BID_EUR_MWH), mw)], asks=asks)


@dataclass
class FalseLevel(Fault):
    """A level that is gone when an order comes for it, in front of a real one that loses money.

    Together they pay for a start, as bids in the day's cheapest periods, or for a stop, as asks in its most expensive.
    """

    is_bid: bool
    false_levels: dict[PeriodStart, tuple[int, int]]
    real_levels: dict[PeriodStart, tuple[int, int]]

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        if (unit := day.pick_unit()) is None:
            return None
        is_bid, market = day.rng.random() < FALSE_BID_CHANCE, day.portfolio.market
        periods = range(*day.extreme_span(length_hours=(2, 3), highest_price=not is_bid), day.periods.step)
        rating, sign, spot = day.ratings.generating_units[unit], 1 if is_bid else -1, day.spot()
        block_mw = day.rng.uniform(*BLOCK_SHARES) * (rating.min_mw if is_bid else rating.max_mw)
        false, real = {}, {}
        for period in periods:
            scale = sign * max(abs(spot[period]), LEAST_SCALE_EUR_MWH)
            false[period], real_price = cls._levels(spot[period], scale, block_mw)
            # The real level is deep enough to take all of the unit.
            real[period] = level(real_price, 2 * rating.max_mw)
        # The exchange gets its quotes in the middle of a period.
        begin = market.gate_closure(periods[0]) - day.duration(hours=(2, 4))
        begin = max(begin - begin % periods.step, day.auction_time) + periods.step // 2
        end = market.gate_closure(periods[-1])
        return cls(day.portfolio, begin, end, asset="", is_bid=is_bid, false_levels=false, real_levels=real)

    @staticmethod
    def _levels(spot: float, scale: float, block_mw: float) -> tuple[tuple[int, int], float]:
        """The false level, and the real one's price. `scale` is in €/MWh, and positive for bids."""
        return level(spot + FALSE_GAIN * scale, block_mw), spot - REAL_LOSS * scale

    def sets_book(self, now: int, period: PeriodStart) -> bool:
        return self.is_on(now) and period in self.false_levels

    def quotes(self, period: PeriodStart, quotes: Quotes) -> Quotes:
        """The other side is moved beyond the false level, or the book would look crossed."""
        sign, other = (1, quotes.asks) if self.is_bid else (-1, quotes.bids)
        shift = sign * max(sign * (self.false_levels[period][0] - other[0][0]) + CLEARANCE_CENTS, 0) if other else 0
        other = [(cents + shift, kw) for cents, kw in other if abs(cents + shift) <= PRICE_LIMIT_CENTS]
        return Quotes([self.real_levels[period]], other) if self.is_bid else Quotes(other, [self.real_levels[period]])

    def messages(self, world: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        return self._with_false_level(world.now, messages)

    def _with_false_level(self, now: int, messages: Sequence[Message]) -> Sequence[Message]:
        def shown(message: Message) -> Message:
            if not isinstance(message, Book) or period_at(message.start) not in self.false_levels:
                return message
            cents, kw = self.false_levels[period_at(message.start)]
            side, levels = ("bids", message.bids) if self.is_bid else ("asks", message.asks)
            return message.model_copy(update={side: ((cents / 100, to_mw(kw)), *levels)})

        return [shown(message) for message in messages] if self.is_on(now) else messages


@dataclass
class VanishingLevel(FalseLevel):
    """The false level has about half the MW of the start or stop, and is shown again whenever an order misses it."""

    books: dict[PeriodStart, Book] = field(default_factory=dict)
    """The last real book of each period."""
    sent_since_tick: int = 0
    misses_since_tick: int = 0

    def expected_alarm(self) -> ExpectedAlarm:
        return ExpectedAlarm("vanishing", tuple(local(period, self.portfolio.timezone) for period in self.false_levels))

    def messages(self, world: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        self.sent_since_tick = self.misses_since_tick = 0
        self.books |= self._affected_books(messages)
        return super().messages(world, messages)

    def answers(self, now: int, messages: Sequence[Message]) -> Sequence[Message]:
        if not self.is_on(now):
            return messages
        to_send = self._affected_books(messages)
        self.books |= to_send
        others = [m for m in messages if not isinstance(m, Book) or period_at(m.start) not in to_send]
        if any(isinstance(message, Execution) and message.state == "expired" for message in messages):
            self.misses_since_tick += 1
            if self.misses_since_tick <= REAPPEARANCES_PER_TICK:
                to_send = {p: book for p, book in self.books.items() if self.portfolio.market.gate_closure(p) > now}
        # The clock stands still between ticks. Each book is a millisecond later, or it would count as a duplicate.
        self.sent_since_tick += 1
        time = utc(now) + timedelta(milliseconds=self.sent_since_tick)
        books = [book.model_copy(update={"time": time}) for book in to_send.values()]
        return [*others, *self._with_false_level(now, books)]

    def _affected_books(self, messages: Sequence[Message]) -> dict[PeriodStart, Book]:
        return {
            period_at(m.start): m for m in messages if isinstance(m, Book) and period_at(m.start) in self.false_levels
        }


class BaitLevel(FalseLevel):
    """The false level is tiny, at the price limit, and is shown once a period."""

    @staticmethod
    def _levels(spot: float, scale: float, block_mw: float) -> tuple[tuple[int, int], float]:
        limit = PRICE_LIMIT_CENTS / 100
        return level(limit if scale > 0 else -limit, BAIT_MW), spot - REAL_LOSS_BEHIND_BAIT * scale
