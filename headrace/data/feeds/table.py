"""Turns a table into checked messages: one for each series, or one for each SCADA reading."""

import json
from collections.abc import Mapping
from math import isnan

import numpy as np

from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.messages import Message
from headrace.agent.domain.periods import DAY, HOUR, iso, utc
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.wire import read_message
from headrace.agent.engine.inputs.plausibility import out_of_range
from headrace.data.feeds.columns import feed_columns
from headrace.data.tables.resampling import WEEK
from headrace.data.tables.table import Table
from headrace.data.tables.time_columns import SortedRows, TimeColumns

MAX_ROWS = 10_000
_ALLOWED_STEPS = (5 * 60, 15 * 60, 30 * 60, HOUR, DAY, WEEK)


def table_messages(
    table: Table, portfolio: Portfolio, kind: str | None, issued: float
) -> tuple[list[Message], list[str]]:
    """The messages, and notes on what was assumed or left out. `kind` applies to columns with no "@" in their name."""
    if table.row_count > MAX_ROWS:
        raise BadInput(f"{table.source}: there are {table.row_count:,} rows; send at most {MAX_ROWS:,}")
    time_columns = TimeColumns.preferring_time(table)
    templates, unused = feed_columns(table, portfolio, default_kind=kind, time_columns=time_columns.all)
    in_order, messages = time_columns.sorted_rows(table), []
    for column, template in templates.items():
        values = [None if isnan(value) else value for value in table.numbers(column)[in_order.rows].tolist()]
        if template.type == "scada":
            for row, time, value in zip(in_order.rows.tolist(), in_order.times.tolist(), values, strict=True):
                if value is None:
                    continue
                try:
                    messages.append(_checked(template.fields() | {"time": iso(time), "value": value}, portfolio))
                except BadInput as error:
                    raise table.cell_error(row, column, str(error)) from None
        elif any(value is not None for value in values):
            step = _step(table, time_columns, in_order) or portfolio.market.period_seconds
            first_time = int(in_order.times[0])
            series = {
                "time": utc(issued).isoformat(),
                "start": iso(first_time - step if time_columns.marks_end else first_time),
                "period_minutes": step // 60,
                "mw" if template.type == "commitment" else "values": values,
            }
            try:
                messages.append(_checked(template.fields() | series, portfolio))
            except BadInput as error:
                raise BadInput(f"{table.source}, column {quote(table.names[column])}: {error}") from None
    if not messages:
        raise BadInput(f"{table.source}: every cell is empty, so there is nothing to send")
    notes = []
    if unused:
        notes.append(f"Columns that name nothing in the portfolio were not used: {', '.join(unused)}.")
    if in_order.timezone:
        notes.append(f"Times were read as {in_order.timezone}.")
    return sorted(messages, key=lambda message: message.time), notes


def _checked(fields: Mapping[str, object], portfolio: Portfolio) -> Message:
    """Applies the checks that the agent will, so that it drops nothing that was sent."""
    message = read_message(json.dumps(fields), portfolio)
    if cause := out_of_range(message, portfolio):
        raise BadInput(cause)
    return message


def _step(table: Table, time_columns: TimeColumns, in_order: SortedRows) -> int | None:
    """The rows' length in seconds, or None for a single row with no end.

    Uneven rows are refused: a missing row looks the same as a longer one, and the two would trade differently.
    """
    if not len(gaps := np.diff(in_order.times)):
        timeline, row = time_columns.read(table), in_order.rows[0]
        return None if isnan(timeline.ends[row]) else int(timeline.ends[row] - timeline.starts[row])
    if len(uneven := np.flatnonzero((gaps != gaps.min()) | ~np.isin(gaps, _ALLOWED_STEPS))):
        first = uneven[0]
        raise table.cell_error(
            in_order.rows[first + 1],
            time_columns.start,
            f"this row is {gaps[first] / 60:g} minutes after the one before. Rows must be evenly 5, 15, 30 or 60 "
            "minutes, a day or a week apart; an empty cell is no news",
        )
    return int(gaps[0])
