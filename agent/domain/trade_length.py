"""Which periods a manual trade covers. Its message may give an `end`, a `period_minutes`, both or neither."""

from datetime import datetime
from typing import NamedTuple

from headrace.agent.domain.periods import DAY, end_of_period, start_of_period

MAX_TRADE_DAYS = 7
END_GRID_SECONDS = 300
END_TOLERANCE_SECONDS = 60
"""Some systems end a period at 12:14 or 12:14:59. An `end` this close before a five-minute mark counts as on it."""


class TradeLength(NamedTuple):
    start: datetime
    end: datetime | None
    period_minutes: int | None

    def fault(self, market_seconds: int) -> str | None:
        """Why the trade cannot be booked in periods of this length."""
        lengths, minutes = self._seconds_by_field(), market_seconds // 60
        for field, seconds in lengths.items():
            if not 0 < seconds <= MAX_TRADE_DAYS * DAY:
                what = "a time after start, by" if field == "end" else "a whole number above 0, and"
                return f"{field} should be {what} at most {MAX_TRADE_DAYS} days"
            if seconds % market_seconds:
                return f"its {seconds / 60:g} minutes are not a whole number of {minutes}-minute periods"
        if len(set(lengths.values())) > 1:
            return f"end is {lengths['end'] / 60:g} minutes after start, but period_minutes is {self.period_minutes}"
        if lengths and self.start.timestamp() % market_seconds:
            return f"{self.start:%H:%M:%S} UTC is not the start of a {minutes}-minute period"
        return None

    def periods(self, market_seconds: int) -> range:
        """Every period that the trade may touch, and at least one."""
        start, seconds = int(self.start.timestamp()), max([1, *self._seconds_by_field().values()])
        end = start + int(min(seconds, MAX_TRADE_DAYS * DAY))
        return range(start_of_period(start, market_seconds), end_of_period(end, market_seconds), market_seconds)

    def _seconds_by_field(self) -> dict[str, float]:
        lengths: dict[str, float] = {}
        if self.end is not None:
            seconds = (self.end - self.start).total_seconds()
            to_next_mark = -seconds % END_GRID_SECONDS
            lengths["end"] = seconds + to_next_mark if to_next_mark <= END_TOLERANCE_SECONDS else seconds
        if self.period_minutes is not None:
            lengths["period_minutes"] = 60 * self.period_minutes
        return lengths
