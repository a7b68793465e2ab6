"""Writes a recording as messages."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import groupby
from math import isnan
from pathlib import Path

import numpy as np

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Book, Forecast, Message, Settlement
from headrace.agent.domain.periods import auction_result_time, delivery_day, utc
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.wire import encode
from headrace.agent.files.messages import MAX_FILE_MB
from headrace.data.importer.assembly import AssembledColumn, Assembly
from headrace.data.importer.output_file import DECIMALS, is_steady, replacing
from headrace.data.recordings.columns import RecordingColumn


def write_messages(assembly: Assembly, portfolio: Portfolio, books: Iterable[Book], path: Path) -> None:
    """No value is issued before it was known. `books` come in order of time."""
    streams = [
        sorted(_messages(filled, assembly.periods, portfolio), key=lambda m: m.time) for filled in assembly.columns
    ]
    size = 0
    with replacing(path) as file:
        for message in heapq.merge(*streams, books, key=lambda m: m.time):
            if (size := size + file.write(encode(message) + "\n")) > MAX_FILE_MB * 1e6:
                raise BadInput(
                    f"the recording would pass the limit of {MAX_FILE_MB} MB. Import fewer days with --from and --to, "
                    "or keep fewer `levels` of the books"
                )


def _messages(filled: AssembledColumn, periods: range, portfolio: Portfolio) -> Iterator[Message]:
    column, at = filled.column, 0
    for day, its_periods in groupby(periods, delivery_day):
        starts = list(its_periods)
        values, at = filled.values[at : at + len(starts)].round(DECIMALS), at + len(starts)
        if np.isnan(values).all() or column.stem == "intraday":
            continue
        count = max(filled.row_seconds // periods.step, 1)
        count = count if is_steady(values, count) else 1
        starts, seconds = starts[::count], count * periods.step
        listed = [None if isnan(value) else value for value in values[::count].tolist()]
        fields = {"period_minutes": seconds // 60, "start": utc(starts[0]), "values": listed}
        fields |= {"asset": column.stem} if column.kind != "price" else {}
        kind = _forecast_kind(column, portfolio)
        over = utc(starts[-1] + seconds)
        if (lead := column.lead_seconds) is not None:
            for start, value in zip(starts, listed, strict=True):
                if value is not None:
                    one = {"kind": kind, "time": utc(start - lead), "start": utc(start), "values": [value]}
                    yield Forecast.model_validate(fields | one)
        elif column.suffix or kind == "spot":
            yield Forecast.model_validate(fields | {"kind": kind, "time": utc(auction_result_time(day))})
        elif kind == "inflow":
            # No message settles an inflow. A recording takes the last forecast for the truth.
            yield Forecast.model_validate(fields | {"kind": kind, "time": over})
        else:
            yield Settlement.model_validate(
                fields | {"kind": "production" if column.kind == "power" else kind, "time": over}
            )


def _forecast_kind(column: RecordingColumn, portfolio: Portfolio) -> str:
    if column.kind == "power":
        return portfolio.farms[column.stem].kind.name
    return {"price": column.stem, "flow": "inflow", "water value": "water_value"}[column.kind]
