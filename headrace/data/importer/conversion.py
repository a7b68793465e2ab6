"""Converts one source of a mapping to Headrace's unit and the portfolio's periods."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from headrace.agent.domain.arrays import Floats, Ints
from headrace.agent.domain.errors import BadInput, no_such, quote
from headrace.agent.domain.periods import DAY, HOUR
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.text import folded
from headrace.data.downloads.reader import read_download
from headrace.data.downloads.series import Download, TimeSeries, duration_text
from headrace.data.downloads.zones import is_same_zone
from headrace.data.importer.mapping import ColumnSource
from headrace.data.recordings.columns import RecordingColumn
from headrace.data.tables.format_options import FormatOptions
from headrace.data.tables.limits import MAX_CELLS
from headrace.data.tables.resampling import resampled
from headrace.data.tables.units import OWN_UNITS, UNSPECIFIED_KRONER, MeasurementUnit, unit_named

MAX_YEARS = 200


@dataclass(frozen=True)
class ConvertedSeries:
    path: Path
    series: TimeSeries
    """As it is in the file."""
    periods: Ints
    values: Floats
    """One for each of `periods`."""
    steps: list[str]
    """What was done to the series, in words."""


@dataclass
class DownloadCache:
    """Reads each file once, however many columns use it."""

    portfolio: Portfolio
    flags: FormatOptions
    """From the command line."""
    read: dict[tuple[Path, FormatOptions], Download] = field(default_factory=dict)
    """The files that have been read."""

    def download(self, path: Path, options: FormatOptions) -> Download:
        if (key := (path.resolve(), options)) not in self.read:
            self.read[key] = read_download(path, options, self.portfolio.timezone)
        return self.read[key]


def convert_source(
    source: ColumnSource, column: RecordingColumn, folder: Path, downloads: DownloadCache
) -> Iterator[ConvertedSeries]:
    """One series for each file that the source names."""
    for path in source.paths(folder):
        download = downloads.download(path, source.format_options(downloads.flags))
        try:
            series = _series_named(download, source.series)
            yield _convert(series, path, source=source, column=column, portfolio=downloads.portfolio)
        except ValueError as error:
            raise BadInput(f"{path}: {error}") from None


def _series_named(download: Download, name: str | None) -> TimeSeries:
    by_name = {series.label.name: series for series in download.series}
    if name is None:
        if len(by_name) > 1:
            raise ValueError(f"it holds {len(by_name)} series. Name one with `series`; `headrace inspect` lists them")
        return download.series[0]
    if name in by_name:
        return by_name[name]
    in_any_case = [series for written, series in by_name.items() if folded(written) == folded(name)]
    if len(in_any_case) != 1:
        raise ValueError(no_such("series", name, by_name))
    return in_any_case[0]


def _convert(
    series: TimeSeries, path: Path, *, source: ColumnSource, column: RecordingColumn, portfolio: Portfolio
) -> ConvertedSeries:
    unit, period_seconds = _unit(series, source, column), portfolio.market.period_seconds
    values, steps = series.values * unit.factor / (source.per_eur or 1) * source.scale, []
    if unit.name != OWN_UNITS[column.kind]:
        steps.append(f"from {unit.name}")
    if source.per_eur:
        steps.append(f"at {source.per_eur:g} to the euro")
    if source.scale != 1:
        steps.append(f"× {source.scale:g}")
    if unit.is_row_total:
        values = values / (series.lengths / HOUR)
    if source.installed_mw:
        capacity_mw = portfolio.farms[column.stem].capacity_mw
        values = values * capacity_mw / source.installed_mw
        steps.append(f"scaled from {source.installed_mw:g} to {capacity_mw:g} MW")
    for length in series.resolutions:
        if length != period_seconds:
            steps.append(f"{duration_text(length)} {'repeated' if length > period_seconds else 'averaged'}")
    if source.delay_hours:
        steps.append(f"{source.delay_hours} h late")
    if (zone := series.label.zone) and not is_same_zone(zone, portfolio.zone):
        steps.append(f"of {zone}, NOT {portfolio.zone}")
    if series.lengths.sum() > min(MAX_CELLS * period_seconds, MAX_YEARS * 365 * DAY):
        raise ValueError(f"{quote(series.label.name)} spans over {MAX_YEARS} years")
    starts = series.starts - series.timestamp_offset + source.delay_hours * HOUR
    by_period = resampled(starts, series.lengths, values, period_seconds)
    return ConvertedSeries(path=path, series=series, periods=by_period.periods, values=by_period.values, steps=steps)


def _unit(series: TimeSeries, source: ColumnSource, column: RecordingColumn) -> MeasurementUnit:
    """The unit that the file or the mapping states, checked against the column."""
    name, own = quote(series.label.name), OWN_UNITS[column.kind]
    in_file, in_mapping = unit_named(series.label.unit), unit_named(source.unit or "")
    if in_file and in_file.name == in_file.currency and column.kind != "power":
        # A bare currency is per MWh or per Mm³, unless the mapping says otherwise.
        is_same_currency = in_mapping and in_mapping.currency == in_file.currency
        in_file = in_mapping if is_same_currency else unit_named(own.replace("EUR", in_file.name))
    if in_file and in_mapping and in_file != in_mapping and in_file.currency != UNSPECIFIED_KRONER:
        raise ValueError(f"the file has {name} in {in_file.name}, and the mapping says {in_mapping.name}")
    if (unit := in_file or in_mapping) is None:
        raise ValueError(f"the file does not say the unit of {name}. State it in the mapping, as in `unit: {own}`")
    if unit.kind != column.kind:
        raise ValueError(f"{name} is in {unit.name}, which does not convert to {own}")
    if unit.is_foreign_currency and source.per_eur is None:
        raise ValueError(f"{name} is in {unit.name}, not euros. Take a series in EUR, or give the rate with `per_eur`")
    if not unit.is_foreign_currency and source.per_eur is not None:
        raise ValueError(f"{name} is in {unit.name}, and takes no `per_eur`")
    return unit
