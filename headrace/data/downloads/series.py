"""The types that a download is read into. Times are in seconds since 1970, and lengths in seconds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from headrace.agent.domain.arrays import Floats, Ints
from headrace.agent.domain.periods import DAY, HOUR
from headrace.data.tables.resampling import FIVE_MINUTES, MONTH, nominal_lengths, row_lengths


class TimeSpan(NamedTuple):
    start: int
    end: int

    def overlaps(self, other: "TimeSpan") -> bool:
        return self.start < other.end and other.start < self.end


class SeriesLabel(NamedTuple):
    name: str
    unit: str
    """Empty if the file states none."""
    zone: str | None
    """The bidding zone."""


@dataclass(frozen=True)
class TimeSeries:
    """`starts`, `lengths` and `values` are by row. Only rows with a value are kept."""

    label: SeriesLabel
    starts: Ints
    """Rising, once the series has been through `merge_pieces`."""
    lengths: Ints
    values: Floats
    conflicts: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """Times for which the file has two different values. Neither is kept."""
    timestamp_offset: int = 0
    """How long after the start of its period the publisher puts a row's time."""

    @classmethod
    def from_rows(cls, label: SeriesLabel, *, times: Floats, ends: Floats, values: Floats, marks_end: bool) -> Self:
        """The rows may be in any order. With `marks_end`, `times` are the rows' ends and not their starts.

        A row with no end gets its length from the spacing of the rows, empty ones included.
        """
        has_time = ~np.isnan(times)
        stated_lengths, values = (ends - times)[has_time], values[has_time]
        whole_times = times[has_time].round().astype(np.int64)
        distinct, index_of_row = np.unique(whole_times, return_inverse=True)
        # A row that is named by its end reaches back to the row before, so the spacing is read in reverse.
        spacing = row_lengths(-distinct[::-1], HOUR)[::-1] if marks_end else row_lengths(distinct, HOUR)
        # An end of 00:59 or 00:59:59 means 01:00.
        is_inclusive = np.isin(stated_lengths % FIVE_MINUTES, (FIVE_MINUTES - 60, FIVE_MINUTES - 1))
        stated_lengths = np.where(is_inclusive, np.ceil(stated_lengths / FIVE_MINUTES) * FIVE_MINUTES, stated_lengths)
        lengths = np.where(stated_lengths >= 1, stated_lengths, spacing[index_of_row]).astype(np.int64)
        starts = whole_times - lengths if marks_end else whole_times
        has_value = ~np.isnan(values)
        return cls(label, starts=starts[has_value], lengths=lengths[has_value], values=values[has_value])

    @property
    def ends(self) -> Ints:
        return self.starts + self.lengths

    @property
    def resolutions(self) -> list[int]:
        """The rows' lengths, in the order in which they first occur. One odd row among regular ones does not count."""
        lengths, first_rows, counts = np.unique(nominal_lengths(self.lengths), return_index=True, return_counts=True)
        return [int(lengths[i]) for i in np.argsort(first_rows) if counts[i] > 1 or counts.max() == 1]

    @property
    def span(self) -> TimeSpan:
        return TimeSpan(int(self.starts[0]), int(self.starts[-1] + self.lengths[-1]))

    @property
    def gaps(self) -> list[TimeSpan]:
        ends, next_starts = self.ends[:-1], self.starts[1:]
        is_gap = ends < next_starts
        return list(map(TimeSpan, ends[is_gap].tolist(), next_starts[is_gap].tolist()))

    def select(self, rows: Ints) -> Self:
        return replace(self, starts=self.starts[rows], lengths=self.lengths[rows], values=self.values[rows])

    def renamed(self, name: str) -> Self:
        return replace(self, label=self.label._replace(name=name))


@dataclass(frozen=True)
class Download:
    publisher: str
    timezone: str
    """In words: how the file's times were read, and why."""
    series: Sequence[TimeSeries]
    notes: Sequence[str] = ()


def duration_text(seconds: int) -> str:
    """Such as "15 min" or "2 days"."""
    units = ((MONTH, "month", "months"), (DAY, "day", "days"), (HOUR, "h", "h"), (60, "min", "min"))
    for length, singular, plural in units:
        count, remainder = divmod(seconds, length)
        if remainder == 0:
            return f"{count} {plural if count > 1 else singular}"
    return f"{seconds} s"
