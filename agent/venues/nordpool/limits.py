"""Nord Pool's limits on requests and logins."""

from headrace.agent.domain.periods import HOUR
from headrace.agent.venues.gateway.throttle import RateLimit, Throttle
from headrace.agent.venues.nordpool.rows import CompanyLimit, LimitsRow

REQUEST_WINDOW_SECONDS = 10
"""The shorter of the two windows in which requests are counted."""


class NordPoolThrottle(Throttle):
    def __init__(self) -> None:
        super().__init__(requests=RateLimit(seconds=REQUEST_WINDOW_SECONDS, most=10))
        self.logins = RateLimit(seconds=20, most=6)

    def announce(self, scope: str, row: LimitsRow, now: float) -> None:
        parts: dict[str, LimitsRow | CompanyLimit] = {f"{scope} {part.market}": part for part in row.order_limits}
        for name, part in (parts | {scope: row}).items():
            self.requests.announce(
                name, seconds=REQUEST_WINDOW_SECONDS, most=part.limit_10s, used=part.used_10s, now=now
            )
            self.requests.announce(name, seconds=HOUR, most=part.limit_1h, used=part.used_1h, now=now)
        self.logins.announce(scope, seconds=20, most=row.login_limit_20s, used=row.logins_20s, now=now)
        self.logins.announce(scope, seconds=20 * 60, most=row.login_limit_20min, used=row.logins_20min, now=now)

    def overran(self, now: float) -> None:
        """The exchange has refused a request for being over a limit."""
        self.hold_orders(until=now + REQUEST_WINDOW_SECONDS)
