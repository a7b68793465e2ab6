"""A table as messages: a column of times, and a column `name@kind` for each series."""

import json
from collections.abc import Iterator
from math import isnan

import numpy as np

from headrace.agent.domain.arrays import Ints
from headrace.agent.domain.errors import BadInput, quote, suggestion
from headrace.agent.domain.messages import Message
from headrace.agent.domain.periods import DAY, HOUR, iso, utc
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.wire import read_message
from headrace.agent.engine.inputs.plausibility import out_of_range
from headrace.agent.files.text import folded
from headrace.data.tables.table import Table, name_key
from headrace.data.tables.time_columns import TimeColumns, timed_rows
from headrace.data.tables.units import OWN_UNITS, split_unit

STEPS = (300, 900, 1800, HOUR, DAY, 7 * DAY)
MAX_ROWS = 10_000
UNITS = {
    **dict.fromkeys(("spot", "imbalance_short", "imbalance_long"), OWN_UNITS["price"]),
    "inflow": OWN_UNITS["flow"],
    "water_value": OWN_UNITS["water value"],
    "volume_mm3": "Mm³",
    "level_m": "moh",
}
"""By a message's kind or quantity. The others are in MW."""

Fields = dict[str, str]
NO_UNIT: Fields = {"unit": ""}


def _meanings(portfolio: Portfolio) -> dict[str, dict[str, Fields]]:
    """The message for each name and kind. A plant and a reservoir may share a name."""
    found: dict[str, dict[str, Fields]] = {"spot": {"forecast": {"type": "forecast", "kind": "spot"}}}
    for price in ("imbalance_short", "imbalance_long"):
        found[price] = {
            "forecast": {"type": "forecast", "kind": price},
            "settled": {"type": "settlement", "kind": price},
        }
    farms, lakes, units = portfolio.farms, portfolio.reservoirs, portfolio.units
    for name, farm in farms.items():
        found.setdefault(name, {})["forecast"] = {"type": "forecast", "kind": farm.kind.name, "asset": name}
    for kind, assets, fields in (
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
    table: Table, portfolio: Portfolio, kind: str | None, issued: float
) -> tuple[list[Message], list[str]]:
    """With notes on what was assumed or left out."""
    if len(table.sheet.rows) > MAX_ROWS:
        raise BadInput(f"{table.source}: there are {len(table.sheet.rows):,} rows; send at most {MAX_ROWS:,}")
    when = TimeColumns.of(table, None if table.find("date", "dato") is not None else table.find("time"))
    columns, unused = _columns(table, portfolio, kind, when.all)
    rows, times, zone = timed_rows(table, when)

    def drafts(column: int, message_type: str) -> Iterator[tuple[int | None, dict[str, object]]]:
        """With its row, where a message has only one."""
        values = [None if isnan(value) else value for value in table.numbers(column)[rows].tolist()]
        if message_type == "scada":
            for row, time, value in zip(rows.tolist(), times.tolist(), values, strict=True):
                if value is not None:
                    yield row, {"time": iso(time), "value": value}
        elif any(value is not None for value in values):
            step = _step(table, when, rows, times) or portfolio.market.period_seconds
            start, key = int(times[0]) - step * when.marks_end, "mw" if message_type == "commitment" else "values"
            yield (
                None,
                {"time": utc(issued).isoformat(), "start": iso(start), "period_minutes": step // 60, key: values},
            )

    messages = []
    for column, fields in columns.items():
        for row, draft in drafts(column, fields["type"]):
            try:
                messages.append(read_message(json.dumps({**fields, **draft}), portfolio))
                if cause := out_of_range(messages[-1], portfolio):
                    raise BadInput(cause)
            except BadInput as error:
                if row is None:
                    raise BadInput(f"{table.source}, column {quote(table.names[column])}: {error}") from None
                raise table.refuse(row, column, str(error)) from None
    if not messages:
        raise BadInput(f"{table.source}: every cell is empty, so there is nothing to send")
    notes = [f"Columns that name nothing in the portfolio were not used: {', '.join(unused)}."] if unused else []
    notes += [f"Times were read as {zone}."] if zone else []
    return sorted(messages, key=lambda message: message.time), notes


def _columns(
    table: Table, portfolio: Portfolio, default: str | None, times: set[int]
) -> tuple[dict[int, Fields], list[str]]:
    """The columns in use by their place; and the names of the others."""
    meanings, columns, unused = _meanings(portfolio), dict[int, Fields](), []
    for i, written in enumerate(table.names):
        try:
            fields = _meaning(written, meanings, default) if written and i not in times else None
            if fields and any(fields | NO_UNIT == other | NO_UNIT for other in columns.values()):
                raise ValueError("it is repeated")
        except ValueError as error:
            raise table.refuse_header(f"column {quote(written)}: {error}") from None
        if fields:
            columns[i] = fields
        elif written and i not in times:
            unused.append(quote(written))
    if not columns:
        hint = next(filter(None, (suggestion(written, meanings) for written in table.names)), "")
        raise table.refuse_header(f"no column names a price or an asset of {quote(portfolio.name)}.{hint}")
    return columns, unused


def _meaning(written: str, meanings: dict[str, dict[str, Fields]], default: str | None) -> Fields | None:
    """None if it names nothing in the portfolio."""
    bare, unit = split_unit(written) if written[-1] in ")]" and written not in meanings else (written, "")
    stem, at, suffix = (part.strip() for part in bare.partition("@"))
    alike = (name for key in (str, folded, name_key) for name in meanings if key(name) == key(stem))
    if (name := next(alike, None)) is None:
        if at:
            raise ValueError(f"nothing in the portfolio is named {quote(stem)}.{suggestion(stem, meanings)}")
        return None
    kind = suffix.casefold().replace(" ", "_") if at else "forecast" if name == "spot" else default
    if kind is None or kind not in meanings[name]:
        options = ", ".join(f"@{option}" for option in meanings[name])
        problem = f"it cannot hold {quote(kind)}" if kind else "it does not say what it holds"
        raise ValueError(f"{problem}. Add one of {options} to its name, or give that with --as")
    fields = meanings[name][kind]
    own = UNITS.get(fields.get("kind") or fields.get("quantity", ""), "MW")
    if fields.get("kind") == "water_value" and unit == OWN_UNITS["price"]:
        return fields | {"unit": "eur_mwh"}
    if unit not in ("", own, "EUR" * own.startswith("EUR")):
        raise ValueError(f"it should be in {own}, and no unit is converted")
    return fields


def _step(table: Table, when: TimeColumns, rows: Ints, times: Ints) -> int | None:
    """A gap is refused: nothing tells a missing row from a longer one, and the two would trade differently."""
    if not len(gaps := np.diff(times)):
        start, end = (float(column[rows[0]]) for column in when.read(table)[:2])
        return None if isnan(end) else int(end - start)
    for n in np.flatnonzero((gaps != gaps.min()) | ~np.isin(gaps, STEPS))[:1]:
        raise table.refuse(
            rows[n + 1],
            when.start,
            f"this row is {gaps[n] / 60:g} minutes after the one before. Rows must be evenly 5, 15, 30 or 60 minutes, "
            "a day or a week apart; an empty cell is no news",
        )
    return int(gaps[0])
