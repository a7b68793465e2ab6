"""Tells a table's header from the titles, comments, units and totals around it."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from headrace.agent.files.text import folded
from headrace.data.tables.cells import is_empty, is_number
from headrace.data.tables.column_names import TIME_WORDS, before_brackets
from headrace.data.tables.timestamps import is_date, is_time
from headrace.data.tables.units import unit_named

HEADER_SEARCH_LINES = 50
_SAMPLE_ROWS = 7
"""How many rows under a possible header are searched for times."""
# The first cell of a row of totals, in English or a Nordic language.
_TOTAL = re.compile(r"(grand )?(total|totalt|sum|summa|i alt|yhteensä|average|mean|min|max):?", re.IGNORECASE)


def find_header(top_rows: Sequence[list[str]], key_column: str | None) -> int | None:
    """The index of the first row that names `key_column` or, if that is None, has a column of times under it."""
    filled = [(index, row) for index, row in enumerate(top_rows) if any(row)]
    for n, (index, row) in enumerate(filled):
        if index >= HEADER_SEARCH_LINES or len(row) < 2:
            continue
        if key_column:
            if any(folded(before_brackets(cell)) == key_column for cell in row) and not _has_date(row):
                return index
        elif not _has_date(row) and not all(is_number(cell) for cell in row if cell):
            below = [cells for _, cells in filled[n + 1 : n + 1 + _SAMPLE_ROWS] if not is_comment_or_total(cells)]
            if below and is_units_row(below[0]) and not _is_title_over(row, below[0]):
                below = below[1:]
            if _has_time_column(row, below) and not row[0].startswith("# "):
                return index
    return None


def is_units_row(cells: Sequence[str]) -> bool:
    has_units_or_nothing = any(map(unit_named, cells)) or all(map(is_empty, cells))
    return has_units_or_nothing and not any(is_number(cell) or is_date(cell) for cell in cells)


def is_comment_or_total(cells: Sequence[str]) -> bool:
    """A row with a date in it is data: a turbine may be named "#1", and a scenario "mean"."""
    if cells[0].startswith("#"):
        return is_date(cells[0].lstrip("# ")) or not _has_date(cells)
    return cells[0][:1].isalpha() and bool(_TOTAL.fullmatch(cells[0])) and not _has_date(cells)


def _has_date(cells: Sequence[str]) -> bool:
    return any(map(is_date, cells))


def _has_time_column(names: list[str], below: Sequence[list[str]]) -> bool:
    if not below:
        return False
    for column, name in enumerate(names):
        is_valid = is_time if TIME_WORDS.search(name) else is_date
        valid = [column < len(row) and is_valid(row[column]) for row in below]
        if all(valid):
            return True
        # One bad time is reported later, with its line. But a row with no number may be the real header.
        if valid[0] and valid.count(False) == 1 and all(any(map(is_number, row)) for row in below):
            return True
    return False


def _is_title_over(row: Sequence[str], below: Sequence[str]) -> bool:
    """Whether `below` is the real header. With a column named "mw" it looks like units, but has no names above it."""
    unnamed = [cell for name, cell in zip_longest(row[1:], below[1:], fillvalue="") if cell and not name]
    return bool(unnamed) and not (any(row[1:]) and all(map(unit_named, unnamed)))
