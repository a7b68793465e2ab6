"""A table as messages: a `time` column, and a column `name@kind` for each series."""

import json
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import isnan
from typing import NamedTuple

from agent.domain.errors import BadInput, quote, suggestion
from agent.domain.messages import Message
from agent.domain.periods import DAY, HOUR, iso, utc
from agent.domain.portfolio import Portfolio
from agent.domain.wire import read_message
from agent.engine.plausibility import out_of_range
from simulator.readers.cells import decimal_mark, moment, number
from simulator.readers.sheet import Sheet, read_sheet

STEPS = (300, 900, 1800, HOUR, DAY, 7 * DAY)
MAX_ROWS = 10_000

Fields = dict[str, str]


class Row(NamedTuple):
    time: int
    line: int
    values: list[float]


def _meanings(portfolio: Portfolio) -> dict[str, dict[str, Fields]]:
    """The message for each name and kind. A plant and a reservoir may share a name."""
    found: dict[str, dict[str, Fields]] = {"spot": {"forecast": {"type": "forecast", "kind": "spot"}}}
    for price in ("imbalance_short", "imbalance_long"):
        found[price] = {
            "forecast": {"type": "forecast", "kind": price},
            "settled": {"type": "settlement", "kind": price},
        }
    farms, lakes, units = portfolio.wind_farms, portfolio.reservoirs, portfolio.units
    for kind, assets, fields in (
        ("forecast", farms, {"type": "forecast", "kind": "wind"}),
        ("forecast", lakes, {"type": "forecast", "kind": "inflow"}),
        ("value", lakes, {"type": "forecast", "kind": "water_value"}),
        ("commitment", portfolio.assets, {"type": "commitment"}),
        ("settled", (*portfolio.assets, *units), {"type": "settlement", "kind": "production"}),
        ("power_mw", (*farms, *units), {"type": "scada", "quantity": "power_mw"}),
        ("volume_mm3", lakes, {"type": "scada", "quantity": "volume_mm3"}),
        ("level_m", lakes, {"type": "scada", "quantity": "level_m"}),
    ):
        for asset in assets:
            found.setdefault(asset, {})[kind] = fields | {"asset": asset}
    return found


def table_messages(
    text: str, source: str, portfolio: Portfolio, kind: str | None, issued: float
) -> tuple[list[Message], list[str]]:
    """With the columns that name nothing in the portfolio."""
    sheet = read_sheet(text, source, "time")
    columns, unused = _columns(sheet, f"{source}, line {sheet.header_line}", portfolio, kind)
    rows, messages = _rows(sheet, source, [*columns]), []
    for n, (i, fields) in enumerate(columns.items()):
        if fields["type"] == "scada":
            drafts = list(_readings(rows, n))
        else:
            step, key = _step(rows, source, portfolio), "mw" if fields["type"] == "commitment" else "values"
            values = [None if isnan(row.values[n]) else row.values[n] for row in rows]
            series = {"time": utc(issued).isoformat(), "start": iso(rows[0].time), "period_minutes": step // 60}
            drafts = [("", {**series, key: values})] * any(value is not None for value in values)
        for place, draft in drafts:
            try:
                messages.append(read_message(json.dumps({**fields, **draft}), portfolio))
                if cause := out_of_range(messages[-1], portfolio):
                    raise BadInput(cause)
            except BadInput as error:
                raise BadInput(f"{source}, {place}column {quote(sheet.names[i])}: {error}") from None
    if not messages:
        raise BadInput(f"{source}: every cell is empty, so there is nothing to send")
    return sorted(messages, key=lambda message: message.time), unused


def _readings(rows: Sequence[Row], n: int) -> Iterator[tuple[str, dict[str, object]]]:
    for row in rows:
        if not isnan(row.values[n]):
            yield f"line {row.line}, ", {"time": iso(row.time), "value": row.values[n]}


def _columns(
    sheet: Sheet, where: str, portfolio: Portfolio, default: str | None
) -> tuple[dict[int, Fields], list[str]]:
    meanings, columns, unused = _meanings(portfolio), dict[int, Fields](), []
    spelling = {name.casefold(): name for name in meanings} | {name: name for name in meanings}
    for i, written in enumerate(sheet.names):
        stem, at, suffix = (part.strip() for part in written.partition("@"))
        name, place = spelling.get(stem) or spelling.get(stem.casefold()), f"{where}, column {quote(written)}"
        if written.casefold() in ("time", ""):
            continue
        if name is None and at:
            raise BadInput(f"{place}: nothing in the portfolio is named {quote(stem)}.{suggestion(stem, meanings)}")
        if name is None:
            unused.append(quote(written))
            continue
        kind = suffix.casefold() if at else "forecast" if name == "spot" else default
        if kind is None or kind not in meanings[name]:
            options = ", ".join(f"@{option}" for option in meanings[name])
            problem = f"it cannot hold {quote(kind)}" if kind else "it does not say what it holds"
            raise BadInput(f"{place}: {problem}. Add one of {options} to its name, or give that with --as")
        if meanings[name][kind] in columns.values():
            raise BadInput(f"{place}: it is repeated")
        columns[i] = meanings[name][kind]
    if not columns:
        hint = next(filter(None, (suggestion(written, meanings) for written in sheet.names)), "")
        raise BadInput(f"{where}: no column names a price or an asset of {quote(portfolio.name)}.{hint}")
    return columns, unused


def _rows(sheet: Sheet, source: str, columns: Sequence[int]) -> list[Row]:
    if not 0 < len(sheet.rows) <= MAX_ROWS:
        raise BadInput(f"{source}: there are {len(sheet.rows):,} rows under the header; send 1 to {MAX_ROWS:,}")
    time_column = [name.casefold() for name in sheet.names].index("time")
    mark, rows = decimal_mark(cells[i] for _, cells in sheet.rows for i in columns), []
    for line, cells in sheet.rows:
        i = time_column
        try:
            rows.append(Row(moment(cells[i]), line, []))
            for i in columns:
                rows[-1].values.append(number(cells[i], mark))
        except ValueError as error:
            raise BadInput(f"{source}, line {line}, column {quote(sheet.names[i])}: {error}") from None
    rows.sort()
    for before, after in pairwise(rows):
        if before.time == after.time:
            raise BadInput(f"{source}, line {after.line}: {iso(after.time)} is on line {before.line} too")
    return rows


def _step(rows: Sequence[Row], source: str, portfolio: Portfolio) -> int:
    """A gap is refused: nothing tells a missing row from a longer one, and the two would trade differently."""
    step = min((b.time - a.time for a, b in pairwise(rows)), default=portfolio.market.period_seconds)
    for before, after in pairwise(rows):
        if after.time - before.time != step or step not in STEPS:
            raise BadInput(
                f"{source}, line {after.line}: this row is {(after.time - before.time) / 60:g} minutes after the one "
                "before. Rows must be evenly 5, 15, 30 or 60 minutes, a day or a week apart; an empty cell is no news"
            )
    return step
