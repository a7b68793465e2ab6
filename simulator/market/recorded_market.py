"""Replays recorded order books, less what we took from them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from headrace.agent.domain.messages import Side
from headrace.agent.domain.periods import PeriodStart
from headrace.simulator.market.traders import Quotes, StaticMarket
from headrace.simulator.recording.books import RecordedBooks


@dataclass
class _TakenVolume:
    """kW by price in cents, for our sales from the bids and our purchases from the asks."""

    as_of: float
    kw: dict[Side, dict[int, int]] = field(default_factory=lambda: {"sell": {}, "buy": {}})


class RecordedMarket(StaticMarket):
    """The recording never saw our trades, so it goes on showing what we took.

    That volume is deducted from its level, and what the level grows by is new. When a level shrinks below what we
    took, only the smaller volume is deducted from then on. A level that has been empty is wholly new when it returns.
    """

    def __init__(self, books: RecordedBooks, periods: Sequence[PeriodStart]) -> None:
        """`periods` are those that will be played."""
        self._books = books
        self._taken: dict[PeriodStart, _TakenVolume] = {}
        self._quoted_at = 0.0
        lacking = sum(period not in books.periods for period in periods)
        self.note = "The books are recorded. What we take stays taken, and the other traders do not react to it."
        if lacking:
            self.note += f" {lacking} of {len(periods)} periods have no book, and no trade."

    def quotes(self, now: int, periods: Sequence[PeriodStart], farm_surplus: Sequence[float]) -> list[Quotes]:
        self._quoted_at = now
        self._taken = {period: taken for period, taken in self._taken.items() if period > now}
        return [self._remaining(period, now) for period in periods]

    def traded(self, now: float, period: PeriodStart, side: Side, kw: int) -> None:
        """The exchange matches the levels last quoted, best first."""
        remaining = self._remaining(period, self._quoted_at)
        taken_kw = self._taken.setdefault(period, _TakenVolume(self._quoted_at)).kw[side]
        for cents, offered in remaining.bids if side == "sell" else remaining.asks:
            if part := min(kw, offered):
                taken_kw[cents] = taken_kw.get(cents, 0) + part
                kw -= part

    def _remaining(self, period: PeriodStart, now: float) -> Quotes:
        book = self._books.newest(period, now)
        if book is None or now >= book.open_until:
            return Quotes([], [])
        if (taken := self._taken.get(period)) is None:
            return Quotes(book.bids, book.asks)
        self._catch_up(period, taken, now)
        return Quotes(_less(book.bids, taken.kw["sell"]), _less(book.asks, taken.kw["buy"]))

    def _catch_up(self, period: PeriodStart, taken: _TakenVolume, now: float) -> None:
        for book in self._books.between(period, taken.as_of, now):
            # A suspended or crossed book says nothing of whether the orders behind it are gone.
            if book.time < book.open_until:
                taken.kw = {"sell": _within(taken.kw["sell"], book.bids), "buy": _within(taken.kw["buy"], book.asks)}
            if not any(taken.kw.values()):
                break
        taken.as_of = now


def _less(levels: list[tuple[int, int]], taken: dict[int, int]) -> list[tuple[int, int]]:
    return [(cents, kw - taken.get(cents, 0)) for cents, kw in levels if kw > taken.get(cents, 0)]


def _within(taken: dict[int, int], levels: list[tuple[int, int]]) -> dict[int, int]:
    return {cents: min(kw, taken[cents]) for cents, kw in levels if cents in taken}
