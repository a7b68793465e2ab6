"""When the clocks go back, one local hour comes twice. This module decides which of the two each row means."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from enum import IntEnum
from itertools import pairwise

from headrace.agent.domain.errors import quote
from headrace.agent.domain.periods import DAY
from headrace.data.tables.errors import BadRow
from headrace.data.tables.format_options import FormatOptions


class _RelativeToHour(IntEnum):
    BEFORE = 0
    INSIDE = 1
    AFTER = 2


def winter_time_rows(
    repeated_rows: Sequence[int],
    local_times: Sequence[float],
    cells: Sequence[str],
    *,
    options: FormatOptions,
    groups: Sequence[Hashable] | None,
    events: bool,
) -> list[int]:
    """Those of `repeated_rows` that mean the second hour. `local_times`, `cells` and `groups` are by row."""
    repeated, winter_rows = set(repeated_rows), []
    for day_rows in _rows_by_group_and_day(repeated_rows, local_times, groups or [None] * len(cells)):
        hour_rows = [row for row in day_rows if row in repeated]
        found = _winter_rows_by_order(day_rows, hour_rows, local_times, events=events)
        if found is not None:
            winter_rows += found
        elif events or not options.repeated_hour:
            remedy = "Write it with its offset" if events else "Say --repeated-hour summer or --repeated-hour winter"
            raise BadRow(
                hour_rows[0],
                f"{quote(cells[hour_rows[0]])} came twice when the clocks went back, and the order of the rows does "
                f"not tell which is meant. {remedy}",
            )
        elif options.repeated_hour == "summer":
            winter_rows += _later_occurrences(hour_rows, local_times)
        else:
            winter_rows += sorted(set(hour_rows) - set(_later_occurrences(hour_rows, local_times)))
    return winter_rows


def _rows_by_group_and_day(
    repeated_rows: Sequence[int], local_times: Sequence[float], groups: Sequence[Hashable]
) -> list[list[int]]:
    """For each group and day with a row in the repeated hour, all its rows in the order of the file."""
    rows: dict[tuple[Hashable, float], list[int]] = {
        (groups[row], local_times[row] // DAY): [] for row in repeated_rows
    }
    days = {day for _, day in rows}
    for row, local_time in enumerate(local_times):
        if (day := local_time // DAY) in days and (groups[row], day) in rows:
            rows[groups[row], day].append(row)
    return list(rows.values())


def _winter_rows_by_order(
    day_rows: list[int], hour_rows: list[int], local_times: Sequence[float], *, events: bool
) -> list[int] | None:
    """None unless the day's rows are sorted, oldest or newest first, and show where the clock went back."""
    repeated = set(hour_rows)

    def position(row: int) -> _RelativeToHour:
        if row in repeated:
            return _RelativeToHour.INSIDE
        return _RelativeToHour.AFTER if local_times[row] > local_times[hour_rows[0]] else _RelativeToHour.BEFORE

    def restarts(previous: int, row: int) -> bool:
        return local_times[row] < local_times[previous] or (not events and local_times[row] == local_times[previous])

    for ordered in (day_rows, day_rows[::-1]):
        positions = list(map(position, ordered))
        other_times = [local_times[row] for row in ordered if row not in repeated]
        inside = [row for row in ordered if row in repeated]
        if positions != sorted(positions) or other_times != sorted(other_times):
            continue
        restart_indices = [n for n, pair in enumerate(pairwise(inside), start=1) if restarts(*pair)]
        # Two rows with no others around them could as well be in the opposite order.
        if len(restart_indices) == 1 and (other_times or len(inside) > 2):
            return inside[restart_indices[0] :]
        if not restart_indices and other_times:
            # The hour comes once. A file that begins in it begins in the second, and one that ends in it, in the first.
            if positions[0] == _RelativeToHour.INSIDE:
                return inside
            if positions[-1] == _RelativeToHour.INSIDE:
                return []
        # A file that is sorted by local time has each time twice in a row: 02:00, 02:00, 02:15, 02:15.
        if other_times and not events and set(Counter(local_times[row] for row in inside).values()) == {2}:
            return _later_occurrences(inside, local_times)
    return None


def _later_occurrences(rows: Sequence[int], local_times: Sequence[float]) -> list[int]:
    """The rows whose local time an earlier row has too."""
    rows_by_time: dict[float, list[int]] = defaultdict(list)
    for row in rows:
        rows_by_time[local_times[row]].append(row)
    return [row for same_time in rows_by_time.values() for row in same_time[1:]]
