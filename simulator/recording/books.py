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
"""The most that a signed 32-bit entry holds."""


class RecordedBook(NamedTuple):
    time: float
    bids: list[tuple[int, int]]
    """(cents, kW) levels, best first."""
    asks: list[tuple[int, int]]
    open_until: float
    """The venue's gate closure, if it named one. In the past for a book that is suspended, closed or crossed."""


class _PeriodBooks:
    """One period's books, in order of time.

    Each is a stretch of `numbers` from its offset: the counts of bids and asks, then each level's cents and lots.
    """

    __slots__ = ("numbers", "offsets", "open_until", "times")

    def __init__(self) -> None:
        self.times, self.open_until, self.offsets, self.numbers = array("d"), array("d"), array("I"), array("i")

    def book(self, n: int) -> RecordedBook:
        offset = self.offsets[n]
        bid_count, ask_count = self.numbers[offset], self.numbers[offset + 1]
        first_level = offset + 2
        flat = self.numbers[first_level : first_level + 2 * (bid_count + ask_count)]
        levels = [(cents, lots * LOT_KW) for cents, lots in zip(flat[::2], flat[1::2], strict=True)]
        return RecordedBook(self.times[n], levels[:bid_count], levels[bid_count:], self.open_until[n])


class RecordedBooks:
    def __init__(self) -> None:
        self._by_period: dict[PeriodStart, _PeriodBooks] = {}

    def __len__(self) -> int:
        return sum(len(history.times) for history in self._by_period.values())

    @property
    def periods(self) -> Collection[PeriodStart]:
        return self._by_period.keys()

    def add_message(self, book: Book) -> None:
        """Rounded to ticks and lots, as the agent would see it."""
        depth = Depth.of(book)
        crossed = not depth.bids and not depth.asks and bool(book.bids and book.asks)
        closes = book.gate_closure.timestamp() if book.gate_closure else inf
        bids, asks = ([(to_cents(price), kw) for price, kw in side] for side in (depth.bids, depth.asks))
        self.add(period_at(book.start), depth.time, bids, asks, -inf if crossed or book.state != "open" else closes)

    def add(self, period: PeriodStart, time: float, bids: Levels, asks: Levels, open_until: float = inf) -> None:
        """Books may be added in any order. Of two books with one time, the later to come is the newer."""
        history = self._by_period.get(period) or self._by_period.setdefault(period, _PeriodBooks())
        n = bisect_right(history.times, time)
        history.times.insert(n, time)
        history.open_until.insert(n, open_until)
        history.offsets.insert(n, len(history.numbers))
        history.numbers.extend((len(bids), len(asks)))
        history.numbers.extend([x for cents, kw in (*bids, *asks) for x in (cents, min(kw // LOT_KW, _MAX_LOTS))])

    def newest(self, period: PeriodStart, as_of: float) -> RecordedBook | None:
        history = self._by_period.get(period)
        n = bisect_right(history.times, as_of) if history else 0
        return history.book(n - 1) if history and n else None

    def between(self, period: PeriodStart, after: float, until: float) -> Iterator[RecordedBook]:
        if history := self._by_period.get(period):
            yield from map(history.book, range(bisect_right(history.times, after), bisect_right(history.times, until)))
