"""Parses the date and time in one cell. `timeline.py` turns a column of these into instants."""

import re
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

from headrace.agent.domain.errors import quote
from headrace.agent.domain.periods import DAY, HOUR

FIRST_YEAR, LAST_YEAR = 1800, 2200
_MIN_DATE_CHARACTERS = len("1.1.24")
_MAX_CHARACTERS = 100
_MAX_OFFSET_HOURS = 14
_OFFSET_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_EXCEL_DAY_OF_1970 = 25_569
_MAX_UNIX_SECONDS = 1e11
"""A larger Unix time is in milliseconds."""
# The first three letters of each month in English, German and the Scandinavian languages.
_MONTH_NAMES = "jan|feb|mar mär|apr|may mai maj|jun|jul|aug|sep|oct okt|nov|dec des dez"
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split("|"), start=1) for name in names.split()}

# The name of a month or a weekday: 3 to 10 letters.
_WORD = r"[^\W\d_]{3,10}"
_DATE_AND_TIME = re.compile(
    rf"""(?:{_WORD}\.?,?\ )??                                           # a weekday
    (?P<day>\d{{4}}[-/.]\d\d?[-/.]\d\d?                                 # 2024-10-01
        | \d\d?[-/.]\ ?\d\d?[-/.]\ ?(?:\d{{4}}|\d\d)                    # 01.10.2024 or 10/1/24
        | (?:19|20)\d{{6}}                                              # 20241001
        | \d\d?(?:st|nd|rd|th)?[-./ ]*{_WORD}[-./, ]+(?:\d{{4}}|\d\d)   # 1st October 2024 or 01-Oct-24
        | {_WORD}\.?\ \d\d?(?:st|nd|rd|th)?,?\ \d{{4}})                 # Oct 1, 2024
    (?:(?:[T\s/,_]+(?:(?:kl\.?|klo|at)\ )?|(?<=\d{{8}}))                # a separator, which 20241001 may do without
        (?P<time>\d.*))?""",
    re.VERBOSE | re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(
    r"""(?P<hour>\d\d?)(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?P<fraction>[.,]\d{1,9})?)?)?\s*
    (?:(?P<half_day>[ap])\.?m\.?)?\s*                                           # am or p.m.
    \(?(?P<zone>[a-z]{1,4}(?:/[a-z]{4})?)?\s*                                   # Z, (UTC) or CET/CEST
    (?:(?P<sign>[-+])(?P<offset_hours>\d\d?)(?::?(?P<offset_minutes>\d\d))?)?\)?  # +02:00
    (?:\[[\w/]+\])?                                                             # [Europe/Oslo], as Java adds""",
    re.VERBOSE | re.IGNORECASE,
)
# Excel's count of days, from 20000 to 79999: the years 1954 to 2119.
_EXCEL_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")
# Seconds or milliseconds since 1970, for the years 2001 to 2128.
_UNIX_TIME = re.compile(r"[1-4]\d{9}(?:\d{3})?(?:\.\d+)?")
# Between a start and an end: a hyphen with spaces, an en dash, or the slash of an ISO 8601 interval.
_SPAN_SEPARATOR = re.compile(r"\s[-–]\s|\s?–\s?|(?<=[\dZ])/(?=\d{4}-\d\d-)")
# A date with two times of day joined by a bare hyphen: "01.10.2024 02:00-03:00" or "01.10.2024 02-03".
_HYPHENATED_SPAN = re.compile(r"(?P<start>.*\s\d\d(?::\d\d)?)-(?P<end>\d\d(?::\d\d)?)")
_BARE_NUMBER = re.compile(r"[-+]?\d*[.,]?\d*")
# 03/04/2024 or 3-4-24. In a date with dots, every country puts the day first.
_AMBIGUOUS_DATE = re.compile(r"\d\d?[-/] ?\d\d?[-/] ?\d+")


class Timestamp(NamedTuple):
    day: str | int
    """The date as written, since only the rest of the file can tell what 03/04 means; or days since 1970."""
    seconds: float | None
    """The local time of day. None for a bare date."""
    offset: int | None
    """Seconds ahead of UTC, if the cell states that."""


class _TimeOfDay(NamedTuple):
    seconds: float
    offset: int | None


def parse_span(cell: str) -> tuple[Timestamp, Timestamp | None]:
    """A time, and its end if the cell is a span such as "01.01.2024 00:00 - 01.01.2024 01:00 (UTC)"."""
    parts = _split_span(cell)
    if (start := _parse_timestamp(parts[0].strip())) is None:
        raise ValueError(f"{quote(cell)} is not a time such as 2024-10-01T00:00Z or 01.10.2024 02:00")
    if len(parts) == 1:
        return start, None
    if (end := _parse_timestamp(parts[1].strip())) is None:
        if (end_time := _parse_time_of_day(parts[1].strip())) is None:
            raise ValueError(f"{quote(cell)} does not end in a time")
        # An end may lie up to an hour before its start when the clocks go back. An earlier one is on the next day.
        is_next_day = end_time.seconds < (start.seconds or 0) - HOUR
        end = Timestamp(start.day, end_time.seconds + DAY if is_next_day else end_time.seconds, end_time.offset)
    if start.offset is None and end.offset == 0:
        # A "(UTC)" after the span applies to both times.
        start = start._replace(offset=0)
    return start, end


def parse_iso_time(text: str) -> int:
    """Seconds since 1970. A time with no offset is refused, as nothing says which zone it is in."""
    try:
        time = datetime.fromisoformat(re.sub(r"\s*UTC$", "Z", text.strip().upper()))
    except ValueError:
        raise ValueError(f"{quote(text)} is not an ISO 8601 time such as 2024-10-01T00:00Z") from None
    if time.tzinfo is None:
        raise ValueError(f"{quote(text)} does not say its time zone. Add Z for UTC, or an offset such as +02:00")
    if not 1970 < time.year <= LAST_YEAR:
        raise ValueError(f"the year {time.year} is out of range")
    return int(time.timestamp())


def is_date(cell: str) -> bool:
    """Whether a cell can only be a date, with or without a time of day. Bare numbers are excluded."""
    if not _MIN_DATE_CHARACTERS <= len(cell) < _MAX_CHARACTERS or _BARE_NUMBER.fullmatch(cell):
        return False
    try:
        start, _ = parse_span(cell)
    except ValueError:
        return False
    return any(day_number(start.day, month_first) is not None for month_first in (False, True))


def is_time(cell: str) -> bool:
    """As `is_date`, but also true of a number that could be an Excel or Unix time."""
    return is_date(cell) or (len(cell) < _MAX_CHARACTERS and _parse_timestamp(cell) is not None)


def is_ambiguous(day: str | int) -> bool:
    """Whether the date is written in a form that may have either the day or the month first."""
    return isinstance(day, str) and bool(_AMBIGUOUS_DATE.fullmatch(day))


@lru_cache(maxsize=4096)
def day_number(day: str | int, month_first: bool) -> int | None:
    """Days since 1970, or None if there is no such day."""
    if isinstance(day, int):
        return day
    numbers = [day[:4], day[4:6], day[6:]] if day.isdigit() else re.findall(r"\d+", day)
    if len(numbers) == 2:
        day_of_month, year = numbers
        month = next((_MONTHS[word[:3]] for word in re.findall(_WORD, day.lower()) if word[:3] in _MONTHS), 0)
    else:
        first, second, third = numbers
        if len(first) == len("YYYY"):
            year, month, day_of_month = first, int(second), third
        elif month_first and is_ambiguous(day):
            month, day_of_month, year = int(first), second, third
        else:
            day_of_month, month, year = first, int(second), third
    if not FIRST_YEAR <= (full_year := _full_year(year)) <= LAST_YEAR:
        return None
    try:
        return (date(full_year, month, int(day_of_month)) - date(1970, 1, 1)).days
    except ValueError:
        return None


def _full_year(year: str) -> int:
    """Two digits mean a year from 1970 to 2069."""
    if len(year) != 2:
        return int(year)
    return int(year) + (2000 if int(year) < 70 else 1900)


def _split_span(cell: str) -> list[str]:
    """The start's text and, if there is one, the end's."""
    if len(cell) >= _MAX_CHARACTERS:
        return [""]
    parts = _SPAN_SEPARATOR.split(cell, 1)
    # In "02:00-03:00" the second half is an end if it follows the first within an hour. Otherwise it is an offset.
    if len(parts) == 1 and "-" in cell[-len("-03:00") :] and (span := _HYPHENATED_SPAN.fullmatch(cell)):
        start, end = _parse_timestamp(span["start"]), _parse_time_of_day(span["end"])
        if start and end and 0 < (end.seconds - (start.seconds or 0)) % DAY <= HOUR:
            return [span["start"], span["end"]]
    return parts


def _parse_timestamp(text: str) -> Timestamp | None:
    if found := _DATE_AND_TIME.fullmatch(text):
        if found["time"] is None:
            return Timestamp(found["day"], seconds=None, offset=None)
        time = _parse_time_of_day(found["time"])
        return Timestamp(found["day"], time.seconds, time.offset) if time else None
    if _EXCEL_SERIAL.fullmatch(text):
        minutes = round((float(text.replace(",", ".")) - _EXCEL_DAY_OF_1970) * DAY / 60)
        return Timestamp(*divmod(60 * minutes, DAY), offset=None)
    if _UNIX_TIME.fullmatch(text):
        unix_time = float(text)
        days, seconds = divmod(unix_time / 1000 if unix_time > _MAX_UNIX_SECONDS else unix_time, DAY)
        return Timestamp(int(days), seconds, offset=0)
    return None


@lru_cache(maxsize=4096)
def _parse_time_of_day(text: str) -> _TimeOfDay | None:
    if not (found := _TIME_OF_DAY.fullmatch(text)):
        return None
    part = found.groupdict(default="")
    hour, minute, second = (int(part[name] or 0) for name in ("hour", "minute", "second"))
    if part["half_day"]:
        hour = hour % 12 + (12 if part["half_day"].lower() == "p" else 0)
    seconds = hour * HOUR + minute * 60 + second + float("0" + part["fraction"].replace(",", "."))
    zone, offset_hours = part["zone"].upper(), int(part["offset_hours"] or 0)
    is_known_zone = not zone or "/" in zone or zone in _OFFSET_HOURS
    if seconds > DAY or minute >= 60 or second >= 60 or offset_hours > _MAX_OFFSET_HOURS or not is_known_zone:
        return None
    if part["sign"]:
        offset = offset_hours * HOUR + int(part["offset_minutes"] or 0) * 60
        return _TimeOfDay(seconds, -offset if part["sign"] == "-" else offset)
    return _TimeOfDay(seconds, HOUR * _OFFSET_HOURS[zone] if zone in _OFFSET_HOURS else None)
