"""A venue that fills our orders against the live book, and sends nothing anywhere."""

from datetime import datetime

from agent.domain.commands import Cancel, Order
from agent.domain.lots import to_kw, to_mw
from agent.domain.messages import Book, Execution, Side
from agent.domain.periods import utc

REMEMBERED_ORDERS = 10_000


class PaperVenue:
    """What we took stays taken for as long as the real level stands. Fills meet no latency and move no price."""

    def __init__(self) -> None:
        self._books: dict[datetime, Book] = {}
        self._taken_kw: dict[datetime, dict[tuple[Side, float], int]] = {}
        self._reports: dict[str, list[Execution]] = {}

    def shown(self, book: Book) -> Book:
        """The book as it would be, had our fills been real."""
        if (old := self._books.get(book.start)) is None or book.time >= old.time:
            self._books = {start: known for start, known in self._books.items() if start > book.time} | {
                book.start: book
            }
            standing = self._levels(book).keys()
            taken = {level: kw for level, kw in self._taken_kw.get(book.start, {}).items() if level in standing}
            self._taken_kw = {start: self._taken_kw.get(start, {}) for start in self._books} | {book.start: taken}
        left = self._left(book)
        bids, asks = (tuple((p, to_mw(kw)) for (s, p), kw in left.items() if s == side) for side in ("sell", "buy"))
        return book.model_copy(update={"bids": bids, "asks": asks})

    def _levels(self, book: Book) -> dict[tuple[Side, float], int]:
        """By the side that we would take them from."""
        levels: dict[tuple[Side, float], int] = {}
        sides: tuple[Side, Side] = ("sell", "buy")
        for side, quotes in zip(sides, (book.bids, book.asks), strict=True):
            for price, mw in quotes:
                levels[side, price] = levels.get((side, price), 0) + to_kw(mw)
        return levels

    def _left(self, book: Book) -> dict[tuple[Side, float], int]:
        taken = self._taken_kw.get(book.start, {})
        return {level: rest for level, kw in self._levels(book).items() if (rest := kw - taken.get(level, 0)) > 0}

    def answer(self, command: Order | Cancel, now: float) -> list[Execution]:
        if isinstance(command, Cancel):
            return self._reports.get(command.order_id) or [
                Execution(time=utc(now), order_id=command.order_id, state="rejected")
            ]
        if command.id not in self._reports:
            self._reports[command.id] = self._match(command, utc(now))
            if len(self._reports) > REMEMBERED_ORDERS:
                del self._reports[next(iter(self._reports))]
        return self._reports[command.id]

    def _match(self, order: Order, time: datetime) -> list[Execution]:
        sign, filled, reports = 1 if order.side == "sell" else -1, 0, list[Execution]()
        left = self._left(self._books[order.start]) if order.start in self._books else {}
        for side, price in sorted(left, key=lambda level: -sign * level[1]):
            kw = min(left[side, price], to_kw(order.mw) - filled)
            if side == order.side and sign * price >= sign * order.price and kw:
                filled += kw
                taken = self._taken_kw[order.start]
                taken[side, price] = taken.get((side, price), 0) + kw
                reports.append(
                    Execution(
                        time=time,
                        order_id=order.id,
                        state="fill",
                        fill_id=f"{order.id}.{len(reports) + 1}",
                        start=order.start,
                        side=side,
                        price=price,
                        mw=to_mw(kw),
                        filled_mw=to_mw(filled),
                    )
                )
        if filled < to_kw(order.mw):
            reports.append(Execution(time=time, order_id=order.id, state="expired", filled_mw=to_mw(filled)))
        return reports
