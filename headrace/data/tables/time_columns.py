"""Which of a table's columns say when a row is."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from headrace.agent.domain.arrays import Ints
from headrace.agent.domain.periods import HOUR, iso
from headrace.data.tables.sheet import TIME_WORDS
from headrace.data.tables.table import Table, name_key
from headrace.data.tables.timeline import Timeline
from headrace.data.tables.timestamps import is_date, is_time, stamps
from headrace.data.tables.timezones import zone_in

_END = re.compile(r"\b(end|ending|to|until|til|till|slutt?|loppu)\b|^endtime")
_ISSUE = re.compile(r"issue|updat|creat|publi|trade|modif")
_CLOCK_NAME = re.compile(
    r"(time|hours?|tid|timme|kl|klokk\w*|klock\w*|kello\w*|klo|tunti|stunde|uhrzeit|period)(cet|utc)?"
)
_CLOCK = re.compile(r"\d\d?([:.]\d\d(:\d\d)?)?( ?[ap]m)?(\s*[-–]\s*\d\d?([:.]\d\d)?)?", re.IGNORECASE)


@dataclass(frozen=True)
class TimeColumns:
    start: int
    clock: int | None
    """The hour, where `start` holds the date alone."""
    end: int | None
    others: tuple[int, ...]
    """Times that are not the row's, or are the row's in another zone."""
    marks_end: bool
    """The table names its rows by their ends, and `start` is that column."""

    @property
    def all(self) -> set[int]:
        return {column for column in (self.start, self.clock, self.end, *self.others) if column is not None}

    @classmethod
    def of(cls, table: Table, start: int | None = None) -> Self:
        timed = [i for i in range(len(table.names)) if i == start or _holds_times(table, i)]
        if not timed:
            raise table.refuse_header("no column holds times")
        ends = [i for i in timed if _END.search(_words(table.names[i]))]
        starts = [i for i in timed if i not in ends and not _ISSUE.search(_words(table.names[i]))]
        # Beside a full time, a bare date is only there to sort or group by.
        starts = [i for i in starts if _has_clock(table, i)] or starts
        start = _in_utc(table, starts or ends or timed) if start is None else start
        ends = [i for i in ends if i != start and zone_in(table.names[i]) in (None, zone_in(table.names[start]))]
        clocks = [
            i
            for i, name in enumerate(table.names)
            if i != start and _CLOCK_NAME.fullmatch(name_key(name)) and _CLOCK.fullmatch(table.texts(i)[0])
        ]
        dated = clocks and not _has_clock(table, start)
        marks_end = bool(_END.search(_words(table.names[start])))
        return cls(start, clocks[0] if dated else None, ends[0] if ends else None, (*timed, *clocks), marks_end)

    def read(self, table: Table, groups: Sequence[Hashable] | None = None) -> Timeline:
        cells = table.texts(self.start)
        if self.clock is not None:
            clocks, days = table.texts(self.clock), [re.sub(r"[T ]00:00(:00[.0]*)?$", "", cell) for cell in cells]
            if all(cell.isdecimal() and len(cell) < 3 for cell in clocks) and min(map(int, clocks)) > 0:
                return self._numbered_hours(table, self.clock, days)
            cells = [f"{day} {re.sub(r'[ ]*[-–][ ]*', ' - ', clock)}" for day, clock in zip(days, clocks, strict=True)]
        elif self.end is not None:
            ends = table.texts(self.end)
            cells = [f"{start} - {end}" if start and end else start for start, end in zip(cells, ends, strict=True)]
        return table.times(self.start, groups, cells=cells)

    def _numbered_hours(self, table: Table, column: int, days: Sequence[str]) -> Timeline:
        """Hour 1 is the day's first, and a day has 23, 24 or 25."""
        hours = np.array([int(cell) for cell in table.texts(column)])
        if not 24 <= hours.max() <= 25:
            raise table.refuse(
                int(hours.argmax()), column, "hours are numbered neither 0 to 23 nor 1 to 24. Write them as 13:00"
            )
        midnights = table.times(self.start, events=True, cells=days)
        starts = midnights.starts + (hours - 1) * HOUR
        # Some number the short day by the clock, 1, 2, 4 to 24, which would put its last hour in the next day.
        short = np.isin(midnights.starts + 23 * HOUR, midnights.starts) & (hours == 24)
        starts -= HOUR * (np.isin(midnights.starts, midnights.starts[short]) & (hours > 3))
        return Timeline(starts, starts + HOUR, midnights.timezone)


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).lower()


def _holds_times(table: Table, column: int) -> bool:
    cells, name = table.texts(column), table.names[column]
    sample = [cell for cell in cells[:: max(len(cells) // 20, 1)] if cell]
    # Excel's day numbers and Unix times look like any number, so only the name can tell.
    looks = is_time if TIME_WORDS.search(name) and (column < 2 or name_key(name).endswith("time")) else is_date
    return 2 * sum(map(looks, sample)) > len(sample)


def _has_clock(table: Table, column: int) -> bool:
    cells = table.texts(column)
    return any(is_time(cell) and stamps(cell)[0].seconds for cell in (*cells[:100], *cells[-100:]))


def _in_utc(table: Table, columns: Sequence[int]) -> int:
    """The first, or its twin in UTC, which no clock change makes ambiguous."""
    stems = {i: re.sub(r"utc|ces?t|ees?t|dk$|local", "", name_key(table.names[i])) for i in columns}
    return next((i for i in columns if stems[i] == stems[columns[0]] and zone_in(table.names[i]) == "UTC"), columns[0])


def timed_rows(table: Table, when: TimeColumns) -> tuple[Ints, Ints, str | None]:
    """The rows in order of time, their starts, and the time zone that was assumed."""
    times, _, zone = when.read(table)
    rows = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnan(times))]
    starts = times[rows].round().astype(np.int64)
    if not len(rows) or starts[0] < 365 * 24 * HOUR:
        raise table.refuse(rows[0] if len(rows) else 0, when.start, "the year is out of range")
    for n in np.flatnonzero(np.diff(starts) == 0)[:1]:
        raise table.refuse(rows[n + 1], when.start, f"{iso(int(starts[n]))} is on line {table.line(rows[n])} too")
    return rows, starts, zone
