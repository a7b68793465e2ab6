"""The simulator's exchange in front of a `Desk`, with levels that may vanish as an order arrives."""

from headrace.agent.domain.lots import to_cents, to_kw
from headrace.agent.domain.periods import period_at
from headrace.simulator.market.exchange import Exchange
from headrace.simulator.market.traders import Quotes
from tests.support import builders as b

MAX_ROUNDS = 200


class Venue:
    def __init__(self, desk, vanishes=lambda order: False):
        self.desk, self._vanishes, self._exchange = desk, vanishes, Exchange(desk.portfolio.market)

    def hear(self, *events, now=None):
        """Plays until the agent has no more to send."""
        self.answer(self.desk.hear(*events, now=now))

    def answer(self, orders):
        for _ in range(MAX_ROUNDS):
            if not orders:
                return
            answers = [message for order in orders for message in self._match(order)]
            orders = self.desk.hear(*(message.model_dump(mode="json") for message in answers))
        raise AssertionError("the agent goes on ordering")

    def _match(self, order):
        now, period, exchange = self.desk.now.timestamp(), period_at(order.start), self._exchange
        if book := self.desk.books.pop(order.start, None):
            sides = ([(to_cents(price), to_kw(mw)) for price, mw in side] for side in (book.bids, book.asks))
            exchange.quote(period, Quotes(*sides), now)
        if self._vanishes(order):
            exchange.take(period, order.side, 10**9, now)
        return [*exchange.submit(order, now), exchange.book(period, now)]

    def fills(self):
        return [(fill.side, fill.mw, fill.price) for fill in self._exchange.fills]

    def position_mw(self, start=b.NOON):
        own = (fill for fill in self._exchange.fills if fill.start == start)
        return round(sum(fill.mw if fill.side == "sell" else -fill.mw for fill in own), 1)
