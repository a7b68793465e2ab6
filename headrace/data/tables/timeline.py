"""A column of times as instants: the order of day and month, the time zone, and both clock changes."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from itertools import pairwise
from math import nan
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import quote
from headrace.agent.domain.periods import DAY, HOUR
from headrace.data.tables.format_options import FormatOptions
from headrace.data.tables.timestamps import Stamp, day_number, is_ambiguous, stamps
from headrace.data.tables.timezones import TimeZone


class BadRow(ValueError):
    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


class Timeline(NamedTuple):
    starts: Floats
    """Seconds since 1970. NaN for a time that the clocks skipped."""
    ends: Floats
    """NaN where the row states none."""
    timezone: str | None
    """None if every time states its own offset."""


def timeline_of(
    cells: Sequence[str],
    clock: TimeZone | None,
    spelling: FormatOptions,
    groups: Sequence[Hashable] | None,
    events: bool,
) -> Timeline:
    """Each of the `groups`, one a row, runs through time by itself. Several rows of `events` may share a time."""
    known: dict[str, tuple[Stamp, Stamp | None]] = {}
    for row, cell in enumerate(cells):
        if cell not in known:
            try:
                known[cell] = stamps(cell)
            except ValueError as error:
                raise BadRow(row, str(error) if cell else "the time is missing") from None
    spans = [known[cell] for cell in cells]
    month_first = _is_month_first([start for start, _ in spans], cells, spelling)
    walls = [_wall(start, month_first, row, cells) for row, (start, _) in enumerate(spans)]
    starts, repeated, assumed = [], [], None
    for row, (wall, (start, _)) in enumerate(zip(walls, spans, strict=True)):
        if start.offset is not None:
            starts.append(wall - start.offset)
            continue
        if clock is None:
            raise BadRow(row, f"{quote(cells[row])} does not say its time zone. Name it with --timezone")
        offsets, assumed = clock.offsets(wall), clock.name
        starts.append(wall - offsets[0] if offsets else nan)
        if len(offsets) == 2:
            repeated.append(row)
    if repeated and clock:
        for row in _in_winter(repeated, walls, groups or [None] * len(cells), cells, spelling, events):
            starts[row] = walls[row] - clock.offsets(walls[row])[1]
    ends = [
        _end(end, _wall(end, month_first, row, cells), walls[row], starts[row], clock) if end else nan
        for row, (_, end) in enumerate(spans)
    ]
    return Timeline(np.array(starts), np.array(ends), assumed)


def _wall(stamp: Stamp, month_first: bool, row: int, cells: Sequence[str]) -> float:
    if (day := day_number(stamp.day, month_first)) is None:
        order = f" with the {'month' if month_first else 'day'} first" * is_ambiguous(stamp.day)
        raise BadRow(row, f"{quote(cells[row])} is not a date between 1800 and 2200{order}")
    return day * DAY + (stamp.seconds or 0)


def _is_month_first(starts: Sequence[Stamp], cells: Sequence[str], spelling: FormatOptions) -> bool:
    days = [day for day in dict.fromkeys(stamp.day for stamp in starts) if is_ambiguous(day)]
    misfits = [sum(day_number(day, order) is None for day in days) for order in (False, True)]
    if misfits[0] != misfits[1]:
        return misfits[1] < misfits[0]
    doubtful = {day for day in days if day_number(day, False) != day_number(day, True)}
    if spelling.dates or not doubtful or misfits[0]:
        return spelling.dates == "month-first"
    # Hours that run on across every midnight under one reading jump by a month under the other.
    for order in (False, True) if len(days) > 1 else ():
        walls = sorted({_wall(stamp, order, row, cells) for row, stamp in enumerate(starts)})
        if all(b - a <= 2 * HOUR for a, b in pairwise(walls)):
            return order
    row = next(row for row, stamp in enumerate(starts) if stamp.day in doubtful)
    raise BadRow(
        row,
        f"{quote(cells[row])} may have the day or the month first, and no other date in the file tells which. "
        "Say --dates day-first or --dates month-first",
    )


def _in_winter(
    repeated: Sequence[int],
    walls: Sequence[float],
    groups: Sequence[Hashable],
    cells: Sequence[str],
    spelling: FormatOptions,
    events: bool,
) -> list[int]:
    """Of the rows in an hour that autumn repeats, those in its second pass."""
    nights: dict[tuple[Hashable, float], list[int]] = {(groups[row], walls[row] // DAY): [] for row in repeated}
    doubtful, days, winter = set(repeated), {day for _, day in nights}, []
    for row, wall in enumerate(walls):
        if wall // DAY in days and (night := nights.get((groups[row], wall // DAY))) is not None:
            night.append(row)
    for night in nights.values():
        rows = [row for row in night if row in doubtful]
        if (settled := _by_order(night, rows, walls, events)) is None:
            if events or not spelling.repeated_hour:
                way = "Write it with its offset" if events else "Say --repeated-hour summer or --repeated-hour winter"
                raise BadRow(
                    rows[0],
                    f"{quote(cells[rows[0]])} came twice when the clocks went back, and the order of the rows does "
                    f"not tell which is meant. {way}",
                )
            again = set(_seen_before(rows, walls))
            settled = [row for row in rows if (row in again) == (spelling.repeated_hour == "summer")]
        winter += settled
    return winter


def _by_order(night: list[int], rows: list[int], walls: Sequence[float], events: bool) -> list[int] | None:
    """None unless the day's rows run one way, and show where the clock went back."""
    doubtful, first = set(rows), walls[rows[0]]
    for ordered in (night, night[::-1]):
        # Before the repeated hour, in it, or after it.
        places = [0 if row in doubtful else 1 if walls[row] > first else -1 for row in ordered]
        others = [walls[row] for row in ordered if row not in doubtful]
        inside = [row for row in ordered if row in doubtful]
        if places != sorted(places) or others != sorted(others):
            continue
        turns = [
            n
            for n, (a, b) in enumerate(pairwise(inside), 1)
            if walls[b] < walls[a] or (not events and walls[b] == walls[a])
        ]
        if len(turns) == 1 and (others or len(inside) > 2):
            return inside[turns[0] :]
        if not turns and others and (places[0] == 0 or places[-1] == 0):
            return inside if places[0] == 0 else []
        if others and not events and set(Counter(walls[row] for row in inside).values()) == {2}:
            return _seen_before(inside, walls)
    return None


def _seen_before(rows: Sequence[int], walls: Sequence[float]) -> list[int]:
    at: dict[float, list[int]] = defaultdict(list)
    for row in rows:
        at[walls[row]].append(row)
    return [row for same in at.values() for row in same[1:]]


def _end(end: Stamp, wall: float, start_wall: float, start: float, clock: TimeZone | None) -> float:
    """The soonest that the clock shows it. Publishers end the rows beside a change by either side's clock."""
    if end.offset is not None:
        return wall - end.offset
    instants = [wall - offset for offset in clock.offsets(wall)] if clock else []
    if wall - start_wall <= HOUR or not instants:
        instants.append(start + wall - start_wall)
    return min((instant for instant in instants if instant > start), default=start)
