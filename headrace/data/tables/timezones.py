"""Time zones: as files and users name them, and what their clocks showed when."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from headrace.agent.domain.errors import BadInput, no_such
from headrace.agent.domain.periods import DAY

# Publishers write "CET" for the clock on the wall, summer time included.
_WALL_CLOCKS = {"CET": "Europe/Berlin", "CEST": "Europe/Berlin", "EET": "Europe/Helsinki", "EEST": "Europe/Helsinki"}
_WALL_CLOCKS |= {"WET": "Europe/Lisbon"}
_OFFSET = r"(?:UTC|GMT) ?(?:([-+]) ?(1[0-4]|0?\d)(?::?([0-5]\d))?)?"
_NAMED = re.compile(rf"(?<![A-Z])(?:{_OFFSET}|{'|'.join(_WALL_CLOCKS)}|EUROPE/[A-Z]+)(?![A-Z])")
_1970 = datetime(1970, 1, 1)  # noqa: DTZ001


def zone_in(text: str) -> str | None:
    """The time zone that a column's name or a title states. Of "CET/CEST (UTC+1)", the wall clock counts."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).upper()
    if re.fullmatch(r"(HOUR|TIME|MINUTES\d+|TIMESTAMP) ?(DK|UTC)", text):
        return "UTC" if text.endswith("UTC") else "Europe/Copenhagen"
    names = [found[0].strip() for found in _NAMED.finditer(text)]
    name = min(names, key=lambda name: name.startswith(("UTC", "GMT")), default=None)
    return name and (name.title() if "/" in name else name.replace("CEST", "CET").replace("EEST", "EET"))


class TimeZone:
    """Times on the wall are in seconds, counted as if the wall were in Greenwich."""

    def __init__(self, name: str) -> None:
        self.name, self._zone = name, _zone(name)
        self._steady: dict[int, int | None] = {}

    def is_winter_time_of(self, other: "TimeZone") -> bool:
        return isinstance(self._zone, timezone) and self.offsets(18_262 * DAY) == other.offsets(18_262 * DAY)

    def offsets(self, wall: float) -> tuple[int, ...]:
        """None in the hour that spring skips, and two, summer's first, in the hour that autumn repeats."""
        day = int(wall // DAY)
        if day not in self._steady:
            before, after = self._offset(day * DAY - 1, 0), self._offset((day + 1) * DAY, 1)
            self._steady[day] = before if before == after else None
        if (steady := self._steady[day]) is not None:
            return (steady,)
        first, second = self._offset(wall, 0), self._offset(wall, 1)
        return (first,) if first == second else (first, second) if first > second else ()

    def _offset(self, wall: float, fold: int) -> int:
        offset = self._zone.utcoffset((_1970 + timedelta(seconds=wall)).replace(fold=fold))
        return int(offset.total_seconds()) if offset else 0


def _zone(name: str) -> tzinfo:
    if fixed := re.fullmatch(_OFFSET, name.upper()):
        sign, hours, minutes = fixed.groups("0")
        return timezone(timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if sign == "-" else 1))
    try:
        return ZoneInfo(_WALL_CLOCKS.get(name.upper().split("/")[0], name))
    except (KeyError, ValueError, OSError):
        known = {zone.casefold(): zone for zone in available_timezones()}
        if name.casefold() not in known:
            raise BadInput(no_such("time zone", name, known.values())) from None
        return ZoneInfo(known[name.casefold()])
