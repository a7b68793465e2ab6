"""One source of a mapping, in Headrace's unit and the portfolio's periods."""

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
from headrace.data.importer.mapping import SeriesSource
from headrace.data.recordings.columns import RecordingColumn
from headrace.data.tables.format_options import FormatOptions
from headrace.data.tables.packed import MAX_CELLS
from headrace.data.tables.resampling import resampled
from headrace.data.tables.units import OWN_UNITS, MeasurementUnit, unit_named


@dataclass(frozen=True)
class ConvertedSeries:
    path: Path
    series: TimeSeries
    periods: Ints
    values: Floats
    steps: list[str]
    """What was done to it, in words."""


@dataclass
class DownloadCache:
    """Reads each file once, however many columns draw on it."""

    portfolio: Portfolio
    flags: FormatOptions
    read: dict[tuple[Path, FormatOptions], Download] = field(default_factory=dict)

    def download(self, path: Path, spelling: FormatOptions) -> Download:
        if (key := (path.resolve(), spelling)) not in self.read:
            self.read[key] = read_download(path, spelling, self.portfolio.timezone)
        return self.read[key]

    def converted(self, source: SeriesSource, column: RecordingColumn, folder: Path) -> Iterator[ConvertedSeries]:
        for path in source.paths(folder):
            download = self.download(path, source.spelling(self.flags))
            try:
                yield _converted(path, _chosen(download, source), source, column, self.portfolio)
            except ValueError as error:
                raise BadInput(f"{path}: {error}") from None


def _chosen(download: Download, source: SeriesSource) -> TimeSeries:
    by_name = {series.label.name: series for series in download.series}
    if source.series is None:
        if len(by_name) > 1:
            raise ValueError(f"it holds {len(by_name)} series. Name one with `series`; `headrace inspect` lists them")
        return download.series[0]
    alike = [series for name, series in by_name.items() if folded(name) == folded(source.series)]
    if source.series not in by_name and len(alike) != 1:
        raise ValueError(no_such("series", source.series, by_name))
    return by_name.get(source.series) or alike[0]


def _converted(
    path: Path, series: TimeSeries, source: SeriesSource, column: RecordingColumn, portfolio: Portfolio
) -> ConvertedSeries:
    unit, step = _unit(series, source, column), portfolio.market.period_seconds
    values = series.values * unit.factor / (source.per_eur or 1) * source.scale
    steps = [f"from {unit.name}"] * (unit.name != OWN_UNITS[column.kind])
    steps += [f"at {source.per_eur:g} to the euro"] if source.per_eur else []
    steps += [f"× {source.scale:g}"] * (source.scale != 1)
    if unit.summed:
        values = values / (series.lengths / HOUR)
    if source.installed_mw:
        capacity = portfolio.farms[column.stem].capacity_mw
        values = values * capacity / source.installed_mw
        steps.append(f"scaled from {source.installed_mw:g} to {capacity:g} MW")
    for length in series.resolutions:
        steps += [f"{duration_text(length)} {'repeated' if length > step else 'averaged'}"] * (length != step)
    steps += [f"{source.delay_hours} h late"] * (source.delay_hours > 0)
    if (zone := series.label.zone) and not is_same_zone(zone, portfolio.zone):
        steps.append(f"of {zone}, NOT {portfolio.zone}")
    if series.lengths.sum() > min(MAX_CELLS * step, 200 * 365 * DAY):
        raise ValueError(f"{quote(series.label.name)} spans over 200 years")
    starts = series.starts - series.stamped_after + source.delay_hours * HOUR
    periods, values, _ = resampled(starts, series.lengths, values, step)
    return ConvertedSeries(path, series, periods, values, steps)


def _unit(series: TimeSeries, source: SeriesSource, column: RecordingColumn) -> MeasurementUnit:
    name, own = quote(series.label.name), OWN_UNITS[column.kind]
    stated, said = unit_named(series.label.unit), unit_named(source.unit or "")
    if stated and stated.kind is None and stated.name == stated.currency and column.kind != "power":
        # A bare currency is for each MWh or Mm³, unless the mapping says for what.
        agrees = said and said.currency == stated.currency
        stated = said if agrees else unit_named(own.replace("EUR", stated.name))
    if stated and said and stated != said and stated.currency != "kroner":
        raise ValueError(f"the file has {name} in {stated.name}, and the mapping says {said.name}")
    if (unit := stated or said) is None:
        raise ValueError(f"the file does not say the unit of {name}. State it in the mapping, as in `unit: {own}`")
    if unit.kind != column.kind:
        raise ValueError(f"{name} is in {unit.name}, which does not convert to {own}")
    if unit.currency not in (None, "EUR") and source.per_eur is None:
        raise ValueError(f"{name} is in {unit.name}, not euros. Take a series in EUR, or give the rate with `per_eur`")
    if unit.currency in (None, "EUR") and source.per_eur is not None:
        raise ValueError(f"{name} is in {unit.name}, and takes no `per_eur`")
    return unit
