"""Reads a table of order-book levels or of order events into checked rows."""

from collections import Counter
from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.errors import quote
from headrace.agent.domain.message_fields import MAX_PRICE_EUR_MWH
from headrace.agent.domain.periods import DAY
from headrace.agent.domain.portfolio import Portfolio
from headrace.data.downloads.zones import is_same_zone, zone_in_cell
from headrace.data.importer.mapping import BookColumn
from headrace.data.tables.column_names import name_key
from headrace.data.tables.table import Table
from headrace.data.tables.units import OWN_UNITS, Quantity, split_unit, unit_named

MAX_ROW_MW = 1e5
_MAX_LEAD_SECONDS = 400 * DAY
"""From a row's time to its delivery: a year, with a margin."""
BID, ASK, NO_SIDE = 1, -1, 0


class BookAction(IntEnum):
    LEVEL = 0
    """The row is one level of a snapshot of the whole book."""
    REST = 1
    """The order now rests with this volume."""
    TRADE = 2
    """This much of the order traded."""
    REMOVE = 3


BOOK_ROW = np.dtype(
    [("time", "f8"), ("start", "i8"), ("side", "i1"), ("action", "i1"), ("price", "f8"), ("mw", "f8"), ("order", "i8")]
)
"""`start` is the delivery period, `side` is BID, ASK or NO_SIDE, and `order` is a number for the order's id."""
_COLUMN_NAMES: dict[BookColumn, tuple[str, ...]] = {
    "time": ("time", "timestamp", "time utc", "event time", "transaction time", "updated time"),
    "start": ("start", "delivery start", "delivery", "period"),
    "end": ("end", "delivery end"),
    "side": ("side", "direction", "buy sell"),
    "price": ("price",),
    "mw": ("mw", "volume", "quantity", "qty", "size", "kw", "mwh"),
    "order_id": ("order id", "order", "id"),
    "action": ("action", "event", "event type"),
    "zone": ("zone", "area", "delivery area"),
}
_SIDE_WORDS: dict[int, tuple[str, ...]] = {
    NO_SIDE: ("",),
    BID: ("bid", "bids", "buy", "b"),
    ASK: ("ask", "asks", "sell", "offer", "s"),
}
_ACTION_WORDS: dict[int, tuple[str, ...]] = {
    BookAction.REST: ("add", "added", "new", "modify", "modified", "change", "changed", "update", "updated"),
    BookAction.TRADE: ("trade", "traded", "fill", "filled", "match", "matched"),
    BookAction.REMOVE: ("cancel", "cancelled", "delete", "deleted", "remove", "removed", "expire", "expired"),
}


def is_book_table(table: Table) -> bool:
    return all(_find_column(table, name, renamed={}) is not None for name in ("start", "side", "price", "mw"))


class BookReader:
    """Reads the files of one import, which share their order ids."""

    def __init__(self, portfolio: Portfolio, renamed: Mapping[BookColumn, str], left_out: Counter[str]) -> None:
        """Rows that are skipped are counted in `left_out`, by reason."""
        self._portfolio, self._renamed, self._left_out = portfolio, renamed, left_out
        self._order_numbers: dict[str, int] = {}

    def rows(self, table: Table) -> np.ndarray:
        """An array of BOOK_ROW, for the portfolio's zone and length of period."""
        columns, step = self._columns(table), self._portfolio.market.period_seconds
        times, delivery = table.times(columns["time"], events=True).starts, table.times(columns["start"], events=True)
        starts = delivery.starts
        ends = table.times(columns["end"], events=True).starts if "end" in columns else delivery.ends
        rows = np.zeros(table.row_count, BOOK_ROW)
        rows["time"], rows["start"] = times, np.nan_to_num(starts)
        rows["side"] = _codes(table, columns["side"], _SIDE_WORDS, "bid, ask, buy or sell")
        rows["price"] = self._amounts(table, columns["price"], "price")
        rows["mw"] = self._amounts(table, columns["mw"], "power")
        if "order_id" in columns:
            rows["order"] = self._numbered_orders(table, columns["order_id"])
            rows["action"] = BookAction.REST
        if "action" in columns:
            rows["action"] = _codes(table, columns["action"], _ACTION_WORDS, "add, modify, trade or cancel")

        wanted = self._count_others(np.isnan(ends) | (ends - starts == step), "of products of another length")
        if "zone" in columns:
            wanted &= self._count_others(self._is_own_zone(table, columns["zone"]), "of other zones")
        off_grid = wanted & ~(starts % step == 0)
        _refuse_first(table, columns["start"], off_grid, f"does not start a {step // 60}-minute period")
        _check_orders(table, columns, rows, wanted)
        too_early = wanted & ~(times > starts - _MAX_LEAD_SECONDS)
        _refuse_first(table, columns["time"], too_early, "is over a year before delivery")

        rows = np.compress(wanted, rows)
        # A later sort by time is stable, so events that share a time must be oldest first here.
        is_newest_first = len(rows) and rows["time"][0] > rows["time"][-1] and (np.diff(rows["time"]) <= 0).all()
        return rows[::-1] if is_newest_first else rows

    def _columns(self, table: Table) -> dict[BookColumn, int]:
        found = {name: _find_column(table, name, self._renamed) for name in _COLUMN_NAMES}
        columns = {name: column for name, column in found.items() if column is not None}
        required = ["time", "start", "side", "price", "mw"]
        if "action" in columns:
            required.append("order_id")
        for name in required:
            if name not in columns:
                raise table.header_error(f"the column {quote(name)} is missing. Name it under `books: columns:`")
        return columns

    def _numbered_orders(self, table: Table, column: int) -> list[int]:
        ids = table.texts(column)
        _refuse_first(table, column, np.array([not cell for cell in ids]), "is no order's id")
        return [self._order_numbers.setdefault(cell, len(self._order_numbers)) for cell in ids]

    def _is_own_zone(self, table: Table, column: int) -> Flags:
        cells = table.texts(column)
        own = {cell for cell in set(cells) if is_same_zone(zone_in_cell(cell), self._portfolio.zone)}
        return np.array([cell in own for cell in cells])

    def _count_others(self, wanted: Flags, reason: str) -> Flags:
        self._left_out[reason] += int(np.count_nonzero(~wanted))
        return wanted

    def _amounts(self, table: Table, column: int, quantity: Quantity) -> Floats:
        """By row, in EUR/MWh or MW."""
        _, unit_name = split_unit(table.names[column])
        unit = unit_named(unit_name)
        if quantity == "price" and (currency := table.find("currency")) is not None:
            is_foreign = np.array([cell.upper() not in ("EUR", "€", "") for cell in table.texts(currency)])
            _refuse_first(table, currency, is_foreign, "is not EUR")
        if unit is None or (quantity == "price" and unit.name == "EUR"):
            return table.numbers(column)
        if unit.kind != quantity or unit.is_foreign_currency:
            raise table.header_error(f"{quote(table.names[column])} should be in {OWN_UNITS[quantity]}")
        hours = self._portfolio.market.period_hours if unit.is_row_total else 1
        return table.numbers(column) * unit.factor / hours


def _check_orders(table: Table, columns: Mapping[BookColumn, int], rows: np.ndarray, wanted: Flags) -> None:
    """Each check is the negation of what is valid, so that an empty cell, which is NaN, fails it."""
    action, price, mw = rows["action"], rows["price"], rows["mw"]
    is_empty_book = (action == BookAction.LEVEL) & np.isnan(price) & np.isnan(mw)
    rests = wanted & np.isin(action, (BookAction.LEVEL, BookAction.REST)) & ~is_empty_book & (mw != 0)
    _refuse_first(table, columns["side"], rests & (rows["side"] == NO_SIDE), "is not bid, ask, buy or sell")
    _refuse_first(table, columns["price"], rests & ~(np.abs(price) <= MAX_PRICE_EUR_MWH), "is not a price")
    needs_volume = rests | (wanted & (action == BookAction.TRADE))
    _refuse_first(table, columns["mw"], needs_volume & ~((mw >= 0) & (mw <= MAX_ROW_MW)), "is not a volume")


def _find_column(table: Table, name: BookColumn, renamed: Mapping[BookColumn, str]) -> int | None:
    if name in renamed:
        return table.names.index(renamed[name]) if renamed[name] in table.names else table.column(renamed[name])
    if (found := table.find(*_COLUMN_NAMES[name])) is not None:
        return found
    keys = {name_key(known) for known in _COLUMN_NAMES[name]}
    return next((i for i, (stem, _) in enumerate(map(split_unit, table.names)) if name_key(stem) in keys), None)


def _codes(table: Table, column: int, words_by_code: Mapping[int, tuple[str, ...]], expected: str) -> list[int]:
    """The code for each row's word."""
    codes = {word: code for code, words in words_by_code.items() for word in words}
    words = [cell.lower() for cell in table.texts(column)]
    _refuse_first(table, column, np.array([word not in codes for word in words]), f"is not {expected}")
    return [codes[word] for word in words]


def _refuse_first(table: Table, column: int, is_wrong: Flags, cause: str) -> None:
    if is_wrong.any():
        row = int(is_wrong.argmax())
        raise table.cell_error(row, column, f"{quote(table.texts(column)[row])} {cause}")
