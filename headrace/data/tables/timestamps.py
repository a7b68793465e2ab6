"""One cell's date and time, as people spell them. Which instant that is, `timeline` settles."""

import re
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

from headrace.agent.domain.errors import quote
from headrace.agent.domain.periods import DAY, HOUR

MAX_CHARACTERS = 100
ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_MONTHS = "jan|feb|mar mär|apr|may mai maj|jun|jul|aug|sep|oct okt|nov|dec des dez"
_MONTH = {name: n for n, names in enumerate(_MONTHS.split("|"), start=1) for name in names.split()}
_WORD = r"[^\W\d_]{3,10}"
_STAMP = re.compile(
    rf"""(?:{_WORD}\.?,?\ )??
    (?P<day>\d{{4}}[-/.]\d\d?[-/.]\d\d? | \d\d?[-/.]\ ?\d\d?[-/.]\ ?(?:\d{{4}}|\d\d) | (?:19|20)\d{{6}}
        | \d\d?(?:st|nd|rd|th)?[-./ ]*{_WORD}[-./, ]+(?:\d{{4}}|\d\d) | {_WORD}\.?\ \d\d?(?:st|nd|rd|th)?,?\ \d{{4}})
    (?:(?:[T\s/,_]+(?:(?:kl\.?|klo|at)\ )?|(?<=\d{{8}}))(?P<clock>\d.*))?""",
    re.VERBOSE | re.IGNORECASE,
)
_CLOCK = re.compile(
    r"""(\d\d?)(?:[:.]?(\d\d)(?:[:.]?(\d\d)([.,]\d{1,9})?)?)?\s*(?:([ap])\.?m\.?)?\s*
    \(?([a-z]{1,4}(?:/[a-z]{4})?)?\s*(?:([-+])(\d\d?)(?::?(\d\d))?)?\)?(?:\[[\w/]+\])?""",
    re.VERBOSE | re.IGNORECASE,
)
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")
_EPOCH = re.compile(r"[1-4]\d{9}(?:\d{3})?(?:\.\d+)?")
_RANGE = re.compile(r"\s[-–]\s|\s?–\s?|(?<=[\dZ])/(?=\d{4}-\d\d-)")
_CLOCK_RANGE = re.compile(r"(.*\s\d\d(?::\d\d)?)-(\d\d(?::\d\d)?)")
_EXCEL_1970 = 25_569


class Stamp(NamedTuple):
    day: str | int
    """As written, since 03/04 needs the rest of the file; or days since 1970."""
    seconds: float | None
    """Since that day's midnight, by the clock on the wall. None for a bare date."""
    offset: int | None


def stamps(cell: str) -> tuple[Stamp, Stamp | None]:
    """A time, and its end if the cell is a span such as "01.01.2024 00:00 - 01.01.2024 01:00 (UTC)"."""
    parts = _RANGE.split(cell, 1) if len(cell) < MAX_CHARACTERS else [""]
    # In "02:00-03:00" the second half is an end if it follows the first within an hour, and else an offset.
    if len(parts) == 1 and "-" in cell[-6:] and (span := _CLOCK_RANGE.fullmatch(parts[0])):
        begins, ends = _stamp(span[1]), _clock(span[2])
        if begins and ends and 0 < (ends[0] - (begins.seconds or 0)) % DAY <= HOUR:
            parts = [span[1], span[2]]
    if (start := _stamp(parts[0].strip())) is None:
        raise ValueError(f"{quote(cell)} is not a time such as 2024-10-01T00:00Z or 01.10.2024 02:00")
    if len(parts) == 1:
        return start, None
    if (end := _stamp(parts[1].strip())) is None:
        if (clock := _clock(parts[1].strip())) is None:
            raise ValueError(f"{quote(cell)} does not end in a time")
        end = Stamp(start.day, clock[0] + DAY * (clock[0] < (start.seconds or 0) - HOUR), clock[1])
    return start._replace(offset=0) if start.offset is None and end.offset == 0 else start, end


def is_date(cell: str) -> bool:
    """Whether a cell is a date by its looks alone. A bare number is not, though it may be read as one."""
    if not 6 <= len(cell) < MAX_CHARACTERS or re.fullmatch(r"[-+]?\d*[.,]?\d*", cell):
        return False
    try:
        day = stamps(cell)[0].day
    except ValueError:
        return False
    return any(day_number(day, month_first) is not None for month_first in (False, True))


def is_time(cell: str) -> bool:
    return is_date(cell) or (len(cell) < MAX_CHARACTERS and _stamp(cell) is not None)


def is_ambiguous(day: str | int) -> bool:
    """With dots, the day comes first everywhere."""
    return isinstance(day, str) and bool(re.fullmatch(r"\d\d?[-/] ?\d\d?[-/] ?\d+", day))


@lru_cache(maxsize=4096)
def day_number(day: str | int, month_first: bool) -> int | None:
    """Days since 1970, or None if there is no such day."""
    if isinstance(day, int):
        return day
    numbers = re.findall(r"\d+", day) if not day.isdigit() else [day[:4], day[4:6], day[6:]]
    if len(numbers) == 2:
        month = next((_MONTH[w[:3]] for w in re.findall(_WORD, day.lower()) if w[:3] in _MONTH), 0)
        numbers.insert(1, str(month))
    elif len(numbers[0]) == 4:
        numbers.reverse()
    elif month_first and is_ambiguous(day):
        numbers[:2] = numbers[1::-1]
    d, m, y = map(int, numbers)
    if len(numbers[2]) == 2:
        y += 2000 if y < 70 else 1900
    try:
        return (date(y, m, d) - date(1970, 1, 1)).days if 1800 <= y <= 2200 else None
    except ValueError:
        return None


def _stamp(text: str) -> Stamp | None:
    if found := _STAMP.fullmatch(text):
        if found["clock"] is None:
            return Stamp(found["day"], None, None)
        clock = _clock(found["clock"])
        return clock and Stamp(found["day"], *clock)
    if _SERIAL.fullmatch(text):
        minutes = round((float(text.replace(",", ".")) - _EXCEL_1970) * DAY / 60)
        return Stamp(*divmod(60 * minutes, DAY), None)
    if _EPOCH.fullmatch(text):
        days, seconds = divmod(float(text) / (1000 if float(text) > 1e11 else 1), DAY)
        return Stamp(int(days), seconds, 0)
    return None


@lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[float, int | None] | None:
    if not (found := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second, fraction, half, zone, sign, offset_hours, offset_minutes = found.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    seconds = hours * HOUR + int(minute or 0) * 60 + int(second or 0) + float("0" + fraction.replace(",", "."))
    known = not zone or "/" in zone or zone.upper() in ZONE_HOURS
    if seconds > DAY or max(int(minute or 0), int(second or 0)) > 59 or int(offset_hours or 0) > 14 or not known:
        return None
    if sign:
        return seconds, int(sign + "1") * (int(offset_hours) * HOUR + int(offset_minutes or 0) * 60)
    return seconds, HOUR * ZONE_HOURS[zone.upper()] if zone.upper() in ZONE_HOURS else None


def parse_iso_time(cell: str) -> int:
    """Seconds since 1970. A time with no offset is refused, as nothing says which zone it is in."""
    try:
        time = datetime.fromisoformat(re.sub(r"\s*UTC$", "Z", cell.strip().upper()))
    except ValueError:
        raise ValueError(f"{quote(cell)} is not an ISO 8601 time such as 2024-10-01T00:00Z") from None
    if time.tzinfo is None:
        raise ValueError(f"{quote(cell)} does not say its time zone. Add Z for UTC, or an offset such as +02:00")
    if not 1971 <= time.year <= 2200:
        raise ValueError(f"the year {time.year} is out of range")
    return int(time.timestamp())
