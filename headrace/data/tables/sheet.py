"""A table's column names and data rows as text, from a CSV, Excel or Parquet file."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from headrace.agent.domain.errors import BadInput, no_such, quote
from headrace.agent.files.text import decoded, folded
from headrace.data.tables.csv_rows import NumberedRow, lenient_rows, numbered_rows
from headrace.data.tables.excel import workbook_sheets
from headrace.data.tables.file_types import is_parquet, is_workbook
from headrace.data.tables.header import HEADER_SEARCH_LINES, find_header, is_comment_or_total, is_units_row
from headrace.data.tables.limits import check_cell_count
from headrace.data.tables.parquet import parquet_rows
from headrace.data.tables.timestamps import is_date

MAX_NAME_CHARACTERS = 300
_TOP_LINES = 2 * HEADER_SEARCH_LINES
"""The lines that may be the header, and the rows under them that show whether one is."""


@dataclass(frozen=True)
class Sheet:
    preamble: list[str]
    """The lines above the header."""
    header_line: int
    names: list[str]
    rows: list[NumberedRow]
    """Each has one cell for each name."""
    delimiter: str = ""
    """Empty unless the file is text."""
    title: str = ""
    """The sheet's name in a workbook."""
    row_noun: str = "line"
    """What an error message calls a row."""


class _HeaderCandidate(NamedTuple):
    line_index: int
    delimiter: str
    width: int


def parse_sheets(data: bytes, source: str, *, key_column: str | None, title: str | None) -> list[Sheet]:
    """The tables in a file: at least one. Only a workbook can hold more, and `title` then chooses one."""
    if is_parquet(data):
        rows = parquet_rows(data, source) or [[]]
        return [_sheet(enumerate(rows, start=1), source, preamble=[])]
    if not is_workbook(data):
        return [parse_csv_sheet(decoded(data, source), source, key_column=key_column)]
    grids = dict(workbook_sheets(data, source))
    chosen = [name for name in grids if title is None or folded(name) == folded(title)]
    if title and not chosen:
        raise BadInput(f"{source}: {no_such('sheet', title, grids)}")
    sheets = []
    for name in chosen:
        grid = grids[name]
        if (header := find_header(grid[:_TOP_LINES], key_column)) is not None:
            preamble = [";".join(row) for row in grid[:header]]
            sheets.append(_sheet(enumerate(grid[header:], start=header + 1), source, preamble=preamble, title=name))
    if not sheets:
        raise _no_header(source, key_column)
    return sheets


def parse_csv_sheet(text: str, source: str, *, key_column: str | None) -> Sheet:
    """The delimiter may be a comma, a semicolon, a tab or a bar."""
    lines = text.split("\n", _TOP_LINES)
    candidates = []
    for delimiter in ",;\t|":
        top_rows = lenient_rows(lines[:_TOP_LINES], delimiter)
        if (index := find_header(top_rows, key_column)) is not None:
            candidates.append(_HeaderCandidate(index, delimiter, width=len(top_rows[index])))
    if not candidates:
        raise _no_header(source, key_column) if text.strip() else BadInput(f"{source}: the file is empty")
    if key_column:
        header = min(candidates, key=lambda candidate: candidate.line_index)
    else:
        header = max(candidates, key=lambda candidate: candidate.width)
    check_cell_count(text.count(header.delimiter), source)
    body = "\n".join(lines[header.line_index :])
    rows = numbered_rows(body, source, delimiter=header.delimiter, lines_before=header.line_index)
    return _sheet(rows, source, preamble=lines[: header.line_index], delimiter=header.delimiter)


def _no_header(source: str, key_column: str | None) -> BadInput:
    wanted = f"with a column named {quote(key_column)}" if key_column else "with a column of times under it"
    return BadInput(f"{source}: no header {wanted} in the first {HEADER_SEARCH_LINES} lines")


def _sheet(
    header_and_rows: Iterable[NumberedRow], source: str, *, preamble: list[str], delimiter: str = "", title: str = ""
) -> Sheet:
    """Drops empty rows, comments, totals, repeats of the header and footnotes. A row of units joins the names."""
    remaining = iter(header_and_rows)
    header_line, header = next(remaining)
    rows = [(line, cells) for line, cells in remaining if _is_data(cells, header)]
    while len(rows) > 1 and _is_footnote(rows[-1]):
        rows.pop()
    # A leading apostrophe is how a spreadsheet marks a cell as text.
    names = [" ".join(name.split()).removeprefix("'")[:MAX_NAME_CHARACTERS] for name in header]
    if rows and is_units_row(_first_cells(rows)):
        units = [unit.strip("[]()-") for unit in _first_cells(rows)] + [""] * len(names)
        names = [f"{name} [{unit}]" if unit else name for name, unit in zip(names, units, strict=False)]
        del rows[0]
    _drop_unnamed_last_columns(names, _first_cells(rows))
    check_cell_count(len(rows) * len(names), source)
    for line, cells in rows:
        if len(cells) != len(names):
            if delimiter and any(cells[len(names) :]):
                hint = ". Are there decimal commas in a file parted by commas?" if delimiter == "," else ""
                raise BadInput(f"{source}, line {line}: {len(cells)} cells, but the header has {len(names)}{hint}")
            del cells[len(names) :]
            cells += [""] * (len(names) - len(cells))
    return Sheet(preamble=preamble, header_line=header_line, names=names, rows=rows, delimiter=delimiter, title=title)


def _is_data(cells: list[str], header: list[str]) -> bool:
    return any(cells) and not is_comment_or_total(cells) and cells != header


def _is_footnote(row: NumberedRow) -> bool:
    _, (first, *others) = row
    return not any(others) and first[:1].isalpha() and not is_date(first)


def _first_cells(rows: list[NumberedRow]) -> list[str]:
    return next((cells for _, cells in rows), [])


def _drop_unnamed_last_columns(names: list[str], first_row: list[str]) -> None:
    """An unnamed column of dates is kept, since pandas saves its index of times under no name."""
    while names and not names[-1]:
        if len(first_row) >= len(names) and is_date(first_row[len(names) - 1]):
            return
        names.pop()
