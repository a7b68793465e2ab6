"""Any table with times as series: one for each column of numbers and each zone, kind or farm that rows name."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from headrace.agent.domain.errors import quote
from headrace.agent.domain.periods import DAY
from headrace.data.downloads.publishers import Publisher, publisher_of
from headrace.data.downloads.series import Download, SeriesLabel, TimeSeries
from headrace.data.downloads.zones import split_zone, zone_of_code
from headrace.data.tables.cells import is_empty, is_number
from headrace.data.tables.format_options import FormatOptions
from headrace.data.tables.sheet import Sheet
from headrace.data.tables.table import Table, name_key
from headrace.data.tables.time_columns import TimeColumns
from headrace.data.tables.timeline import Timeline
from headrace.data.tables.timezones import zone_in
from headrace.data.tables.units import split_unit, unit_named

MAX_SERIES = 5000
_ZONE = re.compile(r"(price|delivery|bidding)?(area|zone)(code)?|mba|(pris|el)?område")
_UNIT = re.compile(r"currency|valuta|unit|enhet|enhed")
_KIND = re.compile(
    r"sequence|(forecast|production)type|datasetid|(farm|asset|turbine|station|meter|plant|park)(id|no)?"
)
_NUMBERED = re.compile(r"scenario|id|\w+(id|no|nr|number)")


def series_in(sheet: Sheet, source: str, said: FormatOptions, timezone: str) -> Download:
    """The pieces are yet to be `joined`."""
    publisher = publisher_of(sheet)
    spelling = publisher.spelling_of(sheet, said)
    table = Table(sheet, source, replace(spelling, timezone=spelling.timezone or timezone))
    when = TimeColumns.of(table)
    keys, valued, unread = _roles(table, when, publisher)
    groups = list(zip(*map(table.texts, keys), strict=True)) or [()] * len(sheet.rows)
    # A currency is left blank beside a missing price, and that row is still a part of the same run through time.
    runs = [
        i
        for i in keys
        if not _UNIT.fullmatch(name_key(table.names[i])) or _parts_rows(table, when, [k for k in keys if k != i], i)
    ]
    times = when.read(table, list(zip(*map(table.texts, runs), strict=True)))
    rows_of: dict[tuple[str, ...], list[int]] = {}
    for row, group in enumerate(groups):
        rows_of.setdefault(group, []).append(row)
    if len(rows_of) * len(valued) > MAX_SERIES:
        raise table.refuse_header(f"the table holds over {MAX_SERIES:,} series")
    whole_file = next((zone for name, zone in map(split_zone, table.names) if not name and zone), None)
    pieces, empty = [], []
    for column in valued:
        values = table.numbers(column)
        empty += [quote(table.names[column])] * bool(np.isnan(values).all() and split_zone(table.names[column])[0])
        for group, rows in rows_of.items():
            label = _label(
                table.names[column], dict(zip((table.names[k] for k in keys), group, strict=True)), whole_file
            )
            label = publisher.relabel(label, sheet)
            piece = TimeSeries.of(label, times.starts[rows], times.ends[rows], values[rows], when.marks_end)
            midday = publisher.stamps_midday and (piece.lengths == DAY).all() and (piece.starts % DAY == 39_600).all()
            pieces.append(replace(piece, stamped_after=DAY // 2) if midday else piece)
    notes = [f"{len(empty)} column{'s have' if len(empty) > 1 else ' has'} no values."] * bool(empty)
    notes += [f"Columns of text were not read: {', '.join(unread[:10])}."] * bool(unread)
    notes += ["Rows are named by their ends, and are shown by their starts."] * when.marks_end
    notes += ["A day's value is stamped at noon, winter time."] * any(piece.stamped_after for piece in pieces)
    return Download(publisher.name, _timezone(table, when, times, publisher, said), pieces, notes)


def _roles(table: Table, when: TimeColumns, publisher: Publisher) -> tuple[list[int], list[int], list[str]]:
    """The columns that part the rows into series, those that hold values, and the names of those that do neither."""
    keys, valued, others = [], [], []
    for i, name in enumerate(map(name_key, table.names)):
        if i in when.all or name in publisher.flags:
            continue
        sample = [cell for cell in list(dict.fromkeys(table.texts(i)))[:200] if not is_empty(cell)]
        numeric = 2 * sum(map(is_number, sample)) >= len(sample)
        if (
            _ZONE.fullmatch(name)
            or _UNIT.fullmatch(name)
            or (_KIND.fullmatch(name) and (not numeric or name in ("datasetid", "sequence")))
        ):
            keys.append(i)
        elif not numeric or (
            (_KIND.fullmatch(name) or _NUMBERED.fullmatch(name)) and _parts_rows(table, when, keys, i)
        ):
            others.append(i)
        elif name or i:
            valued.append(i)
    unread = []
    for i in others:
        if _parts_rows(table, when, keys, i):
            keys.append(i)
        else:
            unread.append(quote(table.names[i]))
    return sorted(keys), valued, unread


def _parts_rows(table: Table, when: TimeColumns, keys: Sequence[int], column: int) -> bool:
    """Whether times come several times over, and this column tells them apart. A remark or a status does not."""
    columns = [table.texts(i) for i in (when.start, when.clock, *keys) if i is not None]
    without, within = len(set(zip(*columns, strict=True))), len(set(zip(*columns, table.texts(column), strict=True)))
    return within > 1.05 * without + 4 * (len(table.sheet.rows) > 20)


def _label(header: str, keys: dict[str, str], zone: str | None) -> SeriesLabel:
    name, own_zone = split_zone(header)
    (name, unit), zone, words = split_unit(name), own_zone or zone, []
    for key, cell in keys.items():
        if _ZONE.fullmatch(name_key(key)):
            zone = split_zone(cell)[1] or zone_of_code(cell) or zone
        elif _UNIT.fullmatch(name_key(key)) and (stated := unit_named(cell)):
            # ENTSO-E's old export says EUR in every price's header, whatever the currency beside it.
            if stated.kind or not stated.currency:
                unit = unit or stated.name
            elif "/" in unit and (priced := unit_named(unit)) and priced.currency:
                unit = f"{stated.name}/{unit.partition('/')[2]}"
            elif not unit and re.search("pri[cs]|spot|value", name.lower()):
                unit = stated.name
        elif cell and name_key(cell) != "withoutsequence":
            words.append(f"{key} {cell}" if cell.isdecimal() and name_key(key) != "datasetid" else cell)
    if (money := unit_named(unit)) and money.currency == unit and re.search("pri[cs]|spot|vwa|value", name.lower()):
        unit += "/MWh"
    words = [zone, *words] if zone and zone not in name.upper() else words
    return SeriesLabel(" ".join([*words, name]).strip() or "value", unit, zone)


def _timezone(table: Table, when: TimeColumns, times: Timeline, publisher: Publisher, said: FormatOptions) -> str:
    if times.timezone is None:
        return "as each time states"
    name = times.timezone + " with summer time" * (times.timezone in ("CET", "EET", "WET"))
    stated = (table.stated_zone(when.start), zone_in(table.texts(when.start)[0]))
    if times.timezone in stated or publisher.spelling.timezone:
        return f"{name}, as the file states"
    return f"{name}, as given" if said.timezone else f"{name}, assumed. --timezone sets another"
