"""Finds the header and the rows of a table, however it was saved."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest

from headrace.agent.domain.errors import BadInput, no_such, quote
from headrace.agent.files.text import decoded, folded
from headrace.data.tables import packed
from headrace.data.tables.cells import is_empty, is_number
from headrace.data.tables.timestamps import is_date, is_time
from headrace.data.tables.units import unit_named

HEADER_SEARCH_LINES = 50
MAX_ROW_LINES = 20
MAX_NAME_CHARACTERS = 300
TIME_WORDS = re.compile(r"time|date|dato|datum|tid|aika|zeit|hour|start|mtu|period|utc|epoch", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand )?(total|totalt|sum|summa|i alt|yhteensä|average|mean|min|max):?", re.IGNORECASE)
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Sheet:
    preamble: list[str]
    """The lines above the header."""
    header_line: int
    names: list[str]
    rows: list[Row]
    """Each with its line number, and one cell for each name."""
    delimiter: str = ""
    title: str = ""
    """Its name in a workbook."""
    rows_are: str = "line"


def sheets_in(data: bytes, source: str, key: str | None, title: str | None = None) -> list[Sheet]:
    """The tables in a text, Excel or Parquet file: at least one. Only a workbook can hold more."""
    if packed.is_parquet(data):
        rows = packed.parquet_rows(data, source) or [[]]
        return [_sheet([], enumerate(rows, start=1), source)]
    if not packed.is_workbook(data):
        return [read_sheet(decoded(data, source), source, key)]
    grids = dict(packed.workbook_sheets(data, source))
    chosen = [name for name in grids if title is None or folded(name) == folded(title)]
    if title and not chosen:
        raise BadInput(f"{source}: {no_such('sheet', title, grids)}")
    sheets = []
    for name in chosen:
        grid = grids[name]
        if (at := _header(grid[: 2 * HEADER_SEARCH_LINES], key)) is not None:
            preamble = [";".join(row) for row in grid[:at]]
            sheets.append(_sheet(preamble, enumerate(grid[at:], start=at + 1), source, title=name))
    if not sheets:
        raise _no_header(source, key)
    return sheets


def read_sheet(text: str, source: str, key: str | None) -> Sheet:
    """The header is the first line with a cell named `key`; with no key, the line under which a column of times begins.

    Commas, semicolons, tabs or bars part the cells.
    """
    lines = text.split("\n", 2 * HEADER_SEARCH_LINES)
    found = []
    for delimiter in ",;\t|":
        top = _top(lines[: 2 * HEADER_SEARCH_LINES], delimiter)
        if (at := _header(top, key)) is not None:
            found.append((at if key else -len(top[at]), at, delimiter))
    if not found:
        raise _no_header(source, key) if text.strip() else BadInput(f"{source}: the file is empty")
    _, at, delimiter = min(found, key=lambda candidate: candidate[0])
    packed.check_cells(text.count(delimiter), source)
    return _sheet(lines[:at], _cells("\n".join(lines[at:]), delimiter, at, source), source, delimiter)


def _no_header(source: str, key: str | None) -> BadInput:
    what = f"with a column named {quote(key)}" if key else "with a column of times under it"
    return BadInput(f"{source}: no header {what} in the first {HEADER_SEARCH_LINES} lines")


def _top(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """The cells of each line. A quoted cell may run over a few lines, but a title's stray quote swallows none."""
    top: list[list[str]] = []
    while (at := len(top)) < len(lines):
        ends = range(at + 1, at + MAX_ROW_LINES)
        end = next((end for end in ends if sum(line.count('"') for line in lines[at:end]) % 2 == 0), at + 1)
        text = "\n".join(lines[at:end])[:100_000]
        cells = next(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), [])
        top += [[cell.strip() for cell in cells], *([] for _ in range(end - at - 1 if "\n" in "".join(cells) else 0))]
    return top


def _cells(text: str, delimiter: str, skipped: int, source: str) -> Iterator[Row]:
    reader, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), skipped + 1
    try:
        for cells in reader:
            if reader.line_num + skipped - line >= MAX_ROW_LINES:
                raise csv.Error
            yield line, list(map(str.strip, cells))
            line = reader.line_num + skipped + 1
    except csv.Error:
        raise BadInput(f"{source}, line {line}: a quote is left open, or a cell is far too long") from None


def _header(top: Sequence[list[str]], key: str | None) -> int | None:
    filled = [(at, row) for at, row in enumerate(top) if any(row)]
    for n, (at, row) in enumerate(filled):
        if at >= HEADER_SEARCH_LINES or len(row) < 2:
            continue
        if key:
            if any(folded(re.split(r"[(\[]", cell)[0]) == key for cell in row) and not any(map(is_date, row)):
                return at
        elif not any(map(is_date, row)) and not all(is_number(cell) for cell in row if cell):
            below = [cells for _, cells in filled[n + 1 : n + 8] if not _is_aside(cells)]
            with_units = below and _is_units(below[0]) and not _is_title_over(row, below[0])
            if _has_times(row, below[1:] if with_units else below) and not row[0].startswith("# "):
                return at
    return None


def _has_times(names: list[str], below: Sequence[list[str]]) -> bool:
    for i, name in enumerate(names if below else ()):
        looks = is_time if TIME_WORDS.search(name) else is_date
        timed = [i < len(row) and looks(row[i]) for row in below]
        # One slip further down is reported with its line later. A title has the header itself below it.
        if timed[0] and (all(timed) or (timed.count(False) == 1 and all(any(map(is_number, row)) for row in below))):
            return True
    return False


def _is_units(cells: Sequence[str]) -> bool:
    stated = any(map(unit_named, cells)) or all(map(is_empty, cells))
    return stated and not any(is_number(cell) or is_date(cell) for cell in cells)


def _is_title_over(row: Sequence[str], below: Sequence[str]) -> bool:
    """A header with a column named "mw" looks like a row of units, but no names stand over it."""
    unnamed = [cell for name, cell in zip_longest(row[1:], below[1:], fillvalue="") if cell and not name]
    return bool(unnamed) and not (any(row[1:]) and all(map(unit_named, unnamed)))


def _is_aside(cells: Sequence[str]) -> bool:
    """A comment, or a row of totals. A turbine may be named "#1", and a scenario "mean"."""
    if cells[0].startswith("#"):
        return is_date(cells[0].lstrip("# ")) or not any(map(is_date, cells))
    return cells[0][:1].isalpha() and bool(_SUMMARY.fullmatch(cells[0])) and not any(map(is_date, cells))


def _sheet(preamble: list[str], lines: Iterable[Row], source: str, delimiter: str = "", title: str = "") -> Sheet:
    lines = iter(lines)
    header_line, header = next(lines)
    rows = [row for row in lines if any(row[1]) and not _is_aside(row[1]) and row[1] != header]
    while len(rows) > 1 and not any(rows[-1][1][1:]) and rows[-1][1][0][:1].isalpha() and not is_date(rows[-1][1][0]):
        rows.pop()
    names = [" ".join(name.split()).removeprefix("'")[:MAX_NAME_CHARACTERS] for name in header]
    if rows and _is_units(rows[0][1]):
        units = [unit.strip("[]()-") for unit in rows.pop(0)[1]] + [""] * len(names)
        names = [f"{name} [{unit}]" if unit else name for name, unit in zip(names, units, strict=False)]
    # pandas saves its index of times under no name.
    while (
        names
        and not names[-1]
        and not any(is_date(c[len(names) - 1]) for _, c in islice(rows, 1) if len(c) >= len(names))
    ):
        names.pop()
    packed.check_cells(len(rows) * len(names), source)
    for number, cells in rows:
        if len(cells) != len(names):
            if delimiter and any(cells[len(names) :]):
                hint = ". Are there decimal commas in a file parted by commas?" if delimiter == "," else ""
                raise BadInput(f"{source}, line {number}: {len(cells)} cells, but the header has {len(names)}{hint}")
            cells[len(names) :] = []
            cells += [""] * (len(names) - len(cells))
    return Sheet(preamble, header_line, names, rows, delimiter, title)
