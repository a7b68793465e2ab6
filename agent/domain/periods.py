"""Delivery periods and days.

A period is named by its start in whole seconds since 1970, UTC, so clock changes cannot touch it.
"""

from datetime import UTC, date, datetime, time, timedelta
from typing import TypeAlias
from zoneinfo import ZoneInfo

PeriodStart: TypeAlias = int

HOUR = 3600
DAY = 24 * HOUR
CENTRAL_EUROPE = ZoneInfo("Europe/Berlin")


def utc(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def period_at(start: datetime) -> PeriodStart:
    return int(start.timestamp())


def iso(period: PeriodStart) -> str:
    return utc(period).strftime("%Y-%m-%dT%H:%M:%SZ")


def local(seconds: float, timezone: str, pattern: str = "%a %H:%M") -> str:
    """Desk time. The hour that a clock change repeats carries its zone, so the two can be told apart."""
    moment = datetime.fromtimestamp(seconds, ZoneInfo(timezone))
    repeated = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    return moment.strftime(f"{pattern} %Z" if repeated else pattern)


def local_date(seconds: float, timezone: str) -> date:
    return datetime.fromtimestamp(seconds, ZoneInfo(timezone)).date()


def delivery_day(seconds: float) -> date:
    return datetime.fromtimestamp(seconds, CENTRAL_EUROPE).date()


def day_periods(day: date, period_seconds: int) -> range:
    """The periods of a Central European day, which has 23, 24 or 25 hours."""
    start, end = (datetime.combine(d, time(), CENTRAL_EUROPE) for d in (day, day + timedelta(days=1)))
    return range(period_at(start), period_at(end), period_seconds)


def auction_result_time(day: date) -> int:
    """When a day's spot prices and commitments become known: 13:00 on the day before."""
    return period_at(datetime.combine(day - timedelta(days=1), time(13), CENTRAL_EUROPE))
