"""Writes an assembly as a recording of messages, each issued at the time at which its values were known."""

import heapq
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import groupby
from math import isnan
from pathlib import Path

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Book, Forecast, Message, Settlement
from headrace.agent.domain.periods import auction_result_time, delivery_day, utc
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.wire import encode
from headrace.agent.files.messages import MAX_FILE_MB
from headrace.data.importer.assembly import DECIMALS, AssembledColumn, Assembly, is_constant_in_blocks
from headrace.data.importer.atomic_write import atomic_text_file
from headrace.data.recordings.columns import RecordingColumn


def write_messages(assembly: Assembly, portfolio: Portfolio, books: Iterable[Book], path: Path) -> None:
    """`books` must be in order of time."""
    streams = [
        sorted(_column_messages(column, assembly.periods, portfolio), key=lambda message: message.time)
        for column in assembly.columns
    ]
    size = 0
    with atomic_text_file(path) as file:
        for message in heapq.merge(*streams, books, key=lambda message: message.time):
            size += file.write(encode(message) + "\n")
            if size > MAX_FILE_MB * 1e6:
                raise BadInput(
                    f"the recording would pass the limit of {MAX_FILE_MB} MB. Import fewer days with --from and --to, "
                    "or keep fewer `levels` of the books"
                )


def _column_messages(assembled: AssembledColumn, periods: range, portfolio: Portfolio) -> Iterator[Message]:
    if assembled.column.stem == "intraday":
        return  # No message carries the intraday average price.
    kind, source_periods = _forecast_kind(assembled.column, portfolio), max(assembled.row_seconds // periods.step, 1)
    for day, grouped in groupby(range(len(periods)), lambda index: delivery_day(periods[index])):
        indices = list(grouped)
        values = assembled.values[indices].round(DECIMALS)
        if np.isnan(values).all():
            continue
        # An hourly source stays hourly, unless a finer source has filled a part of this day.
        stride = source_periods if is_constant_in_blocks(values, source_periods) else 1
        starts = periods[indices[0] : indices[-1] + 1 : stride]
        yield from _day_messages(assembled.column, kind, day=day, starts=starts, values=values[::stride])


def _day_messages(column: RecordingColumn, kind: str, *, day: date, starts: range, values: Floats) -> Iterator[Message]:
    listed = [None if isnan(value) else value for value in values.tolist()]
    fields = {"kind": kind, "period_minutes": starts.step // 60, "start": utc(starts[0]), "values": listed}
    if column.kind != "price":
        fields["asset"] = column.stem
    end_of_day = utc(starts[-1] + starts.step)
    if (lead := column.lead_seconds) is not None:
        for start, value in zip(starts, listed, strict=True):
            if value is not None:
                yield Forecast.model_validate(
                    fields | {"time": utc(start - lead), "start": utc(start), "values": [value]}
                )
    elif column.suffix or kind == "spot":
        yield Forecast.model_validate(fields | {"time": utc(auction_result_time(day))})
    elif kind == "inflow":
        # No message settles an inflow. A recording takes the last forecast as what happened.
        yield Forecast.model_validate(fields | {"time": end_of_day})
    else:
        settled_kind = "production" if column.kind == "power" else kind
        yield Settlement.model_validate(fields | {"kind": settled_kind, "time": end_of_day})


def _forecast_kind(column: RecordingColumn, portfolio: Portfolio) -> str:
    if column.kind == "power":
        return portfolio.farms[column.stem].kind.name
    return {"price": column.stem, "flow": "inflow", "water value": "water_value"}[column.kind]
