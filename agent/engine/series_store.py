"""The state's time series, and the only way to write them."""

from collections.abc import Iterable, Mapping, Sequence

from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series import Series, Stamped, WritableSeries
from headrace.agent.domain.series_kinds import KINDS_BY_SOURCE, SeriesKey, SeriesKind, SeriesSource


class SeriesWriter:
    """May write the kinds of one source, and no other."""

    def __init__(self, source: SeriesSource, series: dict[SeriesKey, WritableSeries], period_seconds: int) -> None:
        self._source, self._kinds = source, KINDS_BY_SOURCE[source]
        self._series, self._period_seconds = series, period_seconds

    def series(self, kind: SeriesKind, asset: str = "") -> WritableSeries:
        if kind not in self._kinds:
            raise ValueError(f"the series {kind.name} is not written from {self._source.name}")
        if (kind, asset) not in self._series:
            self._series[kind, asset] = WritableSeries(self._period_seconds)
        return self._series[kind, asset]

    def put(self, kind: SeriesKind, asset: str, period: PeriodStart, entry: Stamped) -> bool:
        """One period's value, unless a newer one is known. Says whether it was news."""
        return self.series(kind, asset).update(entry.time, period, self._period_seconds, [entry.value])

    def put_record(
        self, kinds: Sequence[SeriesKind], asset: str, period: PeriodStart, fields: Iterable[float], *, time: float
    ) -> None:
        """A value in each of several series, for `State.record` to read."""
        for kind, value in zip(kinds, fields, strict=True):
            self.put(kind, asset, period, Stamped(time, value))


class SeriesStore:
    """Hands out one writer for each source. It does only what concerns the series of all sources alike."""

    def __init__(self, period_seconds: int) -> None:
        self._period_seconds = period_seconds
        self._series: dict[SeriesKey, WritableSeries] = {}
        self._sources_with_writer: set[SeriesSource] = set()

    @property
    def view(self) -> Mapping[SeriesKey, Series]:
        return self._series

    def writer(self, source: SeriesSource) -> SeriesWriter:
        if source in self._sources_with_writer:
            raise ValueError(f"the series from {source.name} have a writer already")
        self._sources_with_writer.add(source)
        return SeriesWriter(source, self._series, self._period_seconds)

    def restore(self, key: SeriesKey, series: WritableSeries) -> None:
        self._series[key] = series

    def forget_before(self, key: SeriesKey, period: PeriodStart) -> None:
        self._series[key].forget_before(period)

    def rename(self, old: str, new: str, kinds: Iterable[SeriesKind]) -> None:
        for kind in kinds:
            if (kind, old) in self._series:
                self._series[kind, new] = self._series.pop((kind, old))

    def set_clock_back(self, clock: float) -> None:
        """A sent value names its own period, and stays. Any other got its period from the wrong clock, and goes."""
        for (kind, _), series in self._series.items():
            if kind not in KINDS_BY_SOURCE[SeriesSource.MESSAGES]:
                series.discard([period for period, time in series.times.items() if time > clock])
            series.restamp(clock)
