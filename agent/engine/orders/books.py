"""The books whose gates are open, less what our own orders have taken from them."""

from math import inf

from headrace.agent.domain.book import Depth
from headrace.agent.domain.messages import Book
from headrace.agent.domain.periods import PeriodStart, period_at
from headrace.agent.domain.series import Stamped
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.engine.orders.blotter import Blotter
from headrace.agent.engine.series_store import SeriesWriter


class OpenBooks:
    """Writes `state.books`, for the `StateUpdater`."""

    def __init__(self, state: State, blotter: Blotter, series: SeriesWriter) -> None:
        self._state, self._blotter, self._series = state, blotter, series
        limits = state.portfolio.limits
        self._life_seconds = inf if state.is_pure else limits.book_life_seconds
        self._gate_margin_seconds = 0 if state.is_pure else limits.gate_margin_seconds
        self._received: dict[PeriodStart, Depth] = {}
        """As the venue sent them."""
        self._expires_at: dict[PeriodStart, float] = {}
        self._orders_reflected: dict[PeriodStart, set[str]] = {}
        """Those of ours that had ended when the venue issued the book, so that it shows what they left."""
        self.order_deadlines: dict[PeriodStart, float] = {}
        """Just before the gate: ours, or the venue's if that is earlier."""
        self.counts: dict[PeriodStart, int] = {}
        """How many books each period has had."""

    def update(self, book: Book) -> bool:
        """Says whether the book was news."""
        period, depth = period_at(book.start), Depth.of(book)
        venue_gate = book.gate_closure.timestamp() if book.gate_closure else inf
        deadline = min(self._state.portfolio.market.gate_closure(period), venue_gate) - self._gate_margin_seconds
        expires_at = min(deadline, depth.time + self._life_seconds) if book.state == "open" else 0.0
        old = self._received.get(period)
        if old and (depth.time < old.time or (depth == old and expires_at >= self._expires_at[period])):
            return False
        self._received[period], self._expires_at[period], self.order_deadlines[period] = depth, expires_at, deadline
        self.counts[period] = self.counts.get(period, 0) + 1
        if depth.mid is not None and depth.time < expires_at and depth.is_tight:
            self._series.put(SeriesKind.BOOK_MID, "", period, Stamped(depth.time, depth.mid))
        self._orders_reflected[period] = {
            order.id for order in self._blotter.in_period(period) if not order.is_open and order.heard_at <= depth.time
        }
        self.publish(period)
        return True

    def publish(self, period: PeriodStart) -> None:
        """Put the book in the state. Our own orders come off it, until one comes that was issued after they ended."""
        depth = self._received.get(period)
        if depth is None or self._expires_at[period] <= self._state.now:
            self._state.books.pop(period, None)
            return
        for order in self._blotter.in_period(period):
            if order.id not in self._orders_reflected[period] and not order.trade.rests:
                trade = order.trade
                came_short = not order.is_open and order.filled_kw < trade.kw
                depth = depth.without(trade.side, trade.price, None if came_short else trade.kw)
        self._state.books[period] = depth

    def expire_all(self) -> None:
        self._expires_at = dict.fromkeys(self._expires_at, 0.0)

    def close_expired(self) -> list[PeriodStart]:
        """Takes them out of the state, and returns their periods."""
        state = self._state
        expired = [period for period in state.books if self._expires_at[period] <= state.now]
        for period in expired:
            del state.books[period]
        return expired

    def is_stale(self, period: PeriodStart) -> bool:
        return period in self._received and self._received[period].time + self._life_seconds <= self._state.now

    def next_expiry(self) -> float:
        return min(map(self._expires_at.__getitem__, self._state.books), default=inf)

    def forget_before(self, time: float) -> None:
        for old in [period for period in self._received if period < time]:
            del self._received[old], self._expires_at[old], self._orders_reflected[old]
            del self.order_deadlines[old], self.counts[old]
