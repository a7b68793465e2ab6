"""The recording table: one row a period."""

import re

import numpy as np

from headrace.agent.domain.errors import BadInput, quote, suggestion
from headrace.agent.domain.message_fields import MAX_PRICE_EUR_MWH
from headrace.agent.domain.periods import HOUR, PeriodStart, iso
from headrace.agent.domain.portfolio import Portfolio
from headrace.data.recordings.columns import RecordingColumn, column_named, required_columns
from headrace.data.tables.resampling import resampled, row_lengths
from headrace.data.tables.table import Table
from headrace.data.tables.time_columns import TimeColumns, timed_rows
from headrace.data.tables.units import OWN_UNITS, split_unit
from headrace.simulator.recording.days import Recording, Revision

_FORMAT = re.compile(r"headrace recording\W+format (\w+)", re.IGNORECASE)
_SYNTHETIC = re.compile(r"recording, format 1, synthetic", re.IGNORECASE)
_MEASURED = re.compile(r"measured every (30|60) minutes", re.IGNORECASE)


def recording_from_table(table: Table, portfolio: Portfolio) -> Recording:
    preamble, step = " ".join(table.sheet.preamble), portfolio.market.period_seconds
    if (stated := _FORMAT.search(preamble)) and stated[1] != "1":
        raise BadInput(f"{table.source}: this version of Headrace reads recordings of format 1, not {stated[1]}")
    when = TimeColumns.of(table, None if table.find("date", "dato") is not None else table.find("time"))
    used, unused = _columns(table, portfolio, when.all)
    rows, starts, zone = timed_rows(table, when)
    lengths = row_lengths(starts, step, longest=HOUR)
    if len(odd := np.flatnonzero((starts % 300 > 0) | (lengths % 300 > 0))):
        late = odd[np.argmax(starts[odd] % 300 > 0)]
        cause = f"{iso(int(starts[late]))} does not start a period of 5, 15, 30 or 60 minutes"
        raise table.refuse(rows[late], when.start, cause)
    columns: dict[str, dict[PeriodStart, float]] = {}
    revisions: list[Revision] = []
    for i, column in used.items():
        numbers = table.numbers(i)
        for row in np.flatnonzero(np.abs(numbers) > (1e8 if column.suffix == "value" else MAX_PRICE_EUR_MWH))[:1]:
            raise table.refuse(row, i, f"{quote(table.texts(i)[row])} is too large to be true")
        found = resampled(starts - lengths * when.marks_end, lengths, numbers[rows], step)
        periods, values = found.periods.tolist(), found.values.tolist()
        if (lead := column.lead_seconds) is None:
            columns[column.name] = dict(zip(periods, values, strict=True))
        else:
            revisions += map(Revision, (found.last_rows - lead).tolist(), [column.stem] * len(values), periods, values)
    notes = [f"Columns that name nothing in the portfolio were not used: {', '.join(unused)}."] if unused else []
    notes += [f"The recording's times were read as {zone}."] if zone else []
    measured = 60 * int(every[1]) if (every := _MEASURED.search(preamble)) else 0
    row_seconds, is_synthetic = max(step, measured, int(lengths.max())), bool(_SYNTHETIC.search(preamble))
    return Recording(step, row_seconds, columns, revisions, notes, is_synthetic=is_synthetic)


def _columns(table: Table, portfolio: Portfolio, times: set[int]) -> tuple[dict[int, RecordingColumn], list[str]]:
    """The columns in use by their place; and the names of the others."""
    used: dict[int, RecordingColumn] = {}
    unused = []
    for i, written in enumerate(table.names):
        name, unit = (written, "") if written[-1:] not in ")]" else split_unit(written)
        try:
            column = column_named(name, portfolio) or column_named(written, portfolio)
        except ValueError as error:
            raise table.refuse_header(f"column {quote(written)}: {error}") from None
        if column is None:
            unused += [quote(written)] * (i not in times and written != "")
        elif unit and unit not in (own := OWN_UNITS[column.kind], own.partition("/")[0]):
            raise table.refuse_header(f"{quote(written)} should be in {own}. `headrace import` converts units")
        elif column in used.values():
            raise table.refuse_header(f"the column {quote(written)} is repeated")
        else:
            used[i] = column
    for name in required_columns(portfolio):
        if name not in (column.name for column in used.values()):
            others = [written for i, written in enumerate(table.names) if i not in used]
            hint = suggestion(name, others) or " `headrace import` makes a recording of downloaded files."
            raise table.refuse_header(f"the column {quote(name)} is missing.{hint}")
    return used, unused
