"""The one table reader: a CSV, Excel or Parquet file as columns of text, numbers and times."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import BadInput, quote, suggestion
from headrace.agent.files.text import read_bytes
from headrace.data.tables import limits
from headrace.data.tables.archives import archive_files
from headrace.data.tables.cells import detect_decimal_mark, is_number, parse_number, parse_plain_numbers
from headrace.data.tables.column_names import before_brackets, name_key
from headrace.data.tables.errors import BadRow
from headrace.data.tables.file_types import is_archive
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions
from headrace.data.tables.sheet import Sheet, parse_sheets
from headrace.data.tables.timeline import Timeline, parse_timeline
from headrace.data.tables.timezones import TimeZone, timezone_in

MAX_LISTED_NAMES = 10
"""How many sheets or columns a message lists."""
# The end of a cell that names a winter time: " CET", " (EET)" or " (CET/CEST)".
_WINTER_TIME_SUFFIX = re.compile(r" ?\(?(?P<zone>[CEW]ET)(/[CEW]EST)?\)?$")
# The first word in the name of a column of dates or hours, in English or a Nordic language.
_TIME_NAME = re.compile(r"(time|date|dato|datum|tid|kl|klokkeslett|aika|hour|start|end)\b", re.IGNORECASE)
# A time of day such as 14:05, but not an offset such as +01:00.
_TIME_OF_DAY = re.compile(r"(?<![-+\d])\d\d?:\d\d")
# A cell that begins with a date such as 1.10.2024.
_DOTTED_DATE = re.compile(r"\d+\.\d\d?\.\d+.*")


def read_table(
    path: Path, key_column: str | None, options: FormatOptions = NO_OPTIONS, timezone: str | None = None
) -> "Table":
    """The header must have `key_column`. `timezone` applies where neither the file nor `options` states one."""
    data = read_bytes(path, limits.MAX_MB)
    return parse_table(data, str(path), key_column=key_column, options=options, timezone=timezone)


def parse_table(
    data: bytes, source: str, key_column: str | None, options: FormatOptions, timezone: str | None
) -> "Table":
    """As `read_table`. `source` names the data in error messages."""
    if is_archive(data):
        contents = [content for _, content in archive_files(data, source)]
        if len(contents) != 1:
            raise BadInput(f"{source}: the archive holds {len(contents)} files. Unpack the one that is meant")
        data = contents[0]
    sheets = parse_sheets(data, source, key_column=key_column, title=options.sheet)
    if len(sheets) > 1:
        titles = ", ".join(quote(sheet.title) for sheet in sheets[:MAX_LISTED_NAMES])
        raise BadInput(f"{source}: several sheets hold such a table: {titles}. Choose one with --sheet")
    return Table(sheets[0], source, replace(options, timezone=options.timezone or timezone))


@dataclass(frozen=True)
class Table:
    """A `row` or a `column` is an index from 0. Every error names the file, the line and the column."""

    sheet: Sheet
    source: str
    options: FormatOptions = NO_OPTIONS

    def __post_init__(self) -> None:
        if not self.sheet.rows:
            raise BadInput(f"{self.source}: there are no rows under the header")

    @property
    def names(self) -> list[str]:
        return self.sheet.names

    @property
    def row_count(self) -> int:
        return len(self.sheet.rows)

    def find(self, *names: str) -> int | None:
        """The column of the first of `names` that the table has. Anything in brackets after a name is ignored."""
        keys = [name_key(before_brackets(name)) for name in self.names]
        return next((keys.index(key) for key in map(name_key, names) if key in keys), None)

    def column(self, name: str) -> int:
        if (found := self.find(name)) is None:
            raise self.header_error(f"the column {quote(name)} is missing.{suggestion(name, self.names)}")
        return found

    def texts(self, column: int) -> Sequence[str]:
        return self._columns[column]

    def numbers(self, column: int) -> Floats:
        """By row, with NaN for an empty cell."""
        cells = self.texts(column)
        if (values := parse_plain_numbers(cells, self._decimal_mark)) is None:
            values = []
            for row, cell in enumerate(cells):
                try:
                    values.append(parse_number(cell, self._decimal_mark))
                except ValueError as error:
                    raise self.cell_error(row, column, str(error)) from None
        return np.array(values, dtype=float)

    def times(
        self,
        column: int,
        groups: Sequence[Hashable] | None = None,
        *,
        events: bool = False,
        cells: Sequence[str] | None = None,
    ) -> Timeline:
        """A start is NaN only in an empty row for the hour that spring skips, which some publishers write.

        `groups` gives each row's scenario, zone or the like, where several cover the same times. With `events`, many
        rows may have the same time. `cells` replaces the column's own, where a time is joined from several columns.
        """
        cells, stated = cells or self.texts(column), self.stated_timezone(column)
        # If every time is marked "CET" and none "CEST", the mark means local time, summer time included.
        suffix = _WINTER_TIME_SUFFIX.search(cells[0])
        if suffix and all(suffix[0] in cell and "EST" not in cell.replace(suffix[0], "") for cell in cells):
            cells, stated = [cell.replace(suffix[0], "") for cell in cells], suffix["zone"]
        try:
            timeline = parse_timeline(cells, self._timezone(stated), self.options, groups=groups, events=events)
        except BadRow as error:
            raise self.cell_error(error.row, column, str(error)) from None
        value_columns = [i for i, name in enumerate(self.names) if i != column and not _TIME_NAME.match(name)]
        for row in np.flatnonzero(np.isnan(timeline.starts)).tolist():
            if any(is_number(self.texts(i)[row]) for i in value_columns):
                raise self.cell_error(
                    row,
                    column,
                    f"the clocks of {timeline.timezone} skipped {quote(cells[row])}. If the file keeps UTC or "
                    "winter time all year, say so with --timezone UTC or, for Central Europe, --timezone UTC+1",
                )
        return timeline

    def line(self, row: int) -> int:
        line, _ = self.sheet.rows[row]
        return line

    def cell_error(self, row: int, column: int, cause: str) -> BadInput:
        name = quote(self.names[column])[1:-1] or f"column {column + 1}"
        return BadInput(f"{self._location}, {self.sheet.row_noun} {self.line(row)}, {name}: {cause}")

    def header_error(self, cause: str) -> BadInput:
        return BadInput(f"{self._location}, line {self.sheet.header_line}: {cause}")

    def stated_timezone(self, column: int) -> str | None:
        """From the column's name, or a title such as "All times in UTC". "Exported 14:05 CET" does not count."""
        titles = (line for line in self.sheet.preamble if not _TIME_OF_DAY.search(line))
        return next(filter(None, map(timezone_in, (self.names[column], *titles))), None)

    @property
    def _location(self) -> str:
        return f"{self.source}, sheet {quote(self.sheet.title)}" if self.sheet.title else self.source

    @cached_property
    def _columns(self) -> list[tuple[str, ...]]:
        return list(zip(*(cells for _, cells in self.sheet.rows), strict=True))

    @cached_property
    def _decimal_mark(self) -> str | None:
        detected = detect_decimal_mark(cell for column in self._number_columns() for cell in column)
        return detected or {"point": ".", "comma": ",", None: None}[self.options.decimal]

    def _number_columns(self) -> Iterable[Sequence[str]]:
        """Leaves out dates such as 1.10.2024 and hours such as 13.15, whose dots are not decimal marks."""
        for name, cells in zip(self.names, self._columns, strict=True):
            if not _TIME_NAME.match(name) and not _DOTTED_DATE.fullmatch(cells[0]):
                yield cells

    def _timezone(self, stated: str | None) -> TimeZone | None:
        in_file = TimeZone(stated) if stated else None
        from_user = TimeZone(self.options.timezone) if self.options.timezone else None
        # "CET" mostly includes summer time, but the user may know that a logger keeps winter time all year.
        if in_file and from_user and from_user.is_winter_time_of(in_file):
            return from_user
        return in_file or from_user
