"""Finds the header and the rows of a table, however it was saved."""

import csv
import io
from dataclasses import dataclass

from agent.domain.errors import BadInput, quote

HEADER_SEARCH_LINES = 50


@dataclass(frozen=True)
class Sheet:
    preamble: list[str]
    """The lines above the header."""
    header_line: int
    names: list[str]
    rows: list[tuple[int, list[str]]]
    """Each with its line number, and one cell for each name."""


def read_sheet(text: str, source: str, key: str) -> Sheet:
    """The header is the first line that has a cell named `key`, parted by commas, semicolons or tabs."""
    lines = text.split("\n", HEADER_SEARCH_LINES)
    for skipped, line in enumerate(lines[:HEADER_SEARCH_LINES]):
        for delimiter in ",;\t":
            if key in (cell.strip(' "').casefold() for cell in line.split(delimiter)):
                return _sheet(lines[:skipped], "\n".join(lines[skipped:]), delimiter, source)
    raise BadInput(f"{source}: no header with a column named {quote(key)} in the first {HEADER_SEARCH_LINES} lines")


def _sheet(preamble: list[str], text: str, delimiter: str, source: str) -> Sheet:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num + len(preamble), [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise BadInput(f"{source}, line {reader.line_num + len(preamble)}: {error}") from None
    (header_line, names), rows = lines[0], []
    while not names[-1]:
        names.pop()
    for number, cells in lines[1:]:
        if any(cells[len(names) :]):
            hint = ". Are there decimal commas in a file parted by commas?" if delimiter == "," else ""
            raise BadInput(f"{source}, line {number}: {len(cells)} cells, but the header has {len(names)}{hint}")
        if any(cells) and not cells[0].startswith("#"):
            rows.append((number, (cells + [""] * len(names))[: len(names)]))
    return Sheet(preamble, header_line, names, rows)
