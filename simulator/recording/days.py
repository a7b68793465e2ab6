"""Days as they happened, and what was known of them when."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from math import isnan
from typing import NamedTuple, Self

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import PeriodStart, day_periods, delivery_day
from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.recording.books import RecordedBooks


class Revision(NamedTuple):
    """A forecast for one period that came after the day-ahead one."""

    known_at: float
    asset: str
    period: PeriodStart
    value: float


@dataclass(frozen=True)
class Recording:
    period_seconds: int
    row_seconds: int
    """The source's own resolution. What happened in a row is known only when all of the row is over."""
    columns: Mapping[str, Mapping[PeriodStart, float]]
    """By the names of the recording table: `spot`, `ridge`, `ridge@da`, `lower@value` and so on."""
    revisions: Sequence[Revision] = ()
    notes: Sequence[str] = field(default=())
    """What a reader of the results should know about where the inputs came from."""
    books: RecordedBooks = field(default_factory=RecordedBooks, compare=False)
    is_synthetic: bool = False

    def table(self, names: Sequence[str], periods: Sequence[PeriodStart], suffix: str = "") -> Floats:
        """[name, period], with NaN for what is missing."""
        columns = [self.columns.get(name + suffix, {}) for name in names]
        values = [[column.get(period, np.nan) for period in periods] for column in columns]
        return np.array(values, dtype=float).reshape(len(names), len(periods))

    def true_inflow(self, reservoirs: Sequence[str], periods: Sequence[PeriodStart]) -> Floats:
        """[reservoir, period] Where none was recorded, it is the day-ahead forecast. With neither, it is 0."""
        actual = self.table(reservoirs, periods)
        return np.nan_to_num(np.where(np.isnan(actual), self.table(reservoirs, periods, "@da"), actual))

    def foreseen(self, portfolio: Portfolio) -> Self:
        """The same days, with day-ahead forecasts that all come true."""
        true_forecasts = {
            f"{asset}@da": {**self.columns.get(f"{asset}@da", {}), **self.columns.get(asset, {})}
            for asset in (*portfolio.farms, *portfolio.reservoirs)
        }
        return replace(self, columns={**self.columns, **true_forecasts}, revisions=())

    def days(self, portfolio: Portfolio, first: date | None, last: date | None) -> tuple[list[date], dict[date, str]]:
        """The days that can be played, and why each of the others cannot."""
        if first and last and first > last:
            raise BadInput(f"the first day, {first}, is after the last, {last}")
        spot = self.columns.get("spot")
        if not spot:
            raise BadInput("there are no spot prices")
        begins, ends = delivery_day(min(spot)), delivery_day(max(spot))
        first, last = first or begins, last or ends
        if first > ends or last < begins:
            raise BadInput(f"the recording runs from {begins} to {ends}, and has none of the days asked for")
        required = ["spot", *(farm + suffix for farm in portfolio.farms for suffix in ("", "@da"))]
        complete_days, skipped = [], {}
        for day in _each_day(max(first, begins), min(last, ends)):
            gaps = np.isnan(self.table(required, day_periods(day, self.period_seconds)))
            if gaps.any():
                lacking = [name for name, row in zip(required, gaps, strict=True) if row.any()]
                skipped[day] = f"lacks {', '.join(lacking)} in {gaps.any(axis=0).sum()} of {gaps.shape[1]} periods"
            else:
                complete_days.append(day)
        if not complete_days:
            day, why = next(iter(skipped.items()))
            raise BadInput(f"no day is complete: {day} {why}")
        if first < begins:
            skipped = {first: f"the recording begins on {begins}", **skipped}
        if last > ends:
            skipped[last] = f"the recording ends on {ends}"
        return complete_days, skipped


def _each_day(first: date, last: date) -> Iterator[date]:
    return (first + timedelta(days=n) for n in range((last - first).days + 1))


def by_period(periods: Sequence[PeriodStart], values: Floats) -> dict[PeriodStart, float]:
    return {period: value for period, value in zip(periods, values.tolist(), strict=True) if not isnan(value)}


def farm_surplus(portfolio: Portfolio, recording: Recording, periods: Sequence[PeriodStart]) -> Floats:
    """[period] The farms' output less their day-ahead forecast, as a share of their capacity."""
    farms = tuple(portfolio.farms)
    error_mw = recording.table(farms, periods) - recording.table(farms, periods, "@da")
    return np.asarray(error_mw.sum(axis=0) / (sum(farm.capacity_mw for farm in portfolio.farms.values()) or 1.0))
