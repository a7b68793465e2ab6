"""Sorts a download's columns into keys, which say what series a row belongs to, and values."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from headrace.data.tables.cells import is_empty, is_number
from headrace.data.tables.column_names import name_key
from headrace.data.tables.table import Table
from headrace.data.tables.time_columns import TimeColumns

# These patterns match a column's whole `name_key`. MBA is eSett's market balance area.
ZONE_COLUMN = re.compile(r"(price|delivery|bidding)?(area|zone)(code)?|mba|(pris|el)?område")
UNIT_COLUMN = re.compile(r"currency|valuta|unit|enhet|enhed")
# A column that names a series or an asset, such as ForecastType or turbine_id.
_SERIES_COLUMN = re.compile(
    r"sequence|(forecast|production)type|datasetid|(farm|asset|turbine|station|meter|plant|park)(id|no)?"
)
# A column whose numbers may be identifiers, such as MunicipalityNo.
_ID_COLUMN = re.compile(r"scenario|id|\w+(id|no|nr|number)")
_NUMERIC_KEYS = ("datasetid", "sequence")

_SAMPLE_CELLS = 200
_MIN_KEY_GAIN = 1.05
"""A key column must raise the number of distinct rows by this factor, so that a few corrected rows make no key."""
_REPEATED_HOUR_ROWS = 4
"""The quarter-hours that repeat when the clocks go back. Any column may tell these apart."""
_SHORT_TABLE_ROWS = 20
"""A table of up to this many rows gets no allowance for the repeated hour."""


class ColumnRoles(NamedTuple):
    """Indices of columns."""

    keys: list[int]
    values: list[int]
    unread: list[int]
    """Columns of text that are not keys, such as remarks."""


def column_roles(table: Table, time_columns: TimeColumns, ignored_names: Collection[str]) -> ColumnRoles:
    keys: list[int] = []
    values, possible_keys, unread = [], [], []
    for column, name in enumerate(map(name_key, table.names)):
        if column in time_columns.all or name in ignored_names:
            continue
        is_numeric = _is_mostly_numbers(table.texts(column))
        names_series = _SERIES_COLUMN.fullmatch(name)
        may_be_id = names_series or _ID_COLUMN.fullmatch(name)
        is_series_key = names_series and (not is_numeric or name in _NUMERIC_KEYS)
        if is_series_key or ZONE_COLUMN.fullmatch(name) or UNIT_COLUMN.fullmatch(name):
            keys.append(column)
        elif not is_numeric or (may_be_id and distinguishes_rows(table, column, time_columns, keys)):
            possible_keys.append(column)
        elif name or column > 0:  # pandas saves its row numbers in a first column with no name.
            values.append(column)
    for column in possible_keys:
        if distinguishes_rows(table, column, time_columns, keys):
            keys.append(column)
        else:
            unread.append(column)
    return ColumnRoles(keys=sorted(keys), values=values, unread=unread)


def distinguishes_rows(table: Table, column: int, time_columns: TimeColumns, keys: Sequence[int]) -> bool:
    """Whether `column` tells apart rows that have the same time and `keys`. A remark or a status does not."""
    known = [table.texts(i) for i in (time_columns.start, time_columns.time_of_day, *keys) if i is not None]
    distinct_without = len(set(zip(*known, strict=True)))
    distinct_with = len(set(zip(*known, table.texts(column), strict=True)))
    allowance = _REPEATED_HOUR_ROWS if table.row_count > _SHORT_TABLE_ROWS else 0
    return distinct_with > _MIN_KEY_GAIN * distinct_without + allowance


def _is_mostly_numbers(cells: Sequence[str]) -> bool:
    sample = [cell for cell in list(dict.fromkeys(cells))[:_SAMPLE_CELLS] if not is_empty(cell)]
    return len(list(filter(is_number, sample))) >= len(sample) / 2
