"""Rebuilds each period's order book from rows of levels or of order events, and gives it as `book` messages."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from math import isnan
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.lots import to_kw, to_mw
from headrace.agent.domain.messages import Book
from headrace.agent.domain.periods import PeriodStart, iso, utc
from headrace.agent.domain.portfolio import Portfolio
from headrace.data.importer.book_rows import ASK, BID, MAX_ROW_MW, BookAction, BookReader
from headrace.data.importer.mapping import BookSource
from headrace.data.tables.format_options import FormatOptions
from headrace.data.tables.table import read_table

Levels: TypeAlias = tuple[tuple[float, float], ...]
"""Each level's price and MW, best first."""
_MAX_LEVEL_MW = 1e6
_CHUNK_ROWS = 100_000
"""How many rows are turned into Python objects at a time, which bounds the memory."""


class _BookEntry(NamedTuple):
    side: int
    price: float
    kw: int


class _RebuiltBook:
    """One period's book."""

    def __init__(self) -> None:
        self._kw_by_price: dict[int, Counter[float]] = {BID: Counter(), ASK: Counter()}
        self._orders: dict[int, _BookEntry] = {}

    def clear_levels(self) -> None:
        self._kw_by_price = {BID: Counter(), ASK: Counter()}

    def add_level(self, level: _BookEntry) -> None:
        if level.kw > 0:
            self._kw_by_price[level.side][level.price] += level.kw

    def add_order(self, number: int, order: _BookEntry) -> None:
        if order.kw > 0:
            self._orders[number] = order
            self.add_level(order)

    def remove_order(self, number: int) -> _BookEntry | None:
        if order := self._orders.pop(number, None):
            levels = self._kw_by_price[order.side]
            levels[order.price] -= order.kw
            if not levels[order.price]:
                del levels[order.price]
        return order

    def best_levels(self, side: int, count: int) -> Levels:
        levels = sorted(self._kw_by_price[side].items(), reverse=side == BID)
        return tuple((price, to_mw(kw)) for price, kw in levels[:count])


class BookImport:
    def __init__(
        self, books: BookSource, folder: Path, flags: FormatOptions, portfolio: Portfolio, periods: range
    ) -> None:
        self.left_out: Counter[str] = Counter()
        """The number of rows that were skipped, by reason."""
        self.count = 0
        """The number of messages so far."""
        self.periods: set[PeriodStart] = set()
        """The periods that have had a message."""
        self._depth = books.levels
        reader = BookReader(portfolio, renamed=books.columns, left_out=self.left_out)
        rows_by_file: list[np.ndarray] = []
        for path in books.paths(folder):
            table = read_table(path, key_column=None, options=books.format_options(flags), timezone=portfolio.timezone)
            rows = reader.rows(table)
            inside = (rows["start"] >= periods.start) & (rows["start"] < periods.stop)
            self.left_out["outside the recording's days"] += int(np.count_nonzero(~inside))
            rows_by_file.append(self._without_duplicates(rows[inside], earlier_files=rows_by_file))
        if not any(map(len, rows_by_file)):
            others = ", ".join(f"{count:,} rows {reason}" for reason, count in self.left_out.items() if count)
            raise BadInput(f"{folder / books.file}: no row is of the recording's periods: {others}")
        rows = np.concatenate(rows_by_file)
        self._rows = rows[np.lexsort((rows["start"], rows["time"]))]

    def messages(self) -> Iterator[Book]:
        """In order of time: one for each period and time at which the book changed."""
        books: dict[PeriodStart, _RebuiltBook] = defaultdict(_RebuiltBook)
        last_sent: dict[PeriodStart, tuple[Levels, Levels]] = {}
        chunks = (self._rows[first : first + _CHUNK_ROWS].tolist() for first in range(0, len(self._rows), _CHUNK_ROWS))
        for (time, period), rows in groupby((row for chunk in chunks for row in chunk), lambda row: row[:2]):
            book = books[period]
            for n, (_, _, side, action, price, mw, order) in enumerate(rows):
                entry = _BookEntry(side, price, kw=0 if isnan(mw) else to_kw(min(abs(mw), MAX_ROW_MW)))
                if action != BookAction.LEVEL:
                    self._apply_event(book, action, order, entry)
                    continue
                if n == 0:  # A snapshot replaces the whole book.
                    book.clear_levels()
                book.add_level(entry)
            bids, asks = book.best_levels(BID, self._depth), book.best_levels(ASK, self._depth)
            if last_sent.get(period) != (bids, asks):
                if any(mw > _MAX_LEVEL_MW for _, mw in bids + asks):
                    raise BadInput(f"the book of {iso(period)} has a level of over a million MW")
                last_sent[period] = bids, asks
                self.count += 1
                self.periods.add(period)
                yield Book(time=utc(time), start=utc(period), bids=bids, asks=asks)

    def _without_duplicates(self, rows: np.ndarray, earlier_files: Sequence[np.ndarray]) -> np.ndarray:
        """Where two files overlap, the rows that both hold would count twice."""
        since = rows["time"].min(initial=np.inf)
        key_fields = ["time", "start", "order"]
        seen = {key for earlier in earlier_files for key in earlier[earlier["time"] >= since][key_fields].tolist()}
        new = rows[[key not in seen for key in rows[key_fields].tolist()]] if seen else rows
        self.left_out["that an earlier file has too"] += len(rows) - len(new)
        return new

    def _apply_event(self, book: _RebuiltBook, action: int, order: int, entry: _BookEntry) -> None:
        before = book.remove_order(order)
        if action == BookAction.REST:
            book.add_order(order, entry)
        elif before is None:
            self.left_out["about orders that were not in the book"] += 1
        elif action == BookAction.TRADE:
            book.add_order(order, before._replace(kw=before.kw - entry.kw))
