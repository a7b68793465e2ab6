"""How much of the trading limits has been used.

This is not the day's cash, which the overview reckons by delivery day. It counts the venue's fills by the day on which
they were traded, and knows nothing of day-ahead sales, manual trades or imbalance.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.periods import delivery_day
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.engine.orders.blotter import Fill

ORDER_RATE_SECONDS = 60
"""The limit is on orders a minute."""
EARLIER_DAYS = 3
"""So many days' totals are remembered."""


class LimitCharge(NamedTuple):
    """What one trade uses of the daily limits."""

    turnover_eur: float
    loss_against_spot_eur: float
    """With its fee. A gain is negative."""


def charge_for(state: State, fill: Fill) -> LimitCharge:
    market = state.portfolio.market
    mwh = to_mw(fill.kw) * market.period_hours
    spot = state.get(SeriesKind.SPOT).values.get(fill.period, fill.price)
    return LimitCharge(abs(mwh * fill.price), mwh * (spot - fill.price) + abs(mwh) * market.trade_fee_eur_mwh)


@dataclass
class LimitUsage:
    """For one Central European trading day. Snapshots store these fields by name."""

    day: int = 0
    """As an ordinal."""
    turnover_eur: float = 0.0
    loss_eur: float = 0.0
    """Against spot."""
    rejections: int = 0
    """In a row."""
    sent_at: deque[float] = field(default_factory=deque)
    """The times of the last minute's orders."""
    earlier: dict[int, tuple[float, float]] = field(default_factory=dict)
    """Turnover and loss of the last days that had any, for a clock that was ahead and returns to one of them."""

    def count_fill(self, charge: LimitCharge, traded_at: float) -> None:
        loss_eur = charge.loss_against_spot_eur
        if delivery_day(traded_at).toordinal() < self.day:
            # Yesterday's gain, heard of late, makes no room for losses today.
            loss_eur = max(loss_eur, 0)
        self.turnover_eur += charge.turnover_eur
        self.loss_eur += loss_eur

    def count_orders(self, count: int, now: float) -> None:
        self.sent_at.extend([now] * count)
        while self.sent_at and self.sent_at[0] <= now - ORDER_RATE_SECONDS:
            self.sent_at.popleft()

    def count_rejection(self) -> None:
        self.rejections += 1

    def clear_rejections(self) -> None:
        self.rejections = 0

    def orders_in_last_minute(self, now: float) -> int:
        return sum(1 for time in self.sent_at if time > now - ORDER_RATE_SECONDS)

    def turn_to(self, day: int) -> None:
        if self.turnover_eur or self.loss_eur:
            totals = [*self.earlier.items(), (self.day, (self.turnover_eur, self.loss_eur))]
            self.earlier = dict(totals[-EARLIER_DAYS:])
        self.day = day
        self.turnover_eur, self.loss_eur = self.earlier.pop(day, (0.0, 0.0))

    def set_clock_back(self, clock: float) -> None:
        self.sent_at = deque(min(time, clock) for time in self.sent_at)
