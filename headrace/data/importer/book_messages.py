"""Book messages from rows of levels or of order events."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from math import isnan
from pathlib import Path

import numpy as np

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.lots import to_kw, to_mw
from headrace.agent.domain.messages import Book
from headrace.agent.domain.periods import PeriodStart, iso, utc
from headrace.agent.domain.portfolio import Portfolio
from headrace.data.importer.book_rows import Action, BookReader
from headrace.data.importer.mapping import BookSource
from headrace.data.tables.format_options import FormatOptions
from headrace.data.tables.table import read_table

Levels = tuple[tuple[float, float], ...]
_CHUNK_ROWS = 100_000


@dataclass
class _Orders:
    """One period's book."""

    kw: dict[int, Counter[float]] = field(default_factory=lambda: {1: Counter(), -1: Counter()})
    """By side, then price."""
    resting: dict[int, tuple[int, float, int]] = field(default_factory=dict)
    """Each order's side, price and kW."""
    written: tuple[Levels, Levels] | None = None

    def shift(self, side: int, price: float, kw: int) -> None:
        self.kw[side][price] += kw
        if not self.kw[side][price]:
            del self.kw[side][price]

    def levels(self, side: int, count: int) -> Levels:
        return tuple((price, to_mw(kw)) for price, kw in sorted(self.kw[side].items(), reverse=side > 0)[:count])


class BookImport:
    def __init__(
        self, books: BookSource, folder: Path, flags: FormatOptions, portfolio: Portfolio, periods: range
    ) -> None:
        self.left_out: Counter[str] = Counter()
        self.count, self.periods = 0, set[PeriodStart]()
        self._depth = books.levels
        reader, parts = BookReader(portfolio, books.columns, {}, self.left_out), list[np.ndarray]()
        for path in books.paths(folder):
            rows = reader.rows(read_table(path, None, books.spelling(flags), portfolio.timezone))
            inside = (rows["start"] >= periods.start) & (rows["start"] < periods.stop)
            self.left_out["outside the recording's days"] += int(np.count_nonzero(~inside))
            parts.append(self._unseen(rows[inside], parts))
        if not sum(map(len, parts)):
            others = ", ".join(f"{count:,} rows {why}" for why, count in (+self.left_out).items())
            raise BadInput(f"{folder / books.file}: no row is of the recording's periods: {others}")
        rows = np.concatenate(parts)
        self._rows = rows[np.lexsort((rows["start"], rows["time"]))]

    def _unseen(self, rows: np.ndarray, earlier: list[np.ndarray]) -> np.ndarray:
        """Where two files overlap, what both hold would count twice."""
        since = rows["time"].min(initial=np.inf)
        keys = ["time", "start", "order"]
        seen = {key for part in earlier for key in part[part["time"] >= since][keys].tolist()}
        new = rows[[key not in seen for key in rows[keys].tolist()]] if seen else rows
        self.left_out["that an earlier file has too"] += len(rows) - len(new)
        return new

    def messages(self) -> Iterator[Book]:
        """In order of time: one for each period and moment at which the book changed."""
        books: dict[PeriodStart, _Orders] = defaultdict(_Orders)
        chunks = (self._rows[at : at + _CHUNK_ROWS].tolist() for at in range(0, len(self._rows), _CHUNK_ROWS))
        for (time, period), rows in groupby((row for chunk in chunks for row in chunk), lambda row: row[:2]):
            book = books[period]
            for n, (_, _, side, action, price, mw, order) in enumerate(rows):
                if action == Action.LEVEL and n == 0:
                    book.kw = _Orders().kw
                self._apply(book, side, action, price, 0 if isnan(mw) else to_kw(min(abs(mw), 1e5)), order)
            if (levels := (book.levels(1, self._depth), book.levels(-1, self._depth))) != book.written:
                if any(mw > 1e6 for side in levels for _, mw in side):
                    raise BadInput(f"the book of {iso(period)} has a level of over a million MW")
                book.written, self.count = levels, self.count + 1
                self.periods.add(period)
                yield Book(time=utc(time), start=utc(period), bids=levels[0], asks=levels[1])

    def _apply(self, book: _Orders, side: int, action: int, price: float, kw: int, order: int) -> None:
        if action != Action.LEVEL:
            if before := book.resting.pop(order, None):
                book.shift(before[0], before[1], -before[2])
            elif action != Action.REST:
                self.left_out["about orders that were not in the book"] += 1
            if action == Action.REMOVE or (action == Action.TRADE and not before):
                return
            if action == Action.TRADE and before:
                side, price, kw = before[0], before[1], before[2] - kw
            if kw > 0:
                book.resting[order] = side, price, kw
        if kw > 0:
            book.shift(side, price, kw)
