"""Delivery periods and days.

A period is named by its start in whole seconds since 1970, UTC, so clock changes do not affect it.
"""

from datetime import UTC, date, datetime, time, timedelta
from math import ceil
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


def start_of_period(seconds: float, period_seconds: int) -> PeriodStart:
    """Rounds a time down to a boundary between periods."""
    return int(seconds - seconds % period_seconds)


def end_of_period(seconds: float, period_seconds: int) -> int:
    """Rounds a time up to a boundary between periods."""
    return ceil(seconds / period_seconds) * period_seconds


def period_of_reading(seconds: float, period_seconds: int) -> PeriodStart:
    """A reading that is taken exactly on a boundary belongs to the period that ends there."""
    return end_of_period(seconds, period_seconds) - period_seconds


def iso(period: PeriodStart) -> str:
    return utc(period).strftime("%Y-%m-%dT%H:%M:%SZ")


def local(seconds: float, timezone: str, pattern: str = "%a %H:%M") -> str:
    """A time as the desk reads it. In the hour that a clock change repeats, the zone's name is added."""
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
    """When a day's spot prices and day-ahead positions become known: 13:00 on the day before."""
    return period_at(datetime.combine(day - timedelta(days=1), time(13), CENTRAL_EUROPE))
