"""Turns a column of times into instants. It settles the order of day and month, the time zone and clock changes."""

from collections.abc import Hashable, Sequence
from itertools import pairwise
from math import nan
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import quote
from headrace.agent.domain.periods import DAY, HOUR
from headrace.data.tables.errors import BadRow
from headrace.data.tables.format_options import FormatOptions
from headrace.data.tables.repeated_hour import winter_time_rows
from headrace.data.tables.timestamps import FIRST_YEAR, LAST_YEAR, Timestamp, day_number, is_ambiguous, parse_span
from headrace.data.tables.timezones import TimeZone

_MAX_HOURLY_GAP = 2 * HOUR
"""Between the local times of consecutive hourly rows. It is two hours when the clocks go forward."""


class Timeline(NamedTuple):
    starts: Floats
    """By row, in seconds since 1970. NaN for a time that the clocks skipped."""
    ends: Floats
    """By row. NaN where the row states no end."""
    timezone: str | None
    """The zone in which local times were read. None if every time states its own offset."""


def parse_timeline(
    cells: Sequence[str],
    timezone: TimeZone | None,
    options: FormatOptions,
    *,
    groups: Sequence[Hashable] | None,
    events: bool,
) -> Timeline:
    """`groups` and `events` are as in `Table.times`."""
    spans = _parse_spans(cells)
    month_first = _is_month_first([start for start, _ in spans], cells, options)
    local_starts = [_local_time(start, month_first, row, cells) for row, (start, _) in enumerate(spans)]
    starts, repeated_rows, used_timezone = [], [], None
    for row, (local_start, (start, _)) in enumerate(zip(local_starts, spans, strict=True)):
        if start.offset is not None:
            starts.append(local_start - start.offset)
            continue
        if timezone is None:
            raise BadRow(row, f"{quote(cells[row])} does not say its time zone. Name it with --timezone")
        offsets, used_timezone = timezone.offsets(local_start), timezone.name
        starts.append(local_start - offsets[0] if offsets else nan)
        if len(offsets) == 2:
            repeated_rows.append(row)
    if repeated_rows and timezone:
        for row in winter_time_rows(repeated_rows, local_starts, cells, options=options, groups=groups, events=events):
            _, winter_offset = timezone.offsets(local_starts[row])
            starts[row] = local_starts[row] - winter_offset
    ends = [nan] * len(cells)
    for row, (_, end) in enumerate(spans):
        if end is None:
            continue
        local_end = _local_time(end, month_first, row, cells)
        if end.offset is not None:
            ends[row] = local_end - end.offset
        else:
            ends[row] = _end_instant(timezone, local_end=local_end, local_start=local_starts[row], start=starts[row])
    return Timeline(np.array(starts), np.array(ends), used_timezone)


def _parse_spans(cells: Sequence[str]) -> list[tuple[Timestamp, Timestamp | None]]:
    """Each row's start and end. A text that many rows share is parsed once."""
    parsed: dict[str, tuple[Timestamp, Timestamp | None]] = {}
    for row, cell in enumerate(cells):
        if cell not in parsed:
            try:
                parsed[cell] = parse_span(cell)
            except ValueError as error:
                raise BadRow(row, str(error) if cell else "the time is missing") from None
    return [parsed[cell] for cell in cells]


def _local_time(timestamp: Timestamp, month_first: bool, row: int, cells: Sequence[str]) -> float:
    if (day := day_number(timestamp.day, month_first)) is None:
        cause = f"{quote(cells[row])} is not a date between {FIRST_YEAR} and {LAST_YEAR}"
        if is_ambiguous(timestamp.day):
            cause += f" with the {'month' if month_first else 'day'} first"
        raise BadRow(row, cause)
    return day * DAY + (timestamp.seconds or 0)


def _is_month_first(starts: Sequence[Timestamp], cells: Sequence[str], options: FormatOptions) -> bool:
    """Decided by the order that gives fewer impossible dates, then by the user, then by the order without gaps."""
    days = [day for day in dict.fromkeys(start.day for start in starts) if is_ambiguous(day)]
    invalid_day_first = [day for day in days if day_number(day, month_first=False) is None]
    invalid_month_first = [day for day in days if day_number(day, month_first=True) is None]
    if len(invalid_day_first) != len(invalid_month_first):
        return len(invalid_month_first) < len(invalid_day_first)
    undecided = {day for day in days if day_number(day, month_first=False) != day_number(day, month_first=True)}
    if options.dates or not undecided or invalid_day_first:
        return options.dates == "month-first"
    if len(days) > 1:
        # Hours that continue across midnight in the right order jump by a month in the wrong one.
        for month_first in (False, True):
            times = sorted({_local_time(start, month_first, row, cells) for row, start in enumerate(starts)})
            if all(later - earlier <= _MAX_HOURLY_GAP for earlier, later in pairwise(times)):
                return month_first
    row = next(row for row, start in enumerate(starts) if start.day in undecided)
    raise BadRow(
        row,
        f"{quote(cells[row])} may have the day or the month first, and no other date in the file tells which. "
        "Say --dates day-first or --dates month-first",
    )


def _end_instant(timezone: TimeZone | None, *, local_end: float, local_start: float, start: float) -> float:
    """The first instant after `start` that fits. At a clock change, publishers write an end in either offset."""
    instants = [local_end - offset for offset in timezone.offsets(local_end)] if timezone else []
    if local_end - local_start <= HOUR or not instants:
        instants.append(start + local_end - local_start)
    return min((instant for instant in instants if instant > start), default=start)
