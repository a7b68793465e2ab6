"""Folds messages and the passing of time into the state."""

from bisect import insort
from collections.abc import Sequence
from math import ceil, inf

from agent.domain.book import Depth
from agent.domain.messages import (
    Availability,
    Book,
    Commitment,
    Control,
    Execution,
    Forecast,
    Message,
    Scada,
    Settlement,
)
from agent.domain.periods import DAY, Period, period_at
from agent.domain.plan import Transfer
from agent.domain.portfolio import Portfolio
from agent.domain.series import Derating, Stamped
from agent.domain.state import State
from agent.engine.blotter import Blotter, Ticket

BOOK_LIFE_SECONDS = 300.0
KEEP_SECONDS = 3 * DAY
KEEP_PRICES_SECONDS = 28 * DAY


class Knowledge:
    def __init__(self, portfolio: Portfolio, book_life_seconds: float = BOOK_LIFE_SECONDS) -> None:
        self.state = State(portfolio)
        self.blotter = Blotter()
        self._market = portfolio.market
        self._book_life = book_life_seconds
        self._books: dict[Period, Depth] = {}
        self._closing: dict[Period, float] = {}
        self._spent: dict[Period, set[str]] = {}
        """The orders that each book no longer shows."""
        self._control_time = -inf

    def take(self, message: Message) -> bool:
        """Says whether the message was news."""
        news = self._fold(message, message.time.timestamp())
        self.state.revision += news
        self.state.book_revision += news and isinstance(message, Book)
        return news

    def _fold(self, message: Message, time: float) -> bool:
        match message:
            case Book():
                return self._fold_book(period_at(message.start), Depth.of(message))
            case Commitment() | Forecast() | Settlement():
                return self._fold_series(message, time)
            case Scada():
                return self._fold_reading(message, time)
            case Availability():
                derating = Derating(time, message.start.timestamp(), message.end.timestamp(), message.max_mw)
                deratings = self.state.deratings.setdefault(message.asset, [])
                if news := derating not in deratings:
                    insort(deratings, derating, key=lambda d: d.time)
                return news
            case Execution():
                touched = self.blotter.record(message)
                for period in touched:
                    self._refresh(period)
                return bool(touched)
            case Control():
                return self._fold_control(message.action == "halt", time)
        return False

    def _fold_series(self, message: Commitment | Forecast | Settlement, time: float) -> bool:
        step = 60 * (message.period_minutes or self._market.period_minutes)
        if isinstance(message, Commitment):
            series = self.state.get("commitment", message.asset)
            news = series.update(time, period_at(message.start), step, message.mw)
            self.state.committed.update(series.values)
            return news
        kind = message.kind if isinstance(message, Forecast) else f"settled_{message.kind}"
        asset = "" if message.kind.startswith(("spot", "imbalance")) else message.asset or ""
        return self.state.get(kind, asset).update(time, period_at(message.start), step, message.values)

    def _fold_reading(self, message: Scada, time: float) -> bool:
        state, value, news = self.state, message.value, False
        if message.quantity == "power_mw":
            # A reading on the stroke of a period tells of the one that ends.
            step = self._market.period_seconds
            news = state.get("metered", message.asset).update(time, ceil(time / step) * step - step, step, [value])
        elif message.quantity == "level_m":
            value = state.portfolio.reservoirs[message.asset].volume_mm3(value)
        readings = state.powers if message.quantity == "power_mw" else state.volumes
        old, new = readings.get(message.asset), Stamped(time, value)
        if old is None or (time >= old.time and new != old):
            readings[message.asset], news = new, True
        return news

    def _fold_book(self, period: Period, depth: Depth) -> bool:
        old = self._books.get(period)
        if old and (depth.time < old.time or depth == old):
            return False
        self._books[period] = depth
        self._closing[period] = min(self._market.gate_closure(period), depth.time + self._book_life)
        tickets = self.blotter.in_period(period)
        self._spent[period] = {t.id for t in tickets if not t.is_open and t.heard_at <= depth.time}
        self._show_book(period)
        return True

    def _fold_control(self, halt: bool, time: float) -> bool:
        if not halt and time <= self._control_time:
            return False
        self._control_time = max(self._control_time, time)
        news, self.state.halted = self.state.halted != halt, halt
        return news

    def place(self, tickets: Sequence[Ticket]) -> None:
        for ticket in tickets:
            self.blotter.open(ticket)
        for period in {ticket.trade.period for ticket in tickets}:
            self._refresh(period)
        self.state.revision += bool(tickets)

    def transfer(self, transfer: Transfer) -> None:
        self.blotter.transfer(transfer)
        self._refresh(transfer.period)
        self.state.revision += 1

    def _refresh(self, period: Period) -> None:
        self.state.positions[period] = self.blotter.positions(period)
        self._show_book(period)

    def _show_book(self, period: Period) -> None:
        """Take our own orders off the book, until a book comes that was issued after they ended."""
        depth = self._books.get(period)
        if depth is None or self._closing[period] <= self.state.now:
            self.state.books.pop(period, None)
            return
        for ticket in self.blotter.in_period(period):
            if ticket.id not in self._spent[period]:
                trade = ticket.trade
                came_short = not ticket.is_open and ticket.filled_kw < trade.kw
                depth = depth.without(trade.side, trade.price, None if came_short else trade.kw)
        self.state.books[period] = depth

    def advance(self, now: float) -> None:
        """Time never runs backwards here, so a clock that is set back cannot reopen a gate."""
        state, before = self.state, self.state.now
        if now <= before:
            return
        state.now, state.began = now, state.began or now
        closed = [period for period in state.books if self._closing[period] <= now]
        for period in closed:
            del state.books[period]
        step = self._market.period_seconds
        rolled = -now // step != -before // step
        state.revision += bool(closed) or rolled
        state.book_revision += bool(closed) and not rolled
        if before and now // DAY != before // DAY:
            self._forget(int(now))

    def next_change(self) -> float:
        """When time alone next changes the state."""
        step = self._market.period_seconds
        next_period = -(-self.state.now // step) * step + 1e-3
        return min([next_period, *map(self._closing.__getitem__, self.state.books)])

    def _forget(self, now: int) -> None:
        state, edge = self.state, now - KEEP_SECONDS
        for period in sorted(p for p in state.advice if p < edge):
            # With no readings, the advised volumes are all that is known of the reservoirs.
            end = period + self._market.period_seconds
            for name, mm3 in zip(state.portfolio.reservoirs, state.advice.pop(period).volume_mm3, strict=True):
                if name not in state.volumes or state.volumes[name].time < end:
                    state.volumes[name] = Stamped(end, float(mm3))
        for (kind, _), series in state.series.items():
            is_price = kind == "spot" or kind.startswith("settled_imbalance")
            series.forget_before(now - KEEP_PRICES_SECONDS if is_price else edge)
        state.committed = {period for period in state.committed if period >= edge}
        state.positions = {period: groups for period, groups in state.positions.items() if period >= edge}
        state.deratings = {name: [d for d in known if d.end > edge] for name, known in state.deratings.items()}
        for period in [p for p in self._books if p < now]:
            del self._books[period], self._closing[period], self._spent[period]
        self.blotter.forget_before(edge)
