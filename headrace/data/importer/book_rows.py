"""A table of book levels or of order events, as checked rows."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import quote
from headrace.agent.domain.message_fields import MAX_PRICE_EUR_MWH
from headrace.agent.domain.portfolio import Portfolio
from headrace.data.downloads.zones import is_same_zone, split_zone, zone_of_code
from headrace.data.importer.mapping import BookColumn
from headrace.data.tables.table import Table, name_key
from headrace.data.tables.units import split_unit, unit_named


class Action(IntEnum):
    LEVEL = 0
    """A part of the whole book at that time."""
    REST = 1
    """The order now rests with this volume."""
    TRADE = 2
    """This much of the order traded."""
    REMOVE = 3


ROW = np.dtype(
    [("time", "f8"), ("start", "i8"), ("side", "i1"), ("action", "i1"), ("price", "f8"), ("mw", "f8"), ("order", "i8")]
)
"""`side` is 1 for a bid, -1 for an ask, and 0 where the row has none."""
_NAMES: dict[BookColumn, tuple[str, ...]] = {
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
_SIDES = (
    {"": 0} | dict.fromkeys(("bid", "bids", "buy", "b"), 1) | dict.fromkeys(("ask", "asks", "sell", "offer", "s"), -1)
)
_ACTIONS = (
    dict.fromkeys(("add", "added", "new", "modify", "modified", "change", "changed", "update", "updated"), Action.REST)
    | dict.fromkeys(("trade", "traded", "fill", "filled", "match", "matched"), Action.TRADE)
    | dict.fromkeys(
        ("cancel", "cancelled", "delete", "deleted", "remove", "removed", "expire", "expired"), Action.REMOVE
    )
)


def is_book_table(table: Table) -> bool:
    return all(_find(table, name, {}) is not None for name in ("start", "side", "price", "mw"))


@dataclass
class BookReader:
    """Holds what several files share: the numbers given to order ids, and the count of rows left out."""

    portfolio: Portfolio
    renamed: Mapping[BookColumn, str]
    order_numbers: dict[str, int]
    left_out: Counter[str]

    def rows(self, table: Table) -> np.ndarray:
        at = {name: column for name in _NAMES if (column := _find(table, name, self.renamed)) is not None}
        for name in ("time", "start", "side", "price", "mw", *["order_id"] * ("action" in at)):
            if name not in at:
                raise table.refuse_header(f"the column {quote(name)} is missing. Name it under `books: columns:`")
        rows, step = np.zeros(len(table.sheet.rows), ROW), self.portfolio.market.period_seconds
        times, (starts, ends, _) = table.times(at["time"], events=True).starts, table.times(at["start"], events=True)
        ends = table.times(at["end"], events=True).starts if "end" in at else ends
        rows["time"], rows["start"] = times, np.nan_to_num(starts)
        rows["side"] = _words(table, at["side"], _SIDES, "bid, ask, buy or sell")
        rows["price"], rows["mw"] = self._amounts(table, at["price"], "price"), self._amounts(table, at["mw"], "power")
        if "order_id" in at:
            ids = table.texts(at["order_id"])
            _refuse_any(table, at["order_id"], np.array([not cell for cell in ids]), "is no order's id")
            rows["order"] = [self.order_numbers.setdefault(cell, len(self.order_numbers)) for cell in ids]
            listed = "add, modify, trade or cancel"
            rows["action"] = _words(table, at["action"], _ACTIONS, listed) if "action" in at else Action.REST
        wanted = self._keep(np.isnan(ends) | (ends - starts == step), "of products of another length")
        if "zone" in at:
            zones = {cell: split_zone(cell)[1] or zone_of_code(cell) for cell in set(table.texts(at["zone"]))}
            ours = {cell for cell, zone in zones.items() if is_same_zone(zone, self.portfolio.zone)}
            wanted &= self._keep(np.array([cell in ours for cell in table.texts(at["zone"])]), "of other zones")
        empty = np.isnan(rows["price"]) & np.isnan(rows["mw"]) & (rows["action"] == Action.LEVEL)
        resting = wanted & (rows["action"] <= Action.REST) & ~empty & (rows["mw"] != 0)
        _refuse_any(table, at["start"], wanted & ~(starts % step == 0), f"does not start a {step // 60}-minute period")
        _refuse_any(table, at["side"], resting & (rows["side"] == 0), "is not bid, ask, buy or sell")
        _refuse_any(table, at["price"], resting & ~(np.abs(rows["price"]) <= MAX_PRICE_EUR_MWH), "is not a price")
        sized = resting | (wanted & (rows["action"] == Action.TRADE))
        _refuse_any(table, at["mw"], sized & ~((rows["mw"] >= 0) & (rows["mw"] <= 1e5)), "is not a volume")
        _refuse_any(table, at["time"], wanted & ~(times > starts - 400 * 86_400), "is over a year before delivery")
        rows = np.compress(wanted, rows)
        # Events that share a time must stay in the order in which they happened.
        newest_first = len(rows) and rows["time"][0] > rows["time"][-1] and (np.diff(rows["time"]) <= 0).all()
        return rows[::-1] if newest_first else rows

    def _keep(self, wanted: np.ndarray, why_not: str) -> np.ndarray:
        self.left_out[why_not] += int(np.count_nonzero(~wanted))
        return wanted

    def _amounts(self, table: Table, column: int, kind: str) -> Floats:
        unit = unit_named(split_unit(table.names[column])[1])
        if kind == "price" and (currency := table.find("currency")) is not None:
            foreign = np.array([cell.upper() not in ("EUR", "€", "") for cell in table.texts(currency)])
            _refuse_any(table, currency, foreign, "is not EUR")
        if unit is None or (kind, unit.name) == ("price", "EUR"):
            return table.numbers(column)
        if unit.kind != kind or unit.currency not in (None, "EUR"):
            raise table.refuse_header(
                f"{quote(table.names[column])} should be in {'EUR/MWh' if kind == 'price' else 'MW'}"
            )
        return table.numbers(column) * unit.factor / (self.portfolio.market.period_hours if unit.summed else 1)


def _find(table: Table, name: BookColumn, renamed: Mapping[BookColumn, str]) -> int | None:
    if name in renamed:
        return table.names.index(renamed[name]) if renamed[name] in table.names else table.column(renamed[name])
    if (found := table.find(*_NAMES[name])) is not None:
        return found
    stems = {name_key(known) for known in _NAMES[name]}
    return next((i for i, written in enumerate(table.names) if name_key(split_unit(written)[0]) in stems), None)


def _words(table: Table, column: int, meanings: Mapping[str, int], listed: str) -> list[int]:
    words = [cell.lower() for cell in table.texts(column)]
    _refuse_any(table, column, np.array([word not in meanings for word in words]), f"is not {listed}")
    return [meanings[word] for word in words]


def _refuse_any(table: Table, column: int, wrong: np.ndarray, cause: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise table.refuse(row, column, f"{quote(table.texts(column)[row])} {cause}")
