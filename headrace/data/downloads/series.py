"""What is read from a download."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from headrace.agent.domain.arrays import Floats, Ints
from headrace.agent.domain.periods import DAY, HOUR
from headrace.data.tables.resampling import MONTH, nominal, row_lengths


class TimeSpan(NamedTuple):
    start: int
    end: int


class SeriesLabel(NamedTuple):
    name: str
    unit: str
    """Empty if the file states none."""
    zone: str | None


@dataclass(frozen=True)
class TimeSeries:
    label: SeriesLabel
    starts: Ints
    """Rising, and only where there is a value."""
    lengths: Ints
    values: Floats
    conflicts: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """Times for which the file has two different values. Neither is kept."""
    stamped_after: int = 0
    """How far into its period the publisher puts a row's time."""

    @classmethod
    def of(cls, label: SeriesLabel, starts: Floats, ends: Floats, values: Floats, marks_end: bool = False) -> Self:
        """From rows in any order. A missing end is worked out from the spacing, to which empty rows count too."""
        timed = ~np.isnan(starts)
        times, stated, values = starts[timed].round().astype(np.int64), (ends - starts)[timed], values[timed]
        grid, place = np.unique(times, return_inverse=True)
        spaced = row_lengths(-grid[::-1], HOUR)[::-1] if marks_end else row_lengths(grid, HOUR)
        # An end of 00:59 means 01:00.
        stated = np.where(np.isin(stated % 300, (240, 299)), np.ceil(stated / 300) * 300, stated)
        lengths = np.where(stated >= 1, stated, spaced[place]).astype(np.int64)
        known = ~np.isnan(values)
        return cls(label, (times - lengths * marks_end)[known], lengths[known], values[known])

    @property
    def resolutions(self) -> list[int]:
        """In the order in which they first occur. A stretch cut short by the next row is none."""
        lengths, firsts, counts = np.unique(nominal(self.lengths), return_index=True, return_counts=True)
        return [int(lengths[i]) for i in np.argsort(firsts) if counts[i] > 1 or counts.max() == 1]

    @property
    def span(self) -> TimeSpan:
        return TimeSpan(int(self.starts[0]), int(self.starts[-1] + self.lengths[-1]))

    @property
    def gaps(self) -> list[TimeSpan]:
        ends = (self.starts + self.lengths)[:-1]
        holes = ends < self.starts[1:]
        return list(map(TimeSpan, ends[holes].tolist(), self.starts[1:][holes].tolist()))

    def only(self, rows: Ints) -> Self:
        return replace(self, starts=self.starts[rows], lengths=self.lengths[rows], values=self.values[rows])


@dataclass(frozen=True)
class Download:
    publisher: str
    timezone: str
    """How its times were read, and why."""
    series: Sequence[TimeSeries]
    notes: Sequence[str] = ()


def duration_text(seconds: int) -> str:
    for length, word in ((MONTH, "month"), (DAY, "day"), (HOUR, "h"), (60, "min")):
        if seconds % length == 0:
            return f"{seconds // length} {word}{'s' * (length >= DAY and seconds > length)}"
    return f"{seconds} s"


def joined(pieces: Iterable[TimeSeries]) -> list[TimeSeries]:
    """One series for each label, in order of time, under names that differ."""
    by_label: dict[SeriesLabel, list[TimeSeries]] = {}
    for piece in pieces:
        if len(piece.starts):
            by_label.setdefault(piece.label, []).append(piece)
    whole: list[TimeSeries] = []
    for first, *rest in by_label.values():
        parts = zip(*((p.starts, p.lengths, p.values) for p in (first, *rest)), strict=True)
        starts, lengths, values = map(np.concatenate, parts)
        whole += _untangled(replace(first, starts=starts, lengths=lengths, values=values))
    names = [series.label.name for series in whole]
    return [_renamed(s, f"[{s.label.unit}]") if names.count(s.label.name) > 1 else s for s in whole]


def _untangled(series: TimeSeries) -> Iterator[TimeSeries]:
    """Hours and quarter-hours that follow each other are one series. Side by side they are two."""
    series = series.only(np.argsort(series.starts, kind="stable"))
    lengths = nominal(series.lengths)
    overlap = (series.starts + series.lengths)[:-1] > series.starts[1:]
    if not (overlap & (lengths[:-1] != lengths[1:])).any():
        yield _settled(series)
        return
    for length in np.unique(lengths)[::-1].tolist():
        yield _renamed(_settled(series.only(np.flatnonzero(lengths == length))), f"({duration_text(length)})")


def _settled(series: TimeSeries) -> TimeSeries:
    """A row that is repeated counts once. Rows that overlap and disagree are all left out."""
    starts, values = series.starts, series.values
    same = (starts[1:] == starts[:-1]) & (values[1:] == values[:-1])
    series = series.only(np.flatnonzero(np.append(True, ~same)))
    overlap = (series.starts + series.lengths)[:-1] > series.starts[1:]
    disputed = np.append(overlap, False) | np.append(False, overlap)
    conflicts = np.unique(series.starts[disputed])
    return replace(series.only(np.flatnonzero(~disputed)), conflicts=conflicts)


def _renamed(series: TimeSeries, suffix: str) -> TimeSeries:
    return replace(series, label=series.label._replace(name=f"{series.label.name} {suffix}"))
