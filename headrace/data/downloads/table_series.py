"""Reads any table with times as series: one for each column of numbers and each zone, kind or farm in the rows."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from headrace.agent.domain.errors import quote
from headrace.agent.domain.periods import DAY, HOUR
from headrace.data.downloads.column_roles import UNIT_COLUMN, ZONE_COLUMN, column_roles, distinguishes_rows
from headrace.data.downloads.publishers import Publisher, publisher_of
from headrace.data.downloads.series import Download, SeriesLabel, TimeSeries
from headrace.data.downloads.zones import split_zone, zone_in_cell
from headrace.data.tables.column_names import name_key
from headrace.data.tables.format_options import FormatOptions
from headrace.data.tables.sheet import Sheet
from headrace.data.tables.table import MAX_LISTED_NAMES, Table
from headrace.data.tables.time_columns import TimeColumns
from headrace.data.tables.timezones import timezone_in
from headrace.data.tables.units import MeasurementUnit, split_unit, unit_named

MAX_SERIES = 5000
_NOON_CET = 11 * HOUR
"""As a time of day in UTC."""
# Words in the name of a price: "pris" is Scandinavian, and VWAP is the volume-weighted average price.
_PRICE_NAME = re.compile("pri[cs]|spot|value")
_PRICE_OR_VWAP_NAME = re.compile("pri[cs]|spot|value|vwa")


def download_from_sheet(sheet: Sheet, source: str, options: FormatOptions, timezone: str) -> Download:
    """Its series are pieces, which have yet to go through `merge_pieces`."""
    publisher = publisher_of(sheet)
    table_options = publisher.options_for(sheet, options)
    table = Table(sheet, source, replace(table_options, timezone=table_options.timezone or timezone))
    time_columns = TimeColumns.detect(table)
    roles = column_roles(table, time_columns, ignored_names=publisher.code_columns)
    timeline = time_columns.read(table, _time_groups(table, time_columns, roles.keys))
    rows_by_key = _rows_by_key(table, roles.keys)
    if len(rows_by_key) * len(roles.values) > MAX_SERIES:
        raise table.header_error(f"the table holds over {MAX_SERIES:,} series")
    # ENTSO-E's old export names the zone of the whole file in an empty column, such as "BZN|DK1".
    file_zone = next((zone for name, zone in map(split_zone, table.names) if not name and zone), None)
    key_names = [table.names[column] for column in roles.keys]
    pieces, empty_columns = [], 0
    for column in roles.values:
        header, values = table.names[column], table.numbers(column)
        name_without_zone, _ = split_zone(header)
        if name_without_zone and np.isnan(values).all():
            empty_columns += 1
        for key, rows in rows_by_key.items():
            label = publisher.relabel(_label(header, dict(zip(key_names, key, strict=True)), file_zone), sheet)
            piece = TimeSeries.from_rows(
                label,
                times=timeline.starts[rows],
                ends=timeline.ends[rows],
                values=values[rows],
                marks_end=time_columns.marks_end,
            )
            if publisher.stamps_days_at_noon and _is_daily_at_noon(piece):
                piece = replace(piece, timestamp_offset=DAY // 2)
            pieces.append(piece)
    unread = [table.names[column] for column in roles.unread]
    return Download(
        publisher=publisher.name,
        timezone=_timezone_text(timeline.timezone, table, time_columns, publisher=publisher, from_user=options),
        series=pieces,
        notes=list(_notes(pieces, empty_columns=empty_columns, unread=unread, marks_end=time_columns.marks_end)),
    )


def _rows_by_key(table: Table, keys: Sequence[int]) -> dict[tuple[str, ...], list[int]]:
    if not keys:
        return {(): list(range(table.row_count))}
    rows: dict[tuple[str, ...], list[int]] = {}
    for row, key in enumerate(zip(*map(table.texts, keys), strict=True)):
        rows.setdefault(key, []).append(row)
    return rows


def _time_groups(table: Table, time_columns: TimeColumns, keys: Sequence[int]) -> list[tuple[str, ...]]:
    """The `groups` of `Table.times`. A currency that is blank beside a missing price must not make a new group."""
    columns = [
        column
        for column in keys
        if not UNIT_COLUMN.fullmatch(name_key(table.names[column]))
        or distinguishes_rows(table, column, time_columns, [other for other in keys if other != column])
    ]
    return list(zip(*map(table.texts, columns), strict=True))


def _is_daily_at_noon(series: TimeSeries) -> bool:
    return bool((series.lengths == DAY).all() and (series.starts % DAY == _NOON_CET).all())


def _label(header: str, key_cells: Mapping[str, str], file_zone: str | None) -> SeriesLabel:
    """`key_cells` has the series' cell in each key column, by the column's name."""
    name, header_zone = split_zone(header)
    name, unit = split_unit(name)
    zone, words = header_zone or file_zone, []
    for key_name, cell in key_cells.items():
        key = name_key(key_name)
        if ZONE_COLUMN.fullmatch(key):
            zone = zone_in_cell(cell) or zone
        elif UNIT_COLUMN.fullmatch(key) and (row_unit := unit_named(cell)):
            unit = _combined_unit(name, header_unit=unit, row_unit=row_unit)
        elif cell and name_key(cell) != "withoutsequence":
            words.append(f"{key_name} {cell}" if cell.isdecimal() and key != "datasetid" else cell)
    if (found := unit_named(unit)) and found.currency == unit and _PRICE_OR_VWAP_NAME.search(name.lower()):
        unit += "/MWh"
    if zone and zone not in name.upper():
        words.insert(0, zone)
    return SeriesLabel(" ".join([*words, name]).strip() or "value", unit, zone)


def _combined_unit(name: str, *, header_unit: str, row_unit: MeasurementUnit) -> str:
    """The unit of a series in a table that has a column of units or currencies."""
    if row_unit.kind or not row_unit.currency:
        return header_unit or row_unit.name
    if "/" in header_unit and (price_unit := unit_named(header_unit)) and price_unit.currency:
        # ENTSO-E's old export says EUR in every price's header, whatever the currency beside it.
        return f"{row_unit.name}/{header_unit.partition('/')[2]}"
    if not header_unit and _PRICE_NAME.search(name.lower()):
        return row_unit.name
    return header_unit


def _notes(
    pieces: Sequence[TimeSeries], *, empty_columns: int, unread: Sequence[str], marks_end: bool
) -> Iterator[str]:
    if empty_columns:
        yield f"{empty_columns} {'columns have' if empty_columns > 1 else 'column has'} no values."
    if unread:
        yield f"Columns of text were not read: {', '.join(map(quote, unread[:MAX_LISTED_NAMES]))}."
    if marks_end:
        yield "Rows are named by their ends, and are shown by their starts."
    if any(piece.timestamp_offset for piece in pieces):
        yield "A day's value is stamped at noon, winter time."


def _timezone_text(
    timezone: str | None, table: Table, time_columns: TimeColumns, *, publisher: Publisher, from_user: FormatOptions
) -> str:
    if timezone is None:
        return "as each time states"
    name = f"{timezone} with summer time" if timezone in ("CET", "EET", "WET") else timezone
    stated = (table.stated_timezone(time_columns.start), timezone_in(table.texts(time_columns.start)[0]))
    if timezone in stated or publisher.options.timezone:
        return f"{name}, as the file states"
    return f"{name}, as given" if from_user.timezone else f"{name}, assumed. --timezone sets another"
