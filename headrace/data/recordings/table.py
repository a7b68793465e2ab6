"""The recording table: one row a period."""

import re
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.errors import BadInput, quote, suggestion
from headrace.agent.domain.messages import MAX_PRICE_EUR_MWH
from headrace.agent.domain.periods import HOUR, PeriodStart, iso
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.text import folded
from headrace.data.tables.columns import Table, name_key
from headrace.data.tables.resolution import Ints, resampled, row_lengths
from headrace.data.tables.time_columns import TimeColumns
from headrace.data.tables.units import OWN_UNITS, Kind, split_unit
from headrace.simulator.recording.days import Recording, Revision

PRICES = ("spot", "imbalance_short", "imbalance_long", "intraday")
_LEAD = re.compile(r"(\d{1,5}(?:\.\d+)?) ?(h|min)")
_FORMAT = re.compile(r"headrace recording\W+format (\w+)", re.IGNORECASE)
_SYNTHETIC = re.compile(r"recording, format 1, synthetic", re.IGNORECASE)
_MEASURED = re.compile(r"measured every (30|60) minutes", re.IGNORECASE)


class Column(NamedTuple):
    """A column of the recording table, spelt as in the portfolio."""

    stem: str
    suffix: str
    kind: Kind

    @property
    def name(self) -> str:
        return f"{self.stem}@{self.suffix}" if self.suffix else self.stem

    @property
    def lead_seconds(self) -> float | None:
        lead = _LEAD.fullmatch(self.suffix)
        return float(lead[1]) * (HOUR if lead[2] == "h" else 60) if lead else None


def column_named(written: str, portfolio: Portfolio) -> Column | None:
    """None if it names nothing in the portfolio."""
    stem, at, suffix = (part.strip() for part in written.partition("@"))
    assets, suffix = (*portfolio.farms, *portfolio.reservoirs), suffix.casefold()
    asset = stem if stem in assets else next((name for name in assets if folded(name) == folded(stem)), None)
    if not (name := asset or next((price for price in PRICES if name_key(price) == name_key(stem)), None)):
        return None
    known = suffix == "da" or _LEAD.fullmatch(suffix) or (suffix == "value" and asset in portfolio.reservoirs)
    if at and not (asset and known):
        raise ValueError(
            "only a farm or reservoir takes @da or a lead such as @5h or @90min, and only a reservoir takes @value"
        )
    kind: Kind = "price" if not asset else "power" if asset in portfolio.farms else "flow"
    return Column(name, suffix, "water value" if suffix == "value" else kind)


def required_columns(portfolio: Portfolio) -> list[str]:
    return ["spot", *(farm + suffix for farm in portfolio.farms for suffix in ("", "@da"))]


def recording_in(table: Table, portfolio: Portfolio) -> Recording:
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


def _columns(table: Table, portfolio: Portfolio, times: set[int]) -> tuple[dict[int, Column], list[str]]:
    """The columns in use by their place; and the names of the others."""
    used: dict[int, Column] = {}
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


def timed_rows(table: Table, when: TimeColumns) -> tuple[Ints, Ints, str | None]:
    """The rows in order of time, their starts, and the time zone that was assumed."""
    times, _, zone = when.read(table)
    rows = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnan(times))]
    starts = times[rows].round().astype(np.int64)
    if not len(rows) or starts[0] < 365 * 24 * HOUR:
        raise table.refuse(rows[0] if len(rows) else 0, when.start, "the year is out of range")
    for n in np.flatnonzero(np.diff(starts) == 0)[:1]:
        raise table.refuse(rows[n + 1], when.start, f"{iso(int(starts[n]))} is on line {table.line(rows[n])} too")
    return rows, starts, zone
