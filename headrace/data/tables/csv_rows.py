"""Splits delimited text into cells."""

import csv
import io
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from headrace.agent.domain.errors import BadInput

MAX_ROW_LINES = 20
"""A quoted cell may hold line breaks. A row of this many lines is taken for a quote that was left open."""
_MAX_ROW_CHARACTERS = 100_000
"""Below the size of cell at which the csv module raises an error."""

NumberedRow: TypeAlias = tuple[int, list[str]]
"""A row's line number in its file, and its cells."""


def lenient_rows(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """A row for each line, in which to search for the header. A stray quote in a title affects no other line."""
    rows: list[list[str]] = []
    while (first := len(rows)) < len(lines):
        stop = _end_of_row(lines, first)
        text = "\n".join(lines[first:stop])[:_MAX_ROW_CHARACTERS]
        cells = next(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), [])
        rows.append([cell.strip() for cell in cells])
        if any("\n" in cell for cell in cells):
            rows += [[] for _ in range(first + 1, stop)]
    return rows


def _end_of_row(lines: Sequence[str], first: int) -> int:
    """The line after the one that closes the row's quotes or, if none does, after the row's first."""
    for stop in range(first + 1, first + MAX_ROW_LINES):
        if sum(line.count('"') for line in lines[first:stop]) % 2 == 0:
            return stop
    return first + 1


def numbered_rows(text: str, source: str, *, delimiter: str, lines_before: int) -> Iterator[NumberedRow]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = lines_before + 1
    try:
        for cells in reader:
            last_line = lines_before + reader.line_num
            if last_line - line >= MAX_ROW_LINES:
                raise csv.Error
            yield line, list(map(str.strip, cells))
            line = last_line + 1
    except csv.Error:
        raise BadInput(f"{source}, line {line}: a quote is left open, or a cell is far too long") from None
