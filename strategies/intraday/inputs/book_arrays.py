"""The order books of the horizon as arrays."""

from collections.abc import Mapping

import numpy as np

from headrace.agent.domain.arrays import Flags
from headrace.agent.domain.book import Depth
from headrace.agent.domain.periods import PeriodStart
from headrace.strategies.model.inputs import BookSide

REACH = 2
"""In multiples of the portfolio's capacity. Levels behind so much volume would only make the model larger."""
_BIDS, _ASKS = 0, 1


class BookArrays:
    """Rewrites only the periods whose book has changed."""

    def __init__(self, capacity_mw: float) -> None:
        self._reach_kw = REACH * 1000 * capacity_mw
        self._reset(periods=0)

    def _reset(self, periods: int) -> None:
        self._written: list[Depth | None] = [None] * periods
        # Both by side, level and period.
        self._price, self._kw = np.zeros((2, 0, periods)), np.zeros((2, 0, periods))

    def sides(
        self, books: Mapping[PeriodStart, Depth], periods: tuple[PeriodStart, ...], *, may_sell: Flags, may_buy: Flags
    ) -> tuple[BookSide, BookSide]:
        """The bids and the asks, with no volume in the periods where we may not take them."""
        if len(periods) != len(self._written):
            self._reset(len(periods))
        for t, book in enumerate(map(books.get, periods)):
            if book is not self._written[t]:
                self._write(t, book)
        bids = BookSide(self._price[_BIDS].copy(), np.where(may_sell, self._kw[_BIDS], 0) / 1000)
        asks = BookSide(self._price[_ASKS].copy(), np.where(may_buy, self._kw[_ASKS], 0) / 1000)
        return bids, asks

    def _write(self, t: int, book: Depth | None) -> None:
        self._written[t] = book
        self._price[..., t] = self._kw[..., t] = 0
        if book is None:
            return
        for side, levels in ((_BIDS, book.bids), (_ASKS, book.asks)):
            kw_ahead = count = 0
            while count < len(levels) and kw_ahead < self._reach_kw:
                kw_ahead, count = kw_ahead + levels[count].kw, count + 1
            if (missing := count - self._kw.shape[1]) > 0:
                more_levels = (0, 0), (0, missing), (0, 0)
                self._price, self._kw = np.pad(self._price, more_levels), np.pad(self._kw, more_levels)
            if count:
                self._price[side, :count, t], self._kw[side, :count, t] = zip(*levels[:count], strict=True)
