"""Lays a mapping's sources side by side, and finds what is missing and what disagrees."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats, Ints
from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.message_fields import MAX_PRICE_EUR_MWH
from headrace.agent.domain.periods import DAY, HOUR, day_periods, delivery_day, iso
from headrace.agent.domain.portfolio import Portfolio
from headrace.data.downloads.series import TimeSpan
from headrace.data.importer.conversion import ConvertedSeries, DownloadCache
from headrace.data.importer.mapping import ImportMapping
from headrace.data.recordings.columns import RecordingColumn, column_named, required_columns

ONE_DAY = timedelta(days=1)
AGREEMENT = 0.011
"""Publishers round to the cent, and some store it in single precision."""
OVER_CAPACITY = 1.5
"""A farm that makes this much of its capacity is a zone, or is in kW."""


class Conflict(NamedTuple):
    time: int
    kept: float
    other: float
    path: Path
    """Of the value that was not kept."""


@dataclass(frozen=True)
class AssembledColumn:
    column: RecordingColumn
    values: Floats
    """One for each period, with NaN in the gaps."""
    sources: Sequence[ConvertedSeries]
    conflicts: Sequence[Conflict]

    @property
    def row_seconds(self) -> int:
        """Of the coarsest source, up to an hour."""
        return min(HOUR, max((max(source.series.resolutions) for source in self.sources), default=0))


@dataclass(frozen=True)
class Assembly:
    periods: range
    columns: Sequence[AssembledColumn]

    def gaps(self, filled: AssembledColumn) -> list[TimeSpan]:
        edges = np.flatnonzero(np.diff(np.isnan(filled.values), prepend=False, append=False))
        times = (self.periods.start + edges * self.periods.step).tolist()
        return list(map(TimeSpan, times[::2], times[1::2]))


def assemble(
    mapping: ImportMapping, folder: Path, library: DownloadCache, first: date | None, last: date | None
) -> Assembly:
    portfolio, found = library.portfolio, {}
    for written, sources in mapping.columns.items():
        column = column_named(written, portfolio)
        assert column
        try:
            found[column] = [part for source in sources for part in library.converted(source, column, folder)]
        except BadInput as error:
            raise BadInput(f"{quote(written)[1:-1]}: {error}") from None
    periods = _periods(found, portfolio, first, last)
    columns = [_filled(column, parts, periods) for column, parts in found.items()]
    for filled in columns:
        _check_size(filled, periods, portfolio)
    return Assembly(periods, columns)


def _periods(
    found: dict[RecordingColumn, list[ConvertedSeries]], portfolio: Portfolio, first: date | None, last: date | None
) -> range:
    """The whole days over which all the required columns run, within those asked for."""
    step, spans = portfolio.market.period_seconds, {}
    for column, parts in found.items():
        if column.name in required_columns(portfolio):
            periods = np.concatenate([part.periods for part in parts])
            if not len(periods := periods[(periods > 366 * DAY) & (periods < 230 * 365 * DAY)]):
                raise BadInput(f"{column.name}: its rows cover no whole period of {step // 60} minutes since 1971")
            whole = delivery_day(periods.min() - 1) + ONE_DAY, delivery_day(periods.max() + step) - ONE_DAY
            if whole[0] > whole[1]:
                raise BadInput(f"{column.name}: from {iso(periods.min())} to {iso(periods.max())} is no whole day")
            spans[column.name] = whole
    begins = max(first or date.min, *(begin for begin, _ in spans.values()))
    ends = min(last or date.max, *(end for _, end in spans.values()))
    if begins > ends:
        runs = ", ".join(f"{name} from {begin} to {end}" for name, (begin, end) in spans.items())
        raise BadInput(f"no day{' asked for' * bool(first or last)} has all the required columns: {runs}")
    return range(day_periods(begins, step).start, day_periods(ends, step).stop, step)


def _filled(column: RecordingColumn, parts: Sequence[ConvertedSeries], periods: range) -> AssembledColumn:
    """The first source that has a value wins."""
    values, used, conflicts = np.full(len(periods), np.nan), [], []
    for part in parts:
        inside = (part.periods >= periods.start) & (part.periods < periods.stop)
        places: Ints = (part.periods[inside] - periods.start) // periods.step
        kept, new = values[places], part.values[inside]
        for i in np.flatnonzero(np.abs(kept - new) > AGREEMENT).tolist():
            conflicts.append(Conflict(periods[places[i]], kept[i], new[i], part.path))
        values[places] = np.where(np.isnan(kept), new, kept)
        used += [part] * bool(np.isnan(kept).any())
    return AssembledColumn(column, values, used, conflicts)


def _check_size(filled: AssembledColumn, periods: range, portfolio: Portfolio) -> None:
    column, sizes = filled.column, np.nan_to_num(np.abs(filled.values))
    value = f"{filled.values[sizes.argmax()]:,.6g} at {iso(periods[int(sizes.argmax())])}"
    if column.kind == "power" and sizes.max() > OVER_CAPACITY * (mw := portfolio.farms[column.stem].capacity_mw):
        raise BadInput(
            f"{column.name}: {value} is far beyond the farm's {mw:g} MW. Check its unit, or scale a zone's output with "
            "`installed_mw`"
        )
    if sizes.max() > (1e8 if column.kind == "water value" else MAX_PRICE_EUR_MWH):
        raise BadInput(f"{column.name}: {value} is too large to be true")
