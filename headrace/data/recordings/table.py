"""Reads a recording from a table with one row for each period."""

import re
from collections.abc import Collection

import numpy as np

from headrace.agent.domain.errors import BadInput, quote, suggestion
from headrace.agent.domain.periods import HOUR, PeriodStart, iso
from headrace.agent.domain.portfolio import Portfolio
from headrace.data.recordings.columns import RecordingColumn, column_named, required_columns
from headrace.data.tables.resampling import FIVE_MINUTES, resampled, row_lengths
from headrace.data.tables.table import Table
from headrace.data.tables.time_columns import TimeColumns
from headrace.data.tables.units import OWN_UNITS, is_same_or_currency, split_bracketed_unit
from headrace.simulator.recording.days import Recording, Revision

# The parts of a title above the header, such as "# Headrace recording, format 1, measured every 60 minutes".
_FORMAT = re.compile(r"headrace recording\W+format (?P<version>\w+)", re.IGNORECASE)
_SYNTHETIC = re.compile(r"recording, format 1, synthetic", re.IGNORECASE)
_MEASURED = re.compile(r"measured every (?P<minutes>30|60) minutes", re.IGNORECASE)


def recording_from_table(table: Table, portfolio: Portfolio) -> Recording:
    title, step = " ".join(table.sheet.preamble), portfolio.market.period_seconds
    if (stated := _FORMAT.search(title)) and (version := stated["version"]) != "1":
        raise BadInput(f"{table.source}: this version of Headrace reads recordings of format 1, not {version}")
    time_columns = TimeColumns.preferring_time(table)
    used, unused = _columns(table, portfolio, time_columns.all)
    rows, times, timezone = time_columns.sorted_rows(table)
    lengths = row_lengths(times, default=step, longest=HOUR)
    if len(off_grid := np.flatnonzero((times % FIVE_MINUTES > 0) | (lengths % FIVE_MINUTES > 0))):
        # The row before an odd time has an odd length. The error names the odd time, if there is one.
        wrong = off_grid[np.argmax(times[off_grid] % FIVE_MINUTES > 0)]
        cause = f"{iso(int(times[wrong]))} does not start a period of 5, 15, 30 or 60 minutes"
        raise table.cell_error(rows[wrong], time_columns.start, cause)
    starts = times - lengths if time_columns.marks_end else times
    columns: dict[str, dict[PeriodStart, float]] = {}
    revisions: list[Revision] = []
    for index, column in used.items():
        numbers = table.numbers(index)
        if len(too_large := np.flatnonzero(np.abs(numbers) > column.max_magnitude)):
            row = too_large[0]
            raise table.cell_error(row, index, f"{quote(table.texts(index)[row])} is too large to be true")
        by_period = resampled(starts, lengths, numbers[rows], step)
        periods, values = by_period.periods.tolist(), by_period.values.tolist()
        if (lead := column.lead_seconds) is None:
            columns[column.name] = dict(zip(periods, values, strict=True))
        else:
            issue_times = (by_period.last_row_starts - lead).tolist()
            for known_at, period, value in zip(issue_times, periods, values, strict=True):
                revisions.append(Revision(known_at, column.stem, period, value))
    notes = []
    if unused:
        notes.append(f"Columns that name nothing in the portfolio were not used: {', '.join(unused)}.")
    if timezone:
        notes.append(f"The recording's times were read as {timezone}.")
    measured_seconds = 60 * int(measured["minutes"]) if (measured := _MEASURED.search(title)) else 0
    return Recording(
        period_seconds=step,
        row_seconds=max(step, measured_seconds, int(lengths.max())),
        columns=columns,
        revisions=revisions,
        notes=notes,
        is_synthetic=bool(_SYNTHETIC.search(title)),
    )


def _columns(
    table: Table, portfolio: Portfolio, time_columns: Collection[int]
) -> tuple[dict[int, RecordingColumn], list[str]]:
    """The columns in use, by index; and the quoted names of the others."""
    used: dict[int, RecordingColumn] = {}
    unused = []
    for index, written in enumerate(table.names):
        name, unit = split_bracketed_unit(written)
        try:
            column = column_named(name, portfolio) or column_named(written, portfolio)
        except ValueError as error:
            raise table.header_error(f"column {quote(written)}: {error}") from None
        if column is None:
            if written and index not in time_columns:
                unused.append(quote(written))
        elif unit and not is_same_or_currency(unit, own := OWN_UNITS[column.kind]):
            raise table.header_error(f"{quote(written)} should be in {own}. `headrace import` converts units")
        elif column in used.values():
            raise table.header_error(f"the column {quote(written)} is repeated")
        else:
            used[index] = column
    for name in required_columns(portfolio):
        if name not in (column.name for column in used.values()):
            others = [written for index, written in enumerate(table.names) if index not in used]
            hint = suggestion(name, others) or " `headrace import` makes a recording of downloaded files."
            raise table.header_error(f"the column {quote(name)} is missing.{hint}")
    return used, unused
