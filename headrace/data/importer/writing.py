"""Writes an assembly as a recording: a table, or messages."""

import csv
import gzip
import heapq
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby
from math import isnan
from pathlib import Path
from typing import TextIO

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Book, Forecast, Message, Settlement
from headrace.agent.domain.periods import auction_result_time, delivery_day, iso, utc
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.wire import encode
from headrace.agent.files.messages import MAX_FILE_MB
from headrace.data.importer.assembly import Assembly, Filled
from headrace.data.recordings.table import Column

DECIMALS = 4


def write_table(assembly: Assembly, path: Path) -> None:
    """In hours where all the sources are, and else in the portfolio's periods."""
    step = assembly.periods.step
    rows = next(
        s for s in (3600, 1800, step) if s == step or all(_is_steady(c.values, s // step) for c in assembly.columns)
    )
    rows = max(step, min(rows, *(c.row_seconds for c in assembly.columns if c.sources)))
    outcomes = [c for c in assembly.columns if c.column.kind == "power" or c.column.stem.startswith("imbalance_")]
    measured = max((c.row_seconds for c in outcomes if not c.column.suffix), default=0)
    with _replacing(path) as file:
        # Without this, the first quarter of an hourly value would give the other three away.
        file.write(
            "# Headrace recording, format 1"
            + f", measured every {measured // 60} minutes" * (measured > rows and measured >= 1800)
            + "\n"
        )
        writer = csv.writer(file, lineterminator="\n")
        # The apostrophe keeps a spreadsheet from running a name as a formula.
        writer.writerow(["time", *("'" * (c.column.name[0] in "=-") + c.column.name for c in assembly.columns)])
        cells = [map(_cell, c.values[:: rows // step].round(DECIMALS).tolist()) for c in assembly.columns]
        writer.writerows(zip(map(iso, assembly.periods[:: rows // step]), *cells, strict=True))


def write_messages(assembly: Assembly, portfolio: Portfolio, books: Iterable[Book], path: Path) -> None:
    """No value is issued before it was known. `books` come in order of time."""
    streams = [
        sorted(_messages(filled, assembly.periods, portfolio), key=lambda m: m.time) for filled in assembly.columns
    ]
    size = 0
    with _replacing(path) as file:
        for message in heapq.merge(*streams, books, key=lambda m: m.time):
            if (size := size + file.write(encode(message) + "\n")) > MAX_FILE_MB * 1e6:
                raise BadInput(
                    f"the recording would pass the limit of {MAX_FILE_MB} MB. Import fewer days with --from and --to, "
                    "or keep fewer `levels` of the books"
                )


def _cell(value: float) -> str:
    """Never three decimals, which could be read as a thousands separator."""
    text = "" if isnan(value) else f"{value + 0.0:.{DECIMALS}f}".rstrip("0").rstrip(".")
    return text + "0" * (text[-4:-3] == ".")


def _is_steady(values: Floats, count: int) -> bool:
    return np.array_equal(np.repeat(values[::count], count), values, equal_nan=True)


def _messages(filled: Filled, periods: range, portfolio: Portfolio) -> Iterator[Message]:
    column, at = filled.column, 0
    for day, its_periods in groupby(periods, delivery_day):
        starts = list(its_periods)
        values, at = filled.values[at : at + len(starts)].round(DECIMALS), at + len(starts)
        if np.isnan(values).all() or column.stem == "intraday":
            continue
        count = max(filled.row_seconds // periods.step, 1)
        count = count if _is_steady(values, count) else 1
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


def _forecast_kind(column: Column, portfolio: Portfolio) -> str:
    if column.kind == "power":
        return portfolio.farms[column.stem].kind.name
    return {"price": column.stem, "flow": "inflow", "water value": "water_value"}[column.kind]


@contextmanager
def _replacing(path: Path) -> Iterator[TextIO]:
    """A failure part way leaves the file that was there."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with (gzip.open if path.suffix == ".gz" else open)(partial, "wt", encoding="utf-8", newline="") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)
