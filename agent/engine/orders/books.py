"""The books as the agent may trade them."""

from collections.abc import Sequence

from headrace.agent.domain.book import Depth
from headrace.agent.domain.messages import Book
from headrace.agent.domain.periods import PeriodStart, period_at
from headrace.agent.domain.plan import OrderIntent
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.engine.orders.blotter import Blotter


class Books:
    """Writes `state.books`."""

    def __init__(self, state: State, blotter: Blotter, life_seconds: float, margin_seconds: float) -> None:
        self._state, self._blotter, self._life, self._margin = state, blotter, life_seconds, margin_seconds
        self._heard: dict[PeriodStart, Depth] = {}
        self._closing: dict[PeriodStart, float] = {}
        self.last_call: dict[PeriodStart, float] = {}
        """Just before the gate: ours, or the venue's if that is earlier."""
        self.serial: dict[PeriodStart, int] = {}
        """Counts each period's books."""
        self._spent: dict[PeriodStart, set[str]] = {}
        """The orders that each book no longer shows."""
        self._caps: dict[PeriodStart, list[OrderIntent]] = {}

    def hear(self, book: Book) -> bool:
        period, depth = period_at(book.start), Depth.of(book)
        old = self._heard.get(period)
        gate = self._state.portfolio.market.gate_closure(period)
        last_call = min(gate, book.gate_closure.timestamp() if book.gate_closure else gate) - self._margin
        closing = min(last_call, depth.time + self._life) if book.state == "open" else 0.0
        if old and (depth.time < old.time or (depth == old and closing >= self._closing[period])):
            return False
        self._heard[period], self._caps[period] = depth, []
        self.serial[period] = self.serial.get(period, 0) + 1
        self.last_call[period], self._closing[period] = last_call, closing
        if depth.mid is not None and depth.time < closing and depth.is_tight:
            self._state.get(SeriesKind.BOOK_MID).update(
                depth.time, period, self._state.portfolio.market.period_seconds, [depth.mid]
            )
        tickets = self._blotter.in_period(period)
        self._spent[period] = {t.id for t in tickets if not t.is_open and t.heard_at <= depth.time}
        self.show(period)
        return True

    def show(self, period: PeriodStart) -> None:
        """Take our own orders off the book, until a book comes that was issued after they ended."""
        depth = self._heard.get(period)
        if depth is None or self._closing[period] <= self._state.now:
            self._state.books.pop(period, None)
            return
        for ticket in self._blotter.in_period(period):
            if ticket.id not in self._spent[period] and not ticket.trade.rests:
                trade = ticket.trade
                came_short = not ticket.is_open and ticket.filled_kw < trade.kw
                depth = depth.without(trade.side, trade.price, None if came_short else trade.kw)
        for cap in self._caps[period]:
            depth = depth.capped(cap.side, cap.price, cap.kw)
        self._state.books[period] = depth

    def cap(self, allowed: Sequence[OrderIntent]) -> None:
        """Hide what the risk checks will not let us take, until the next book, so that the plan does without."""
        for trade in allowed:
            if trade.period in self._heard:
                self._caps[trade.period].append(trade)
                self.show(trade.period)
        self._changed()

    def close_due(self) -> list[PeriodStart]:
        """Returns the periods whose book went stale while their gate was open."""
        state = self._state
        due = [period for period in state.books if self._closing[period] <= state.now]
        for period in due:
            del state.books[period]
        if due:
            self._changed()
        return [period for period in due if self.last_call[period] > state.now]

    def is_current(self, period: PeriodStart) -> bool:
        return period not in self._heard or self._heard[period].time + self._life > self._state.now

    def drop_all(self) -> None:
        self._closing = dict.fromkeys(self._closing, 0.0)
        self.close_due()

    def next_closing(self) -> float:
        return min(map(self._closing.__getitem__, self._state.books), default=float("inf"))

    def forget_before(self, period: PeriodStart) -> None:
        for old in [p for p in self._heard if p < period]:
            del self._heard[old], self._closing[old], self._spent[old], self._caps[old]
            del self.last_call[old], self.serial[old]

    def forget_all(self) -> None:
        self.drop_all()
        self.forget_before(max(self._heard, default=0) + 1)

    def _changed(self) -> None:
        self._state.revision += 1
        self._state.book_revision += 1
