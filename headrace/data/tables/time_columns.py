"""Finds the columns that give each row's time, and reads them."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from headrace.agent.domain.arrays import Ints
from headrace.agent.domain.periods import DAY, HOUR, iso
from headrace.data.tables.column_names import TIME_WORDS, name_key
from headrace.data.tables.table import Table
from headrace.data.tables.timeline import Timeline
from headrace.data.tables.timestamps import is_date, is_time, parse_span
from headrace.data.tables.timezones import timezone_in

# The patterns for names are in English, German and the Nordic languages.
_END_NAME = re.compile(r"\b(end|ending|to|until|til|till|slutt?|loppu)\b|^endtime")
# When a value was published or traded, rather than when it applies.
_ISSUE_TIME_NAME = re.compile(r"issue|updat|creat|publi|trade|modif")
_TIME_OF_DAY_NAME = re.compile(
    r"(time|hours?|tid|timme|kl|klokk\w*|klock\w*|kello\w*|klo|tunti|stunde|uhrzeit|period)(cet|utc)?"
)
# What tells apart the names of one time in two zones, such as HourUTC and HourDK.
_TIMEZONE_IN_NAME = re.compile(r"utc|ces?t|ees?t|dk$|local")
# An underscore, or the point between two words in camelCase.
_WORD_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z])|_")
# 13, 13:15, 1:15 pm, or a span such as 13-14.
_TIME_OF_DAY = re.compile(r"\d\d?([:.]\d\d(:\d\d)?)?( ?[ap]m)?(\s*[-–]\s*\d\d?([:.]\d\d)?)?", re.IGNORECASE)
# The "T00:00:00" that Excel and Parquet add to a bare date.
_MIDNIGHT = re.compile(r"[T ]00:00(:00[.0]*)?$")
_DASH = re.compile(r" *[-–] *")

_SAMPLE_CELLS = 20
"""About how many cells, spread over a column, decide whether it holds times."""
_CELLS_AT_EACH_END = 100
"""How many are searched for a time other than midnight."""
_SKIPPED_HOUR_NUMBER = 3
"""02:00 to 03:00, which spring skips."""


class SortedRows(NamedTuple):
    rows: Ints
    """Indices into the table, in order of time."""
    times: Ints
    """The time of each of `rows`."""
    timezone: str | None
    """As in `Timeline`."""


@dataclass(frozen=True)
class TimeColumns:
    """The indices of a table's columns of times."""

    start: int
    time_of_day: int | None
    """Set where `start` holds the date alone."""
    end: int | None
    all: frozenset[int]
    """With those that are not used: issue times, and the same times in another zone."""
    marks_end: bool
    """Whether the table names its rows by their ends. `start` is then that column."""

    @classmethod
    def preferring_time(cls, table: Table) -> Self:
        """For Headrace's own tables, whose `time` column is the start unless there is a `date` column too."""
        has_date = table.find("date", "dato") is not None
        return cls.detect(table, start=None if has_date else table.find("time"))

    @classmethod
    def detect(cls, table: Table, start: int | None = None) -> Self:
        names = table.names
        timed = [i for i in range(len(names)) if i == start or _holds_times(table, i)]
        if not timed:
            raise table.header_error("no column holds times")
        ends = [i for i in timed if _END_NAME.search(_words(names[i]))]
        starts = [i for i in timed if i not in ends and not _ISSUE_TIME_NAME.search(_words(names[i]))]
        # Beside a full time, a bare date is only there to sort or group by.
        starts = [i for i in starts if _has_time_of_day(table, i)] or starts
        if start is None:
            start = _first_preferring_utc(table, starts or ends or timed)
        ends = [i for i in ends if i != start and timezone_in(names[i]) in (None, timezone_in(names[start]))]
        times_of_day = [
            i
            for i, name in enumerate(names)
            if i != start and _TIME_OF_DAY_NAME.fullmatch(name_key(name)) and _TIME_OF_DAY.fullmatch(table.texts(i)[0])
        ]
        return cls(
            start=start,
            time_of_day=times_of_day[0] if times_of_day and not _has_time_of_day(table, start) else None,
            end=ends[0] if ends else None,
            all=frozenset((*timed, *times_of_day)),
            marks_end=bool(_END_NAME.search(_words(names[start]))),
        )

    def read(self, table: Table, groups: Sequence[Hashable] | None = None) -> Timeline:
        """`groups` is as in `Table.times`."""
        cells = table.texts(self.start)
        if self.time_of_day is not None:
            days, times = [_MIDNIGHT.sub("", cell) for cell in cells], table.texts(self.time_of_day)
            if all(time.isdecimal() and len(time) <= 2 for time in times) and min(map(int, times)) > 0:
                return self._read_numbered_hours(table, self.time_of_day, days)
            cells = [f"{day} {_DASH.sub(' - ', time)}" for day, time in zip(days, times, strict=True)]
        elif self.end is not None:
            ends = table.texts(self.end)
            cells = [f"{start} - {end}" if start and end else start for start, end in zip(cells, ends, strict=True)]
        return table.times(self.start, groups, cells=cells)

    def sorted_rows(self, table: Table) -> SortedRows:
        """For a table with one row for each time. Rows in the hour that spring skips are left out."""
        timeline = self.read(table)
        rows = np.argsort(timeline.starts, kind="stable")
        rows = rows[~np.isnan(timeline.starts[rows])]
        times = timeline.starts[rows].round().astype(np.int64)
        if not len(rows) or times[0] < 365 * DAY:  # Before 1971.
            raise table.cell_error(rows[0] if len(rows) else 0, self.start, "the year is out of range")
        if len(repeats := np.flatnonzero(np.diff(times) == 0)):
            first = repeats[0]
            cause = f"{iso(int(times[first]))} is on line {table.line(rows[first])} too"
            raise table.cell_error(rows[first + 1], self.start, cause)
        return SortedRows(rows, times, timeline.timezone)

    def _read_numbered_hours(self, table: Table, column: int, days: Sequence[str]) -> Timeline:
        """Hour 1 is the day's first, and a day has 23, 24 or 25."""
        hours = np.array([int(cell) for cell in table.texts(column)])
        if not 24 <= hours.max() <= 25:
            cause = "hours are numbered neither 0 to 23 nor 1 to 24. Write them as 13:00"
            raise table.cell_error(int(hours.argmax()), column, cause)
        timeline = table.times(self.start, events=True, cells=days)
        midnights = timeline.starts
        starts = midnights + (hours - 1) * HOUR
        # Some files number the 23-hour day 1, 2, 4 to 24, which would put its last hour in the next day.
        is_in_short_day = np.isin(midnights + 23 * HOUR, midnights)
        skips_a_number = np.isin(midnights, midnights[is_in_short_day & (hours == 24)])
        starts[skips_a_number & (hours > _SKIPPED_HOUR_NUMBER)] -= HOUR
        return Timeline(starts, starts + HOUR, timeline.timezone)


def _words(name: str) -> str:
    return _WORD_BOUNDARY.sub(" ", name).lower()


def _holds_times(table: Table, column: int) -> bool:
    cells, name = table.texts(column), table.names[column]
    sample = [cell for cell in cells[:: max(len(cells) // _SAMPLE_CELLS, 1)] if cell]
    # Excel's day numbers and Unix times look like any number, so only a column's name and position can tell.
    may_be_numeric = TIME_WORDS.search(name) and (column in (0, 1) or name_key(name).endswith("time"))
    times = list(filter(is_time if may_be_numeric else is_date, sample))
    return len(times) > len(sample) / 2


def _has_time_of_day(table: Table, column: int) -> bool:
    cells = table.texts(column)
    sample = (*cells[:_CELLS_AT_EACH_END], *cells[-_CELLS_AT_EACH_END:])
    return any(start.seconds for start, _ in map(parse_span, filter(is_time, sample)))


def _first_preferring_utc(table: Table, columns: Sequence[int]) -> int:
    """The first of `columns`, or the one with the same times in UTC, which no clock change makes ambiguous."""
    stems = {i: _TIMEZONE_IN_NAME.sub("", name_key(table.names[i])) for i in columns}
    first = columns[0]
    return next((i for i in columns if stems[i] == stems[first] and timezone_in(table.names[i]) == "UTC"), first)
