"""Books that are not worth trading in, and levels that are shown but cannot be had."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from headrace.agent.domain.lots import LOT_KW, to_cents, to_mw
from headrace.agent.domain.messages import Book, Execution, Message
from headrace.agent.domain.periods import PeriodStart, local, period_at, utc
from headrace.simulator.faults.fault import ExpectedAlarm, Fault, FaultDay, TrueState
from headrace.simulator.market.exchange import PRICE_LIMIT_CENTS
from headrace.simulator.market.traders import Quotes

BAIT_MW = 0.5
FLICKERS_PER_TICK = 8
LEAST_SCALE_EUR_MWH = 20.0
"""Stands in for a spot price near 0 in sizing a level's distance from it."""


def level(price: float, mw: float) -> tuple[int, int]:
    """In cents within the exchange's limits, and whole lots."""
    cents = min(max(to_cents(price), -PRICE_LIMIT_CENTS), PRICE_LIMIT_CENTS)
    return cents, LOT_KW * max(round(mw * 1000 / LOT_KW), 1)


@dataclass
class DearBook(Fault):
    """All the day's books are far from spot. Whatever is lacking, a unit that can start is cheaper."""

    spot: dict[PeriodStart, float]
    excess_eur_mwh: tuple[float, float]
    """Of the two asks over spot. The first is within the usual outage premium, and the second far beyond it."""

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        begin, excess = day.auction + day.seconds(0, 10), (day.rng.uniform(70, 95), day.rng.uniform(250, 450))
        return cls(day.portfolio, begin, day.periods.stop, "", day.spot(), excess)

    def sets_book(self, now: int, period: PeriodStart) -> bool:
        return self.is_on(now) and period in self.spot

    def quotes(self, period: PeriodStart, quotes: Quotes) -> Quotes:
        spot, mw = self.spot[period], sum(self.portfolio.capacity_mw.values()) / 10
        return Quotes([level(min(spot, 1), mw)], [level(spot + excess, mw) for excess in self.excess_eur_mwh])


@dataclass
class FalseLevel(Fault):
    """A level that is gone when an order comes for it, in front of a real one that loses money.

    Together they pay for a start, as bids in the day's cheapest periods, or for a stop, as asks in its dearest.
    """

    is_bid: bool
    false: dict[PeriodStart, tuple[int, int]]
    real: dict[PeriodStart, tuple[int, int]]

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        if (unit := day.unit()) is None:
            return None
        is_bid, market = day.rng.random() < 2 / 3, day.portfolio.market
        periods = range(*day.extreme_span((2, 3), dearest=not is_bid), day.periods.step)
        rating, sign, spot = day.ratings.generating_units[unit], 1 if is_bid else -1, day.spot()
        block_mw = day.rng.uniform(0.4, 0.6) * (rating.min_mw if is_bid else rating.max_mw)
        false, real = {}, {}
        for period in periods:
            scale = sign * max(abs(spot[period]), LEAST_SCALE_EUR_MWH)
            false[period], real_price = cls._levels(spot[period], scale, block_mw)
            real[period] = level(real_price, 2 * rating.max_mw)
        # The exchange gets its quotes in the middle of a period.
        begin = market.gate_closure(periods[0]) - day.seconds(2, 4)
        begin = max(begin - begin % periods.step, day.auction) + periods.step // 2
        return cls(day.portfolio, begin, market.gate_closure(periods[-1]), "", is_bid, false, real)

    @staticmethod
    def _levels(spot: float, scale: float, block_mw: float) -> tuple[tuple[int, int], float]:
        """The false level, and the real one's price. `scale` is in €/MWh, and positive for bids."""
        return level(spot + 2 * scale, block_mw), spot - 0.7 * scale

    def sets_book(self, now: int, period: PeriodStart) -> bool:
        return self.is_on(now) and period in self.false

    def quotes(self, period: PeriodStart, quotes: Quotes) -> Quotes:
        """The other side stands clear of the false level, or the book would look crossed."""
        sign, other = (1, quotes.asks) if self.is_bid else (-1, quotes.bids)
        shift = sign * max(sign * (self.false[period][0] - other[0][0]) + 100, 0) if other else 0
        other = [(cents + shift, kw) for cents, kw in other if abs(cents + shift) <= PRICE_LIMIT_CENTS]
        return Quotes([self.real[period]], other) if self.is_bid else Quotes(other, [self.real[period]])

    def messages(self, truth: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        return self._with_false_level(truth.now, messages)

    def _with_false_level(self, now: int, messages: Sequence[Message]) -> Sequence[Message]:
        def shown(message: Message) -> Message:
            if not isinstance(message, Book) or period_at(message.start) not in self.false:
                return message
            cents, kw = self.false[period_at(message.start)]
            side, levels = ("bids", message.bids) if self.is_bid else ("asks", message.asks)
            return message.model_copy(update={side: ((cents / 100, to_mw(kw)), *levels)})

        return [shown(message) for message in messages] if self.is_on(now) else messages


@dataclass
class VanishingLevel(FalseLevel):
    """It is about half of the block, and a new book shows it again as soon as an order has missed."""

    books: dict[PeriodStart, Book] = field(default_factory=dict)
    """The last real ones."""
    sent_since_tick: int = 0
    misses_since_tick: int = 0

    def expected_alarm(self) -> ExpectedAlarm:
        return ExpectedAlarm("vanishing", tuple(local(period, self.portfolio.timezone) for period in self.false))

    def messages(self, truth: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        self.sent_since_tick = self.misses_since_tick = 0
        self.books |= self._ours(messages)
        return super().messages(truth, messages)

    def answers(self, now: int, messages: Sequence[Message]) -> Sequence[Message]:
        if not self.is_on(now):
            return messages
        due = self._ours(messages)
        self.books |= due
        others = [m for m in messages if not isinstance(m, Book) or period_at(m.start) not in due]
        if any(isinstance(message, Execution) and message.state == "expired" for message in messages):
            self.misses_since_tick += 1
            if self.misses_since_tick <= FLICKERS_PER_TICK:
                due = {p: book for p, book in self.books.items() if self.portfolio.market.gate_closure(p) > now}
        # The clock stands still between ticks, and a book like the last one would pass for its duplicate.
        self.sent_since_tick += 1
        time = utc(now + self.sent_since_tick / 1000)
        books = [book.model_copy(update={"time": time}) for book in due.values()]
        return [*others, *self._with_false_level(now, books)]

    def _ours(self, messages: Sequence[Message]) -> dict[PeriodStart, Book]:
        return {period_at(m.start): m for m in messages if isinstance(m, Book) and period_at(m.start) in self.false}


class BaitLevel(FalseLevel):
    """It is tiny, at the price limit, and is shown once a period."""

    @staticmethod
    def _levels(spot: float, scale: float, block_mw: float) -> tuple[tuple[int, int], float]:
        limit = PRICE_LIMIT_CENTS / 100
        return level(limit if scale > 0 else -limit, BAIT_MW), spot - 0.9 * scale
