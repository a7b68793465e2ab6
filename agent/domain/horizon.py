"""Which committed periods a live agent plans, when some commitments run much further ahead than others."""

from collections.abc import Collection, Sequence
from datetime import timedelta

from headrace.agent.domain.periods import DAY, HOUR, PeriodStart, auction_result_time, day_periods, delivery_day
from headrace.agent.domain.series import Series

DAILY_LEAD_SECONDS = 3 * DAY
"""A commitment that reaches no further ahead when it is sent is an auction's result."""
WEEKLY_LEAD_SECONDS = 8 * DAY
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
    leads = [(last := max(series.values)) - series.times[last] for series in known]
    if max(leads, default=0) <= DAILY_LEAD_SECONDS:
        return list(ahead)
    daily, weekly = (
        [series.values for series, lead in zip(known, leads, strict=True) if lead <= most]
        for most in (DAILY_LEAD_SECONDS, WEEKLY_LEAD_SECONDS)
    )
    firsts, auctioned = [min(series.values) for series in known], auctioned_until(now)

    overdue = auctioned_until(now - AFTER_AUCTION_SECONDS)

    def is_complete(period: PeriodStart) -> bool:
        return all(period < first or period in series.values for series, first in zip(known, firsts, strict=True))

    return [
        period
        for period in ahead
        if any(period in values for values in daily)
        or (period < overdue and any(series.values.get(period) for series in known))
        or ((period < auctioned or any(period in values for values in weekly)) and is_complete(period))
    ]
