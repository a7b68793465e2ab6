"""Which committed periods a live agent plans, when some commitments run much further ahead than others."""

from collections.abc import Collection, Sequence
from datetime import timedelta

from headrace.agent.domain.periods import DAY, HOUR, PeriodStart, auction_result_time, day_periods, delivery_day
from headrace.agent.domain.series import Series

DAILY_LEAD_SECONDS = 3 * DAY
"""A commitment that reaches no further ahead when it is sent is an auction's result."""
WEEKLY_LEAD_SECONDS = 8 * DAY
"""One that reaches further waits for each day's auction."""
AFTER_AUCTION_SECONDS = 2 * HOUR
"""So long after an auction, a commitment that has not come is late."""


def auctioned_until(now: float) -> PeriodStart:
    """The end of the last day whose day-ahead result is out."""
    today = delivery_day(now)
    tomorrow = today + timedelta(days=1)
    return day_periods(tomorrow if now >= auction_result_time(tomorrow) else today, DAY).stop


def planned_periods(ahead: Sequence[PeriodStart], commitments: Collection[Series], now: float) -> list[PeriodStart]:
    """An auction's result opens its periods by itself. A longer series opens them only once no asset lacks one.

    One that runs weeks ahead also waits for each day's auction, since nothing can be traded before that. Once
    the others are late, whatever is sold is planned.
    """
    known = [series for series in commitments if series.values]
    leads = [_lead_seconds(series) for series in known]
    if max(leads, default=0) <= DAILY_LEAD_SECONDS:
        return list(ahead)
    daily = [series for series, lead in zip(known, leads, strict=True) if lead <= DAILY_LEAD_SECONDS]
    weekly = [series for series, lead in zip(known, leads, strict=True) if lead <= WEEKLY_LEAD_SECONDS]
    first_periods = [min(series.values) for series in known]
    auctioned_end, overdue_end = auctioned_until(now), auctioned_until(now - AFTER_AUCTION_SECONDS)

    def is_planned(period: PeriodStart) -> bool:
        if any(period in series.values for series in daily):
            return True
        if period < overdue_end and any(series.values.get(period) for series in known):
            return True
        if period >= auctioned_end and not any(period in series.values for series in weekly):
            return False
        return all(
            period < first or period in series.values for series, first in zip(known, first_periods, strict=True)
        )

    return list(filter(is_planned, ahead))


def _lead_seconds(commitment: Series) -> float:
    """How far ahead its last period lay when it was sent."""
    last = max(commitment.values)
    return last - commitment.times[last]
