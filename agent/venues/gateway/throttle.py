"""Keeps us under the limits that the exchange announces, which people on the same account use up too."""

from bisect import bisect_right
from math import floor, inf
from typing import NamedTuple

from headrace.agent.domain.periods import HOUR

MARGIN_SECONDS = 0.5
"""The exchange counts from when a request arrives."""
LONGEST_WINDOW_SECONDS = HOUR
"""Older requests are forgotten."""
SHARES = {"limit": 0.5, "ioc": 0.8}
"""How much of a limit may be used up when such an order goes. Quotes leave room to balance, and both to cancel."""


class _Limit(NamedTuple):
    seconds: float
    most: int
    used_by_others: int = 0
    """When it was announced."""
    announced_at: float = -inf


class RateLimit:
    """Sliding windows over one kind of request."""

    def __init__(self, *, seconds: float, most: int) -> None:
        """A cautious limit, which holds until the exchange announces one."""
        self._assumed = _Limit(seconds, most)
        self._limits: dict[tuple[str, float], _Limit] = {}
        self._spent_at: list[float] = []

    def announce(self, scope: str, *, seconds: float, most: int | None, used: int | None, now: float) -> None:
        """It replaces the limit that has the same `scope`, such as user or company, and the same window."""
        if most is not None and most > 0:
            used_by_others = max((used or 0) - self._count(seconds - MARGIN_SECONDS, now), 0)
            self._limits[scope, seconds] = _Limit(seconds, most, used_by_others, announced_at=now)

    def has_room(self, now: float, share: float = 1.0) -> bool:
        limits = self._limits.values() or [self._assumed]
        return all(self._used(limit, now) < max(floor(share * limit.most), 1) for limit in limits)

    def spend(self, now: float) -> None:
        del self._spent_at[: bisect_right(self._spent_at, now - LONGEST_WINDOW_SECONDS - MARGIN_SECONDS)]
        self._spent_at.append(now)

    def _used(self, limit: _Limit, now: float) -> int:
        used = self._count(limit.seconds + MARGIN_SECONDS, now)
        if now < limit.announced_at + limit.seconds:
            used += limit.used_by_others
        return used

    def _count(self, seconds: float, now: float) -> int:
        return len(self._spent_at) - bisect_right(self._spent_at, now - seconds)


class Throttle:
    def __init__(self, requests: RateLimit) -> None:
        self.requests = requests
        """Orders and cancels together."""
        self._orders_wait_until = -inf

    def hold_orders(self, until: float) -> None:
        self._orders_wait_until = until

    def allows_order(self, kind: str, now: float) -> bool:
        return now >= self._orders_wait_until and self.requests.has_room(now, SHARES[kind])
