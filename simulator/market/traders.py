"""What the other traders quote and trade."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol, TypeAlias

from headrace.agent.domain.lots import to_cents
from headrace.agent.domain.messages import Side
from headrace.agent.domain.periods import PeriodStart
from headrace.simulator.market.prices import Prices

MarketKind: TypeAlias = Literal["depth", "thin", "liquid", "paper", "recorded"]


def market_label(key: str) -> str:
    """`--market paper` has nothing to do with paper trading, so users never see it under that name."""
    return "fixed-spread" if key == "paper" else key


class Quotes(NamedTuple):
    """(cents, kW) levels, best first."""

    bids: list[tuple[int, int]]
    asks: list[tuple[int, int]]

    @property
    def mid_eur_mwh(self) -> float | None:
        if not self.bids or not self.asks:
            return None
        (bid_cents, _), (ask_cents, _) = self.bids[0], self.asks[0]
        return (bid_cents + ask_cents) / 2 / 100


class MarketOrder(NamedTuple):
    """Another trader's order, which takes the best price and no more."""

    side: Side
    kw: int
    is_early: bool
    """It came before the price moved."""
    is_intercepted: bool
    """A faster trader filled it before it reached the book."""


class OtherTraders(Protocol):
    note: str
    has_flow: bool
    """Whether other traders send market orders. If they do not, a resting order is not worth placing."""

    def quotes(self, now: int, periods: Sequence[PeriodStart], farm_surplus: Sequence[float]) -> list[Quotes]:
        """`farm_surplus` is the farms' latest forecast less the day-ahead one, as a share of capacity."""

    def traded(self, now: float, period: PeriodStart, side: Side, kw: int) -> None:
        """Tells the market of a fill of ours."""

    def flow(self, now: int, period: PeriodStart) -> list[MarketOrder]:
        """The orders of the half period that ends now."""

    def is_beaten(self, now: int, period: PeriodStart, side: Side) -> bool:
        """Whether the best level goes to someone else while an order of ours is on its way."""


class StaticMarket:
    """A market in which nobody else trades, and our trades move no price."""

    has_flow = False

    def traded(self, now: float, period: PeriodStart, side: Side, kw: int) -> None:
        return

    def flow(self, now: int, period: PeriodStart) -> list[MarketOrder]:
        return []

    def is_beaten(self, now: int, period: PeriodStart, side: Side) -> bool:
        return False


class FixedSpreadMarket(StaticMarket):
    """Spot ∓ 15 %, moved by 1 % for each MW of system imbalance, and too deep to exhaust (Riddervold et al.)."""

    note = "The book is synthetic (the fixed-spread market): spot ∓ 15 %, with unlimited depth, no latency and no flow."
    SHARE_PER_SYSTEM_MW = 0.05
    """A revision of this share of the farms' capacity counts as one MW of system imbalance."""
    HALF_SPREAD_SHARE, MOVE_SHARE_PER_MW = 0.15, 0.01
    DEPTH_KW = 100_000_000

    def __init__(self, prices: Prices, share_per_system_mw: float = SHARE_PER_SYSTEM_MW) -> None:
        self._spot, self._share_per_mw = prices.spot, share_per_system_mw

    def quotes(self, now: int, periods: Sequence[PeriodStart], farm_surplus: Sequence[float]) -> list[Quotes]:
        books = []
        for period, surplus in zip(periods, farm_surplus, strict=True):
            spot = self._spot[period]
            mid = spot - self.MOVE_SHARE_PER_MW * abs(spot) * surplus / self._share_per_mw
            bid, ask = (to_cents(mid + side * self.HALF_SPREAD_SHARE * abs(spot)) for side in (-1, 1))
            books.append(Quotes([(bid, self.DEPTH_KW)], [(ask, self.DEPTH_KW)]))
        return books
