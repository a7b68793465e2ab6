"""Merges the pieces of a download into whole series, and finds the rows that conflict."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from headrace.agent.domain.arrays import Flags
from headrace.data.downloads.series import SeriesLabel, TimeSeries, duration_text
from headrace.data.tables.resampling import nominal_lengths


def merge_pieces(pieces: Iterable[TimeSeries]) -> list[TimeSeries]:
    """One series for each label, sorted by time. Where two have the same name, each gets its unit added."""
    by_label: dict[SeriesLabel, list[TimeSeries]] = {}
    for piece in pieces:
        if len(piece.starts):
            by_label.setdefault(piece.label, []).append(piece)
    merged: list[TimeSeries] = []
    for same_label in by_label.values():
        joined = replace(
            same_label[0],
            starts=np.concatenate([piece.starts for piece in same_label]),
            lengths=np.concatenate([piece.lengths for piece in same_label]),
            values=np.concatenate([piece.values for piece in same_label]),
        )
        merged += _split_by_resolution(joined.select(np.argsort(joined.starts, kind="stable")))
    names = [series.label.name for series in merged]
    return [
        series.renamed(f"{name} [{series.label.unit}]") if names.count(name) > 1 else series
        for name, series in zip(names, merged, strict=True)
    ]


def _split_by_resolution(series: TimeSeries) -> Iterator[TimeSeries]:
    """Hours that are followed by quarter-hours are one series. Where they cover the same times, they are two."""
    lengths = nominal_lengths(series.lengths)
    if not (_overlaps_next(series) & (lengths[:-1] != lengths[1:])).any():
        yield _without_conflicts(series)
        return
    for length in np.unique(lengths)[::-1].tolist():
        part = _without_conflicts(series.select(np.flatnonzero(lengths == length)))
        yield part.renamed(f"{series.label.name} ({duration_text(length)})")


def _without_conflicts(series: TimeSeries) -> TimeSeries:
    """A row that is repeated counts once. Rows that overlap and disagree are all left out."""
    starts, values = series.starts, series.values
    repeats_previous = np.append(False, (starts[1:] == starts[:-1]) & (values[1:] == values[:-1]))
    series = series.select(np.flatnonzero(~repeats_previous))
    overlaps = _overlaps_next(series)
    is_conflict = np.append(overlaps, False) | np.append(False, overlaps)
    return replace(series.select(np.flatnonzero(~is_conflict)), conflicts=np.unique(series.starts[is_conflict]))


def _overlaps_next(series: TimeSeries) -> Flags:
    """By row, except the last."""
    return series.ends[:-1] > series.starts[1:]
