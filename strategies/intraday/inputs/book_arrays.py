"""The books of the horizon as arrays."""

from collections.abc import Mapping

import numpy as np

from headrace.agent.domain.arrays import Flags
from headrace.agent.domain.book import Depth
from headrace.agent.domain.periods import PeriodStart
from headrace.strategies.model.inputs import BookSide


class BookArrays:
    """Rewrites only the periods whose book has changed."""

    def __init__(self, capacity_mw: float) -> None:
        # Levels behind twice the portfolio's size are out of reach, and would only make the model larger.
        self._reach_kw = 2000 * capacity_mw
        self._shown: list[Depth | None] = []
        self._table = np.zeros((2, 0, 2, 0))
        """By side, level, price or kW, and period."""

    def sides(
        self, books: Mapping[PeriodStart, Depth], periods: tuple[PeriodStart, ...], may_sell: Flags, may_buy: Flags
    ) -> tuple[BookSide, BookSide]:
        if len(periods) != len(self._shown):
            self._shown, self._table = [None] * len(periods), np.zeros((2, 0, 2, len(periods)))
        for t, book in enumerate(map(books.get, periods)):
            if book is not self._shown[t]:
                self._write(t, book)
        (bid_price, bid_kw), (ask_price, ask_kw) = self._table.transpose(0, 2, 1, 3)
        return BookSide(bid_price.copy(), bid_kw * may_sell / 1000), BookSide(ask_price.copy(), ask_kw * may_buy / 1000)

    def _write(self, t: int, book: Depth | None) -> None:
        self._shown[t], self._table[..., t] = book, 0
        for side, levels in enumerate((book.bids, book.asks) if book else ()):
            before = count = 0
            while count < len(levels) and before < self._reach_kw:
                before, count = before + levels[count].kw, count + 1
            if (lacking := count - self._table.shape[1]) > 0:
                self._table = np.pad(self._table, ((0, 0), (0, lacking), (0, 0), (0, 0)))
            if count:
                self._table[side, :count, :, t] = levels[:count]
