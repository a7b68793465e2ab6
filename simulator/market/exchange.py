"""An exchange that matches by price, then time, and trades at the resting order's price."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Literal

from headrace.agent.domain.commands import Cancel, NewOrder
from headrace.agent.domain.lots import LOT_KW, to_cents, to_kw, to_mw
from headrace.agent.domain.messages import Book, Execution, Side
from headrace.agent.domain.periods import PeriodStart, period_at, utc
from headrace.agent.domain.portfolio import Market
from headrace.simulator.market.traders import Quotes

PRICE_LIMIT_CENTS = 999_900
"""The continuous intraday market's limit of ±9,999 €/MWh."""
TICK_TOLERANCE_CENTS = 1e-6


@dataclass(slots=True)
class _OrderInBook:
    side: Side
    cents: int
    kw: int
    ours: "_OurOrder | None" = None
    """None for the other traders."""


@dataclass
class _OurOrder:
    """All that the exchange remembers of one order of ours."""

    order: NewOrder
    state: Literal["accepted", "filled", "cancelled", "expired", "rejected"] = "accepted"
    reason: str | None = None
    filled_kw: int = 0
    fills: list[Execution] = field(default_factory=list)


class Exchange:
    def __init__(self, rules: Market) -> None:
        self._rules = rules
        self._resting: dict[PeriodStart, list[_OrderInBook]] = defaultdict(list)
        """In order of arrival."""
        self._our_orders: dict[str, _OurOrder] = {}
        self._cancelled_unseen: set[str] = set()
        self.fills: list[Execution] = []
        """Those of our orders that the venue has not booked yet."""

    def submit(self, order: NewOrder, now: float) -> list[Execution]:
        if order.id in self._our_orders:
            return self._repeat(self._our_orders[order.id], now)
        ours = self._our_orders[order.id] = _OurOrder(order)
        if reason := self._refusal_reason(order, now):
            late = now >= order.expires.timestamp()
            ours.state, ours.reason = "expired" if late else "rejected", reason
            return [self._report(ours, now)]
        reports = [self._report(ours, now)]
        period, entry = (period_at(order.start), _OrderInBook(order.side, to_cents(order.price), to_kw(order.mw), ours))
        reports += self._match(period, entry, now)
        if entry.kw and order.kind == "limit":
            self._resting[period].append(entry)
        elif entry.kw:
            ours.state = "expired"
            reports.append(self._report(ours, now))
        return reports

    def _refusal_reason(self, order: NewOrder, now: float) -> str | None:
        period, kw = period_at(order.start), to_kw(order.mw)
        checks = (
            (order.id in self._cancelled_unseen, "it was cancelled before it arrived"),
            (now >= order.expires.timestamp(), "it had expired when it arrived"),
            (period % self._rules.period_seconds != 0, "no such period"),
            (now >= self._rules.gate_closure(period), "the gate is closed"),
            (kw <= 0 or kw % LOT_KW != 0, "the volume is not a whole number of lots"),
            (
                abs(order.price * 100 - to_cents(order.price)) > TICK_TOLERANCE_CENTS,
                "the price is not a whole number of ticks",
            ),
            (abs(to_cents(order.price)) > PRICE_LIMIT_CENTS, "the price is beyond the limit"),
        )
        return next((reason for applies, reason in checks if applies), None)

    def cancel(self, cancel: Cancel, now: float) -> list[Execution]:
        ours = self._our_orders.get(cancel.order_id)
        if ours is None:
            # Having said that it never saw the order, the exchange must not trade it if it turns up late.
            self._cancelled_unseen.add(cancel.order_id)
            return [Execution(time=utc(now), order_id=cancel.order_id, state="rejected", reason="unknown order")]
        if ours.state == "accepted":
            self._withdraw(ours, "cancelled")
        return self._repeat(ours, now)

    def _withdraw(self, ours: _OurOrder, state: Literal["cancelled", "expired"]) -> None:
        period, ours.state = period_at(ours.order.start), state
        self._resting[period] = [entry for entry in self._resting[period] if entry.ours is not ours]

    def expire(self, now: float) -> list[Execution]:
        """Ends our orders that are past their time or their gate, and drops the books that have closed."""
        reports = []
        for period, entries in list(self._resting.items()):
            closed = now >= self._rules.gate_closure(period)
            for entry in entries:
                if entry.ours and (closed or now >= entry.ours.order.expires.timestamp()):
                    self._withdraw(entry.ours, "expired")
                    reports.append(self._report(entry.ours, now))
            if closed:
                del self._resting[period]
        return reports

    def forget_before(self, period: PeriodStart) -> None:
        """Drops the oldest orders, as far as they are for earlier periods."""
        for order_id in list(takewhile(lambda i: period_at(self.order(i).start) < period, self._our_orders)):
            del self._our_orders[order_id]

    def quote(self, period: PeriodStart, quotes: Quotes, now: float) -> list[Execution]:
        """The other traders replace their orders. Those that reach an order of ours trade with it."""
        entries = [_OrderInBook("buy", *level) for level in quotes.bids] + [
            _OrderInBook("sell", *level) for level in quotes.asks
        ]
        if not self.holds_ours(period):
            self._resting[period] = [entry for entry in entries if entry.kw]
            return []
        # What stays at its price keeps its place in the queue.
        fresh = {(entry.side, entry.cents): entry for entry in entries}
        for old in (entry for entry in self._resting[period] if not entry.ours):
            new = fresh.get((old.side, old.cents), _OrderInBook(old.side, old.cents, 0))
            old.kw = min(old.kw, new.kw)
            new.kw -= old.kw
        fills = [fill for entry in entries for fill in self._match(period, entry, now)]
        self._resting[period] = [entry for entry in (*self._resting[period], *entries) if entry.kw]
        return fills

    def holds_ours(self, period: PeriodStart) -> bool:
        return any(entry.ours for entry in self._resting.get(period, ()))

    def best_cents(self, period: PeriodStart, side: Side) -> int | None:
        """The best price of the other traders' orders on this side."""
        prices = [entry.cents for entry in self._resting.get(period, ()) if entry.side == side and not entry.ours]
        return max(prices, default=None) if side == "buy" else min(prices, default=None)

    def take(self, period: PeriodStart, side: Side, kw: int, now: float) -> list[Execution]:
        """Another trader takes up to `kw`, at no worse a price than the best of the other traders' orders."""
        cents = self.best_cents(period, "sell" if side == "buy" else "buy")
        return [] if cents is None else self._match(period, _OrderInBook(side, cents, kw), now)

    def order(self, order_id: str) -> NewOrder:
        return self._our_orders[order_id].order

    def book(self, period: PeriodStart, now: float) -> Book:
        """Without our own orders."""
        theirs = [entry for entry in self._resting.get(period, ()) if entry.ours is None]
        bids, asks = (
            tuple((entry.cents / 100, to_mw(entry.kw)) for entry in theirs if entry.side == side)
            for side in ("buy", "sell")
        )
        return Book(time=utc(now), start=utc(period), bids=bids, asks=asks)

    def _match(self, period: PeriodStart, incoming: _OrderInBook, now: float) -> list[Execution]:
        sign = 1 if incoming.side == "buy" else -1
        reached = [
            e for e in self._resting[period] if e.side != incoming.side and sign * (incoming.cents - e.cents) >= 0
        ]
        fills = []
        for resting in sorted(reached, key=lambda entry: sign * entry.cents):
            if kw := min(incoming.kw, resting.kw):
                for entry in (incoming, resting):
                    entry.kw -= kw
                    if entry.ours:
                        fills.append(self._fill(entry.ours, resting.cents, kw, now))
        self._resting[period] = [entry for entry in self._resting[period] if entry.kw]
        return fills

    def _fill(self, ours: _OurOrder, cents: int, kw: int, now: float) -> Execution:
        order = ours.order
        ours.filled_kw += kw
        fill = Execution(
            time=utc(now),
            order_id=order.id,
            state="fill",
            fill_id=f"{order.id}.{len(ours.fills) + 1}",
            start=order.start,
            side=order.side,
            price=cents / 100,
            mw=to_mw(kw),
            filled_mw=to_mw(ours.filled_kw),
        )
        ours.fills.append(fill)
        self.fills.append(fill)
        if ours.filled_kw == to_kw(order.mw):
            ours.state = "filled"
        return fill

    def _repeat(self, ours: _OurOrder, now: float) -> list[Execution]:
        """The order's fills and its last state."""
        return ours.fills + ([] if ours.state == "filled" else [self._report(ours, now)])

    def _report(self, ours: _OurOrder, now: float) -> Execution:
        assert ours.state != "filled"
        return Execution(
            time=utc(now), order_id=ours.order.id, state=ours.state, filled_mw=to_mw(ours.filled_kw), reason=ours.reason
        )
