"""Releases a recording's forecasts, each no sooner than it was known."""

from collections import defaultdict, deque
from collections.abc import Sequence
from datetime import date

from headrace.agent.domain.messages import Forecast
from headrace.agent.domain.periods import PeriodStart, auction_result_time, day_periods, utc
from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.recording.days import Recording, Revision


class Forecaster:
    def __init__(self, portfolio: Portfolio, recording: Recording, days: Sequence[date]) -> None:
        self._portfolio, self._recording = portfolio, recording
        known_at = {p: auction_result_time(day) for day in days for p in day_periods(day, recording.period_seconds)}
        queue = [revision for revision in recording.revisions if revision.period in known_at]
        for asset in (*portfolio.farms, *portfolio.reservoirs):
            column = recording.columns.get(f"{asset}@da", {})
            queue += [Revision(at, asset, p, column[p]) for p, at in known_at.items() if p in column]
        self._queue = deque(sorted(queue, key=lambda revision: revision.known_at))
        self.latest: dict[str, dict[PeriodStart, float]] = defaultdict(dict)
        """What has been released for each farm and reservoir."""

    def release(self, now: int) -> list[Forecast]:
        """The forecasts that have become known since the last call."""
        news: dict[str, dict[PeriodStart, float]] = defaultdict(dict)
        while self._queue and self._queue[0].known_at <= now:
            _, asset, period, value = self._queue.popleft()
            news[asset][period] = self.latest[asset][period] = value
        return [
            Forecast(
                time=utc(now),
                kind=farm.kind.name if (farm := self._portfolio.farms.get(asset)) else "inflow",
                asset=asset,
                start=utc(min(values)),
                values=tuple(map(values.get, range(min(values), max(values) + 1, self._recording.period_seconds))),
            )
            for asset, values in news.items()
        ]

    def farm_surplus(self, periods: Sequence[PeriodStart]) -> list[float]:
        """The farms' latest forecast less the day-ahead one, as a share of capacity."""
        farms, columns = self._portfolio.farms, self._recording.columns
        capacity = sum(farm.capacity_mw for farm in farms.values()) or 1.0
        return [sum(self.latest[f][p] - columns[f"{f}@da"][p] for f in farms) / capacity for p in periods]
