"""Chooses, for each column of a draft, among the series that match it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from headrace.agent.domain.portfolio import Portfolio
from headrace.data.downloads.series import TimeSeries, TimeSpan
from headrace.data.importer.column_matching import ColumnMatch, MatchRank
from headrace.data.recordings.columns import PRICES, required_columns
from headrace.data.tables.units import unit_named


@dataclass(frozen=True)
class SeriesCandidate:
    path: Path
    series: TimeSeries
    match: ColumnMatch


class _Preference(NamedTuple):
    """Compared field by field. The lowest is chosen."""

    needs_unit_or_exchange_rate: bool
    rank: MatchRank
    has_assumed_lead: bool
    is_price_without_zone: bool


def select_series(candidates: Sequence[SeriesCandidate], portfolio: Portfolio) -> dict[str, list[SeriesCandidate]]:
    """By column, in order of priority. A series outside the time that the required columns share is left out."""
    shared = _shared_span(candidates, portfolio)
    by_column: dict[str, list[SeriesCandidate]] = {}
    for candidate in candidates:
        if shared is None or candidate.series.span.overlaps(shared):
            by_column.setdefault(candidate.match.column, []).append(candidate)
    return {column: _best(matching) for column, matching in by_column.items()}


def _shared_span(candidates: Sequence[SeriesCandidate], portfolio: Portfolio) -> TimeSpan | None:
    starts, ends = [], []
    for column in required_columns(portfolio):
        if spans := [candidate.series.span for candidate in candidates if candidate.match.column == column]:
            starts.append(min(span.start for span in spans))
            ends.append(max(span.end for span in spans))
    return TimeSpan(max(starts), min(ends)) if starts and max(starts) < min(ends) else None


def _best(candidates: Sequence[SeriesCandidate]) -> list[SeriesCandidate]:
    """The most preferred, longest first. Of those that overlap in one file, only the first is kept."""
    most_preferred = min(map(_preference, candidates))
    best: list[SeriesCandidate] = []
    for candidate in candidates:
        taken_spans = (other.series.span for other in best if other.path == candidate.path)
        if _preference(candidate) == most_preferred and not any(map(candidate.series.span.overlaps, taken_spans)):
            best.append(candidate)
    return sorted(best, key=lambda candidate: (-int(candidate.series.lengths.sum()), candidate.path))


def _preference(candidate: SeriesCandidate) -> _Preference:
    label, match = candidate.series.label, candidate.match
    unit, is_price = unit_named(label.unit), match.column in PRICES
    return _Preference(
        needs_unit_or_exchange_rate=unit.is_foreign_currency if unit else match.assumed_unit is None,
        # A price's zone matters more than its exact name.
        rank=MatchRank.EXACT_NAME if is_price else match.rank,
        has_assumed_lead=bool(match.remark),
        is_price_without_zone=is_price and not label.zone,
    )
