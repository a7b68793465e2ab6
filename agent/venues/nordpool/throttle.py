"""Keeps us under the limits that the exchange announces, which people on the same account use up too."""

from bisect import bisect_right
from math import floor, inf
from typing import NamedTuple

from headrace.agent.venues.nordpool.rows import CompanyLimit, LimitsRow

MARGIN_SECONDS = 0.5
"""The exchange counts from when a request arrives."""
SHARES = {"limit": 0.5, "ioc": 0.8}
"""How much of a limit may be used up when such an order goes. Quotes leave room to balance, and both to cancel."""


class _Limit(NamedTuple):
    seconds: float
    most: int
    others: int = 0
    """What others had used when it was announced."""
    announced_at: float = -inf


class Allowance:
    """Sliding windows over one kind of request."""

    def __init__(self, seconds: float, most: int) -> None:
        """A cautious limit, which holds until the exchange announces one."""
        self._assumed = _Limit(seconds, most)
        self._limits: dict[tuple[str, float], _Limit] = {}
        self._spent: list[float] = []

    def announce(self, scope: str, seconds: float, most: int | None, used: int | None, now: float) -> None:
        if most is not None and most > 0:
            others = max((used or 0) - self._count(seconds - MARGIN_SECONDS, now), 0)
            self._limits[scope, seconds] = _Limit(seconds, most, others, now)

    def _count(self, seconds: float, now: float) -> int:
        return len(self._spent) - bisect_right(self._spent, now - seconds)

    def has_room(self, now: float, share: float = 1.0) -> bool:
        return all(
            self._count(limit.seconds + MARGIN_SECONDS, now) + limit.others * (now < limit.announced_at + limit.seconds)
            < max(floor(share * limit.most), 1)
            for limit in self._limits.values() or [self._assumed]
        )

    def spend(self, now: float) -> None:
        del self._spent[: bisect_right(self._spent, now - 3600 - MARGIN_SECONDS)]
        self._spent.append(now)


class Throttle:
    def __init__(self) -> None:
        self.requests, self.logins = Allowance(10, 10), Allowance(20, 6)
        self._orders_wait_until = -inf

    def announce(self, scope: str, row: LimitsRow, now: float) -> None:
        parts: dict[str, LimitsRow | CompanyLimit] = {f"{scope} {part.market}": part for part in row.order_limits}
        for name, part in (parts | {scope: row}).items():
            self.requests.announce(name, 10, part.limit_10s, part.used_10s, now)
            self.requests.announce(name, 3600, part.limit_1h, part.used_1h, now)
        self.logins.announce(scope, 20, row.login_limit_20s, row.logins_20s, now)
        self.logins.announce(scope, 1200, row.login_limit_20min, row.logins_20min, now)

    def overran(self, now: float) -> None:
        self._orders_wait_until = now + 10

    def allows_order(self, kind: str, now: float) -> bool:
        return now >= self._orders_wait_until and self.requests.has_room(now, SHARES[kind])
