"""The one table reader: a CSV, Excel or Parquet file as columns of text, numbers and times."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import BadInput, quote, suggestion
from headrace.agent.files.text import folded, read_bytes
from headrace.data.tables import packed
from headrace.data.tables.cells import decimal_mark, is_number, number, plain_numbers
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions
from headrace.data.tables.sheet import Sheet, sheets_in
from headrace.data.tables.timeline import BadRow, Timeline, timeline_of
from headrace.data.tables.timezones import TimeZone, zone_in

_WINTER_MARK = re.compile(r" ?\(?([CEW]ET)(/[CEW]EST)?\)?$")
_TIMED = re.compile(r"(time|date|dato|datum|tid|kl|klokkeslett|aika|hour|start|end)\b", re.IGNORECASE)


def read_table(
    path: Path, key: str | None, spelling: FormatOptions = NO_OPTIONS, timezone: str | None = None
) -> "Table":
    """`key` names a column that the header must have. `timezone` is for times whose zone nothing else tells."""
    return parse_table(read_bytes(path, packed.MAX_MB), str(path), key, spelling, timezone)


def parse_table(data: bytes, source: str, key: str | None, spelling: FormatOptions, timezone: str | None) -> "Table":
    if packed.is_archive(data):
        files = list(packed.members(data, source))
        if len(files) != 1:
            raise BadInput(f"{source}: the archive holds {len(files)} files. Unpack the one that is meant")
        data = files[0][1]
    sheets = sheets_in(data, source, key, spelling.sheet)
    if len(sheets) > 1:
        titles = ", ".join(quote(sheet.title) for sheet in sheets[:10])
        raise BadInput(f"{source}: several sheets hold such a table: {titles}. Choose one with --sheet")
    return Table(sheets[0], source, replace(spelling, timezone=spelling.timezone or timezone))


def name_key(name: str) -> str:
    """What is left of a column's name without letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", folded(name))


@dataclass(frozen=True)
class Table:
    """Columns are given by their place. Every error names the file, the line and the column."""

    sheet: Sheet
    source: str
    spelling: FormatOptions = NO_OPTIONS

    def __post_init__(self) -> None:
        if not self.sheet.rows:
            raise BadInput(f"{self.source}: there are no rows under the header")

    @property
    def names(self) -> list[str]:
        return self.sheet.names

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that there is, whatever stands in brackets after it."""
        keys = [name_key(re.sub(r"[(\[].*", "", name)) for name in self.names]
        return next((keys.index(key) for key in map(name_key, names) if key in keys), None)

    def column(self, name: str, *others: str) -> int:
        if (found := self.find(name, *others)) is None:
            raise self.refuse_header(f"the column {quote(name)} is missing.{suggestion(name, self.names)}")
        return found

    def texts(self, column: int) -> Sequence[str]:
        return self._columns[column]

    def numbers(self, column: int) -> Floats:
        """NaN for an empty cell."""
        cells = self.texts(column)
        if (values := plain_numbers(cells, self._mark)) is None:
            values = []
            for row, cell in enumerate(cells):
                try:
                    values.append(number(cell, self._mark))
                except ValueError as error:
                    raise self.refuse(row, column, str(error)) from None
        return np.array(values, dtype=float)

    def times(
        self,
        column: int,
        groups: Sequence[Hashable] | None = None,
        *,
        events: bool = False,
        cells: Sequence[str] | None = None,
    ) -> Timeline:
        """Starts are NaN only in rows without a number in the hour that spring skips, as some publishers write them.

        `groups` gives each row's scenario, zone or the like, where several run through the same times. In `events`,
        many rows may have one time. `cells` stand in for the column's own, where a time is joined from several.
        """
        cells, stated = cells or self.texts(column), self.stated_zone(column)
        # Marked "CET" throughout and never "CEST", the times are by the wall clock.
        mark = _WINTER_MARK.search(cells[0])
        if mark and all(mark[0] in cell and "EST" not in cell.replace(mark[0], "") for cell in cells):
            cells, stated = [cell.replace(mark[0], "") for cell in cells], mark[1]
        try:
            timeline = timeline_of(cells, self._clock(stated), self.spelling, groups, events)
        except BadRow as error:
            raise self.refuse(error.row, column, str(error)) from None
        valued = [i for i, name in enumerate(self.names) if i != column and not _TIMED.match(name)]
        for row in np.flatnonzero(np.isnan(timeline.starts)).tolist():
            if any(is_number(self.texts(i)[row]) for i in valued):
                raise self.refuse(
                    row,
                    column,
                    f"the clocks of {timeline.timezone} skipped {quote(cells[row])}. If the file keeps UTC or "
                    "winter time all year, say so with --timezone UTC or, for Central Europe, --timezone UTC+1",
                )
        return timeline

    def line(self, row: int) -> int:
        return self.sheet.rows[row][0]

    def refuse(self, row: int, column: int, cause: str) -> BadInput:
        name = quote(self.names[column])[1:-1] or f"column {column + 1}"
        return BadInput(f"{self._place}, {self.sheet.rows_are} {self.line(row)}, {name}: {cause}")

    def refuse_header(self, cause: str) -> BadInput:
        return BadInput(f"{self._place}, line {self.sheet.header_line}: {cause}")

    def stated_zone(self, column: int) -> str | None:
        """By the column's name, or by a title such as "All times in UTC". The time of an export says nothing."""
        titles = (line for line in self.sheet.preamble if not re.search(r"(?<![-+\d])\d\d?:\d\d", line))
        return next(filter(None, map(zone_in, (self.names[column], *titles))), None)

    @property
    def _place(self) -> str:
        return f"{self.source}, sheet {quote(self.sheet.title)}" if self.sheet.title else self.source

    @cached_property
    def _columns(self) -> list[tuple[str, ...]]:
        return list(zip(*(cells for _, cells in self.sheet.rows), strict=True))

    @cached_property
    def _mark(self) -> str | None:
        told = decimal_mark(cell for column in self._number_columns() for cell in column)
        return told or {"point": ".", "comma": ",", None: None}[self.spelling.decimal]

    def _number_columns(self) -> Iterable[Sequence[str]]:
        """Without dates such as 1.10.2024 and clocks such as 13.15, whose dots say nothing."""
        for name, cells in zip(self.names, self._columns, strict=True):
            if not _TIMED.match(name) and not re.fullmatch(r"\d+\.\d\d?\.\d+.*", cells[0]):
                yield cells

    def _clock(self, zone: str | None) -> TimeZone | None:
        stated, said = ((name and TimeZone(name)) or None for name in (zone, self.spelling.timezone))
        # "CET" mostly means the wall clock, but a logger may mean winter time all year.
        return said if said and stated and said.is_winter_time_of(stated) else stated or said
