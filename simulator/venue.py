"""Runs the exchange with the other traders on it, and books our fills in the ledger."""

from collections.abc import Callable, Iterator, Sequence

from headrace.agent.domain.commands import NewOrder
from headrace.agent.domain.lots import to_kw
from headrace.agent.domain.messages import Execution, Message, Side
from headrace.agent.domain.periods import DAY, PeriodStart, period_at
from headrace.simulator.accounting.ledger import Ledger
from headrace.simulator.faults.schedule import FaultSchedule
from headrace.simulator.market.exchange import Exchange
from headrace.simulator.market.traders import OtherTraders, Quotes

ALL_KW = 10**12
"""More than any level holds."""
REMEMBERED_SECONDS = 2 * DAY
"""For so long after delivery, the exchange can tell an order's fate."""


class SimulatedVenue:
    def __init__(
        self,
        market: OtherTraders,
        ledger: Ledger,
        farm_surplus: Callable[[Sequence[PeriodStart]], list[float]],
        faults: FaultSchedule,
    ) -> None:
        self.exchange, self._market, self._ledger = Exchange(ledger.rules), market, ledger
        self._farm_surplus, self._faults = farm_surplus, faults
        self._raced: set[tuple[PeriodStart, Side]] = set()
        """The sides of books for whose best level we have raced in this tick. Only the first order can lose."""
        self._mids: dict[PeriodStart, float | None] = {}

    def pass_time(self, now: int, periods: Sequence[PeriodStart]) -> list[Execution]:
        """Our resting orders meet the half period's flow and its move in price. No cancel can come in between."""
        self._raced, reports = set(), []
        ours = [period for period in periods if self.exchange.holds_ours(period)]
        for period, quotes in zip(ours, self._quotes(now, ours), strict=True):
            flow = [order for order in self._market.flow(now, period) if not order.is_intercepted]
            if self._faults.has_set_book(now, period):
                flow = []
            for order in (order for order in flow if order.is_early):
                reports += self.exchange.take(period, order.side, order.kw, now)
            reports += self._requote(period, quotes, now)
            for order in (order for order in flow if not order.is_early):
                reports += self.exchange.take(period, order.side, order.kw, now)
            self._book_fills(now)
        reports += self.exchange.expire(now)
        if now % DAY == 0:
            self.exchange.forget_before(now - REMEMBERED_SECONDS)
        return reports

    def books(self, now: int, periods: Sequence[PeriodStart]) -> Iterator[Message]:
        for period, quotes in zip(periods, self._quotes(now, periods), strict=True):
            yield from self._requote(period, quotes, now)
            yield self.exchange.book(period, now)
        self._book_fills(now)

    def submit(self, order: NewOrder, now: int) -> list[Message]:
        period, reports, lost_race = period_at(order.start), list[Message](), False
        if order.kind == "ioc" and (period, order.side) not in self._raced:
            self._raced.add((period, order.side))
            if lost_race := self._market.is_beaten(now, period, order.side):
                reports += self.exchange.take(period, order.side, ALL_KW, now)
        reports += self.exchange.submit(order, now)
        return [*reports, self.exchange.book(period, now)] if self._book_fills(now) or lost_race else reports

    def _quotes(self, now: int, periods: Sequence[PeriodStart]) -> Sequence[Quotes]:
        if not periods:
            return []
        return self._faults.quotes(now, periods, self._market.quotes(now, periods, self._farm_surplus(periods)))

    def _requote(self, period: PeriodStart, quotes: Quotes, now: int) -> list[Execution]:
        self._mids[period] = quotes.mid_eur_mwh
        return self.exchange.quote(period, quotes, now)

    def _book_fills(self, now: int) -> bool:
        """Returns whether there were any."""
        fills, self.exchange.fills = self.exchange.fills, []
        for fill in fills:
            order = self.exchange.order(fill.order_id)
            period = period_at(order.start)
            self._ledger.book_fill(fill, order, self._mids.get(period))
            self._market.traded(now, period, order.side, to_kw(fill.mw or 0))
        return bool(fills)
