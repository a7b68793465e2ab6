"""Time zones: how files and users name them, and their offsets from UTC.

In this package a local time is in seconds since 1970, counted as if the local clock showed UTC. So an instant is its
local time minus its offset.
"""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from headrace.agent.domain.errors import BadInput, no_such
from headrace.agent.domain.periods import DAY

# Publishers write "CET" for local time, summer time included.
_ABBREVIATIONS = {
    "CET": "Europe/Berlin",
    "CEST": "Europe/Berlin",
    "EET": "Europe/Helsinki",
    "EEST": "Europe/Helsinki",
    "WET": "Europe/Lisbon",
}
# UTC, GMT+1 or UTC+05:30. The groups are the sign, the hours and the minutes.
_FIXED_OFFSET = r"(?:UTC|GMT) ?(?:([-+]) ?(1[0-4]|0?\d)(?::?([0-5]\d))?)?"
# A fixed offset, an abbreviation or a name such as EUROPE/OSLO, as a whole word.
_ANY_NAME = re.compile(rf"(?<![A-Z])(?:{_FIXED_OFFSET}|{'|'.join(_ABBREVIATIONS)}|EUROPE/[A-Z]+)(?![A-Z])")
# Energinet's columns, such as HourDK and Minutes5UTC.
_ENERGINET_COLUMN = re.compile(r"(HOUR|TIME|MINUTES\d+|TIMESTAMP) ?(DK|UTC)")
# The point between two words in camelCase.
_WORD_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z])")
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001
_A_WINTER_DAY = (datetime(2020, 1, 1) - _EPOCH).total_seconds()  # noqa: DTZ001


def timezone_in(text: str) -> str | None:
    """The time zone that a column's name or a title states. "CET/CEST (UTC+1)" gives CET, not the fixed offset."""
    text = _WORD_BOUNDARY.sub(" ", text).upper()
    if _ENERGINET_COLUMN.fullmatch(text):
        return "UTC" if text.endswith("UTC") else "Europe/Copenhagen"
    if not (names := [found[0].strip() for found in _ANY_NAME.finditer(text)]):
        return None
    name = next((name for name in names if not name.startswith(("UTC", "GMT"))), names[0])
    return name.title() if "/" in name else name.replace("CEST", "CET").replace("EEST", "EET")


class TimeZone:
    def __init__(self, name: str) -> None:
        self.name, self._zone = name, _zone_named(name)
        self._offset_by_day: dict[int, int | None] = {}
        """A cache, with None for a day on which the clocks change."""

    def is_winter_time_of(self, other: "TimeZone") -> bool:
        """Whether this is a fixed offset, and the one that `other` has in winter."""
        return isinstance(self._zone, timezone) and self.offsets(_A_WINTER_DAY) == other.offsets(_A_WINTER_DAY)

    def offsets(self, local_time: float) -> tuple[int, ...]:
        """In seconds: none in the hour that spring skips, two (summer's first) in the hour that autumn repeats."""
        day = int(local_time // DAY)
        if day not in self._offset_by_day:
            before, after = self._offset(day * DAY - 1, fold=0), self._offset((day + 1) * DAY, fold=1)
            self._offset_by_day[day] = before if before == after else None
        if (all_day := self._offset_by_day[day]) is not None:
            return (all_day,)
        first, second = self._offset(local_time, fold=0), self._offset(local_time, fold=1)
        if first == second:
            return (first,)
        return (first, second) if first > second else ()

    def _offset(self, local_time: float, fold: int) -> int:
        offset = self._zone.utcoffset((_EPOCH + timedelta(seconds=local_time)).replace(fold=fold))
        return int(offset.total_seconds()) if offset else 0


def _zone_named(name: str) -> tzinfo:
    if fixed := re.fullmatch(_FIXED_OFFSET, name.upper()):
        sign, hours, minutes = fixed.groups("0")
        offset = timedelta(hours=int(hours), minutes=int(minutes))
        return timezone(-offset if sign == "-" else offset)
    try:
        return ZoneInfo(_ABBREVIATIONS.get(name.upper().split("/")[0], name))
    except (KeyError, ValueError, OSError):
        known = {zone.casefold(): zone for zone in available_timezones()}
        if name.casefold() not in known:
            raise BadInput(no_such("time zone", name, known.values())) from None
        return ZoneInfo(known[name.casefold()])
