"""Assembles a mapping's sources into columns over the same periods, and finds their gaps and conflicts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats, Ints
from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.periods import DAY, HOUR, day_periods, delivery_day, iso
from headrace.agent.domain.portfolio import Portfolio
from headrace.data.downloads.series import TimeSpan
from headrace.data.importer.conversion import ConvertedSeries, DownloadCache, convert_source
from headrace.data.importer.mapping import ImportMapping
from headrace.data.recordings.columns import RecordingColumn, column_named, required_columns

DECIMALS = 4
"""Of the values in a recording."""
CONFLICT_TOLERANCE = 0.011
"""Publishers round to the cent, and some store the result in single precision."""
MAX_OUTPUT_OVER_CAPACITY = 1.5
"""A series above this multiple of its farm's capacity is a whole zone's output, or is in kW."""
_EARLIEST, _LATEST = 366 * DAY, 230 * 365 * DAY
"""A recording lies between about 1971 and 2200. A river's series may begin long before."""
_ONE_DAY = timedelta(days=1)


class Conflict(NamedTuple):
    time: int
    kept: float
    other: float
    path: Path
    """The file of the value that was not kept."""


@dataclass(frozen=True)
class AssembledColumn:
    column: RecordingColumn
    values: Floats
    """By period, with NaN in the gaps."""
    sources: Sequence[ConvertedSeries]
    """Those that were needed."""
    conflicts: Sequence[Conflict]

    @property
    def row_seconds(self) -> int:
        """The resolution of the coarsest source, up to an hour."""
        return min(HOUR, max((max(source.series.resolutions) for source in self.sources), default=0))


@dataclass(frozen=True)
class Assembly:
    periods: range
    columns: Sequence[AssembledColumn]

    def gaps(self, column: AssembledColumn) -> list[TimeSpan]:
        # The edges are the start and the end of each gap, in turn.
        edges = np.flatnonzero(np.diff(np.isnan(column.values), prepend=False, append=False))
        times = (self.periods.start + edges * self.periods.step).tolist()
        return list(map(TimeSpan, times[::2], times[1::2]))


def assemble(
    mapping: ImportMapping, folder: Path, downloads: DownloadCache, first: date | None, last: date | None
) -> Assembly:
    """The mapping's file names are relative to `folder`. `first` and `last` limit the days."""
    portfolio = downloads.portfolio
    converted: dict[RecordingColumn, list[ConvertedSeries]] = {}
    for written, sources in mapping.columns.items():
        column = column_named(written, portfolio)
        assert column
        try:
            converted[column] = [one for source in sources for one in convert_source(source, column, folder, downloads)]
        except BadInput as error:
            raise BadInput(f"{quote(written)[1:-1]}: {error}") from None
    periods = _common_periods(converted, portfolio, first, last)
    columns = [_assemble_column(column, series, periods) for column, series in converted.items()]
    for assembled in columns:
        _check_magnitude(assembled, periods, portfolio)
    return Assembly(periods, columns)


def is_constant_in_blocks(values: Floats, block_periods: int) -> bool:
    """Whether the values could be written as one row for each `block_periods` periods, with nothing lost."""
    return np.array_equal(np.repeat(values[::block_periods], block_periods), values, equal_nan=True)


def _common_periods(
    converted: Mapping[RecordingColumn, Sequence[ConvertedSeries]],
    portfolio: Portfolio,
    first: date | None,
    last: date | None,
) -> range:
    """The whole days that all the required columns span, from `first` to `last` at most."""
    step, required = portfolio.market.period_seconds, required_columns(portfolio)
    spans = {
        column.name: _whole_days(column, series, step)
        for column, series in converted.items()
        if column.name in required
    }
    first_day = max(first or date.min, *(begin for begin, _ in spans.values()))
    last_day = min(last or date.max, *(end for _, end in spans.values()))
    if first_day > last_day:
        listed = ", ".join(f"{name} from {begin} to {end}" for name, (begin, end) in spans.items())
        raise BadInput(f"no {'day asked for' if first or last else 'day'} has all the required columns: {listed}")
    return range(day_periods(first_day, step).start, day_periods(last_day, step).stop, step)


def _whole_days(column: RecordingColumn, sources: Sequence[ConvertedSeries], step: int) -> tuple[date, date]:
    """The first and the last delivery day that the sources span from midnight to midnight."""
    periods = np.concatenate([source.periods for source in sources])
    if not len(periods := periods[(periods > _EARLIEST) & (periods < _LATEST)]):
        raise BadInput(f"{column.name}: its rows cover no whole period of {step // 60} minutes since 1971")
    first, last = delivery_day(periods.min() - 1) + _ONE_DAY, delivery_day(periods.max() + step) - _ONE_DAY
    if first > last:
        raise BadInput(f"{column.name}: from {iso(periods.min())} to {iso(periods.max())} is no whole day")
    return first, last


def _assemble_column(column: RecordingColumn, sources: Sequence[ConvertedSeries], periods: range) -> AssembledColumn:
    """Each period takes its value from the first source that has one."""
    values, used, conflicts = np.full(len(periods), np.nan), [], []
    for source in sources:
        inside = (source.periods >= periods.start) & (source.periods < periods.stop)
        indices: Ints = (source.periods[inside] - periods.start) // periods.step
        kept, new = values[indices], source.values[inside]
        for i in np.flatnonzero(np.abs(kept - new) > CONFLICT_TOLERANCE).tolist():
            conflicts.append(Conflict(time=periods[indices[i]], kept=kept[i], other=new[i], path=source.path))
        values[indices] = np.where(np.isnan(kept), new, kept)
        if np.isnan(kept).any():
            used.append(source)
    return AssembledColumn(column=column, values=values, sources=used, conflicts=conflicts)


def _check_magnitude(assembled: AssembledColumn, periods: range, portfolio: Portfolio) -> None:
    column, magnitudes = assembled.column, np.nan_to_num(np.abs(assembled.values))
    peak = int(magnitudes.argmax())
    value = f"{assembled.values[peak]:,.6g} at {iso(periods[peak])}"
    if column.kind == "power":
        capacity_mw = portfolio.farms[column.stem].capacity_mw
        if magnitudes[peak] > MAX_OUTPUT_OVER_CAPACITY * capacity_mw:
            raise BadInput(
                f"{column.name}: {value} is far beyond the farm's {capacity_mw:g} MW. Check its unit, or scale a "
                "zone's output with `installed_mw`"
            )
    if magnitudes[peak] > column.max_magnitude:
        raise BadInput(f"{column.name}: {value} is too large to be true")
