"""Recorded order books, at eight bytes a level."""

from array import array
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from math import inf
from typing import NamedTuple

from headrace.agent.domain.book import Depth
from headrace.agent.domain.lots import LOT_KW, to_cents
from headrace.agent.domain.messages import Book
from headrace.agent.domain.periods import PeriodStart, period_at

Levels = Sequence[tuple[int, int]]
_MAX_LOTS = 2**31 - 1


class RecordedBook(NamedTuple):
    time: float
    bids: list[tuple[int, int]]
    """(cents, kW) levels, best first."""
    asks: list[tuple[int, int]]
    open_until: float
    """The venue's gate closure, if it named one. In the past for a book that is suspended, closed or crossed."""


class _History:
    """One period's books, in order of time. Each is a stretch of `numbers`: two counts, then cents and lots."""

    __slots__ = ("numbers", "open_until", "places", "times")

    def __init__(self) -> None:
        self.times, self.open_until, self.places, self.numbers = array("d"), array("d"), array("I"), array("i")

    def book(self, n: int) -> RecordedBook:
        at = self.places[n] + 2
        bids, asks = self.numbers[at - 2 : at]
        flat = self.numbers[at : at + 2 * (bids + asks)]
        levels = [(cents, lots * LOT_KW) for cents, lots in zip(flat[::2], flat[1::2], strict=True)]
        return RecordedBook(self.times[n], levels[:bids], levels[bids:], self.open_until[n])


class RecordedBooks:
    def __init__(self) -> None:
        self._histories: dict[PeriodStart, _History] = {}

    def __len__(self) -> int:
        return sum(len(history.times) for history in self._histories.values())

    @property
    def periods(self) -> Collection[PeriodStart]:
        return self._histories.keys()

    def add_message(self, book: Book) -> None:
        """In ticks and lots, as the agent would see it."""
        depth = Depth.of(book)
        crossed = not depth.bids and not depth.asks and bool(book.bids and book.asks)
        closes = book.gate_closure.timestamp() if book.gate_closure else inf
        bids, asks = ([(to_cents(price), kw) for price, kw in side] for side in (depth.bids, depth.asks))
        self.add(period_at(book.start), depth.time, bids, asks, -inf if crossed or book.state != "open" else closes)

    def add(self, period: PeriodStart, time: float, bids: Levels, asks: Levels, open_until: float = inf) -> None:
        """In any order. Of two books with one time, the later to come is the newer."""
        history = self._histories.get(period) or self._histories.setdefault(period, _History())
        n = bisect_right(history.times, time)
        history.times.insert(n, time)
        history.open_until.insert(n, open_until)
        history.places.insert(n, len(history.numbers))
        history.numbers.extend((len(bids), len(asks)))
        history.numbers.extend([x for cents, kw in (*bids, *asks) for x in (cents, min(kw // LOT_KW, _MAX_LOTS))])

    def newest(self, period: PeriodStart, as_of: float) -> RecordedBook | None:
        history = self._histories.get(period)
        n = bisect_right(history.times, as_of) if history else 0
        return history.book(n - 1) if history and n else None

    def between(self, period: PeriodStart, after: float, until: float) -> Iterator[RecordedBook]:
        if history := self._histories.get(period):
            yield from map(history.book, range(bisect_right(history.times, after), bisect_right(history.times, until)))
