"""A venue that fills our orders against the live book, and sends nothing anywhere."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, TypeAlias

from headrace.agent.domain.commands import Cancel, NewOrder
from headrace.agent.domain.lots import to_kw, to_mw
from headrace.agent.domain.messages import Book, Execution, Side
from headrace.agent.domain.periods import utc

REMEMBERED_ORDERS = 10_000

_State: TypeAlias = Literal["accepted", "cancelled", "expired", "rejected"]
_Level: TypeAlias = tuple[Side, float]
"""A price, and the side that we would take it from."""


@dataclass
class _PaperOrder:
    id: str
    state: _State = "accepted"
    reason: str | None = None
    filled_kw: int = 0
    is_filled: bool = False
    fills: list[Execution] = field(default_factory=list)

    def report(self, time: datetime) -> list[Execution]:
        """A filled order has no last state but its fills."""
        total = to_mw(self.filled_kw)
        report = Execution(time=time, order_id=self.id, state=self.state, filled_mw=total, reason=self.reason)
        return [] if self.is_filled else [report]


class PaperVenue:
    """A `LocalVenue`. What we took stays taken for as long as the real level stands.

    Fills meet no latency and move no price.
    A resting order fills only when a later book offers its price or better, and then at its own price.
    """

    def __init__(self) -> None:
        self._books: dict[datetime, Book] = {}
        self._taken_kw: dict[datetime, dict[_Level, int]] = {}
        self._orders: dict[str, _PaperOrder] = {}
        self._resting: dict[str, NewOrder] = {}
        self._unreported: list[Execution] = []

    def shown(self, book: Book) -> Book:
        """The book as it would be, had our fills been real. `due` has the fills that it gave resting orders."""
        if (old := self._books.get(book.start)) is None or book.time >= old.time:
            self._remember(book)
            self._fill_resting(book)
        untaken_kw = self._untaken_kw(book)
        bids = tuple((price, to_mw(kw)) for (side, price), kw in untaken_kw.items() if side == "sell")
        asks = tuple((price, to_mw(kw)) for (side, price), kw in untaken_kw.items() if side == "buy")
        return book.model_copy(update={"bids": bids, "asks": asks})

    def due(self, now: float) -> list[Execution]:
        """What has become of resting orders since the last call."""
        time = utc(now)
        for order in [order for order in self._resting.values() if self._is_over(order, time)]:
            self._unreported += self._end(order.id, "expired").report(time)
        reports, self._unreported = self._unreported, []
        return reports

    def answer(self, command: NewOrder | Cancel, now: float) -> list[Execution]:
        time, order_id = utc(now), command.order_id if isinstance(command, Cancel) else command.id
        if order_id not in self._orders:
            self._orders[order_id] = _PaperOrder(order_id)
            if isinstance(command, Cancel):
                self._end(order_id, "rejected").reason = "unknown order"
            else:
                self._enter(command, time)
        elif isinstance(command, Cancel) and order_id in self._resting:
            self._end(order_id, "cancelled")
        tracked = self._orders[order_id]
        if len(self._orders) > REMEMBERED_ORDERS + len(self._resting):
            del self._orders[next(name for name in self._orders if name not in self._resting)]
        return tracked.fills + tracked.report(time)

    def _remember(self, book: Book) -> None:
        self._books = {start: known for start, known in self._books.items() if start > book.time} | {book.start: book}
        taken = self._taken_kw.get(book.start, {})
        # A withdrawn book is empty, though its levels may still stand.
        if book.state == "open":
            standing = _levels(book)
            taken = {level: kw for level, kw in taken.items() if level in standing}
        self._taken_kw = {start: self._taken_kw.get(start, {}) for start in self._books} | {book.start: taken}

    def _untaken_kw(self, book: Book) -> dict[_Level, int]:
        taken = self._taken_kw.get(book.start, {})
        return {level: rest for level, kw in _levels(book).items() if (rest := kw - taken.get(level, 0)) > 0}

    def _is_over(self, order: NewOrder, time: datetime) -> bool:
        book = self._books.get(order.start)
        closed = book is not None and (book.state == "closed" or time >= (book.gate_closure or order.start))
        return closed or time >= order.expires

    def _enter(self, order: NewOrder, time: datetime) -> None:
        book = self._books.get(order.start)
        if time >= order.expires:
            self._end(order.id, "expired")
        elif self._is_over(order, time) or (book and book.state != "open"):
            self._end(order.id, "rejected").reason = "the period is not open for trading"
        else:
            if book:
                self._match(order, book, time, resting=False)
            if order.kind == "ioc":
                self._end(order.id, "expired")
            elif not self._orders[order.id].is_filled:
                self._resting[order.id] = order

    def _fill_resting(self, book: Book) -> None:
        waiting = [order for order in self._resting.values() if order.start == book.start and order.time <= book.time]
        for order in sorted(waiting, key=lambda order: order.price if order.side == "sell" else -order.price):
            if book.state == "open" and not self._is_over(order, book.time):
                self._unreported += self._match(order, book, book.time, resting=True)
                if self._orders[order.id].is_filled:
                    del self._resting[order.id]

    def _end(self, order_id: str, state: _State) -> _PaperOrder:
        self._resting.pop(order_id, None)
        self._orders[order_id].state = state
        return self._orders[order_id]

    def _match(self, order: NewOrder, book: Book, time: datetime, resting: bool) -> list[Execution]:
        sign = 1 if order.side == "sell" else -1
        tracked, untaken_kw = self._orders[order.id], self._untaken_kw(book)
        earlier_fills, taken = len(tracked.fills), self._taken_kw[book.start]
        for side, price in sorted(untaken_kw, key=lambda level: -sign * level[1]):
            kw = min(untaken_kw[side, price], to_kw(order.mw) - tracked.filled_kw)
            if side == order.side and sign * price >= sign * order.price and kw:
                tracked.filled_kw += kw
                tracked.is_filled = tracked.filled_kw == to_kw(order.mw)
                taken[side, price] = taken.get((side, price), 0) + kw
                tracked.fills.append(
                    Execution(
                        time=time,
                        order_id=order.id,
                        state="fill",
                        fill_id=f"{order.id}.{len(tracked.fills) + 1}",
                        start=order.start,
                        side=side,
                        price=order.price if resting else price,
                        mw=to_mw(kw),
                        filled_mw=to_mw(tracked.filled_kw),
                    )
                )
        return tracked.fills[earlier_fills:]


def _levels(book: Book) -> dict[_Level, int]:
    levels: dict[_Level, int] = {}
    sides: tuple[Side, Side] = ("sell", "buy")
    for side, quotes in zip(sides, (book.bids, book.asks), strict=True):
        for price, mw in quotes:
            levels[side, price] = levels.get((side, price), 0) + to_kw(mw)
    return levels
