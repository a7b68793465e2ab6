"""What the other traders quote and trade."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol, TypeAlias

from headrace.agent.domain.lots import to_cents
from headrace.agent.domain.messages import Side
from headrace.agent.domain.periods import PeriodStart
from headrace.simulator.market.prices import Prices

MarketKind: TypeAlias = Literal["depth", "thin", "liquid", "paper", "recorded"]


class Quotes(NamedTuple):
    """(cents, kW) levels, best first."""

    bids: list[tuple[int, int]]
    asks: list[tuple[int, int]]


class MarketOrder(NamedTuple):
    """Another trader's order, which takes the best price and no more."""

    side: Side
    kw: int
    is_early: bool
    """It came before the price moved."""
    is_intercepted: bool
    """Someone stepped in front of the book and took it."""


class OtherTraders(Protocol):
    note: str
    has_flow: bool
    """Without it a resting order is not worth placing."""

    def quotes(self, now: int, periods: Sequence[PeriodStart], farm_surplus: Sequence[float]) -> list[Quotes]:
        """`farm_surplus` is the latest wind forecast less the day-ahead one, as a share of capacity."""

    def traded(self, now: float, period: PeriodStart, side: Side, kw: int) -> None:
        """We traded this much."""

    def flow(self, now: int, period: PeriodStart) -> list[MarketOrder]:
        """The orders of the half period that ends now."""

    def is_beaten(self, now: int, period: PeriodStart, side: Side) -> bool:
        """Whether the best level goes to someone else while an order of ours is on its way."""


class StaticMarket:
    """A market in which nobody else trades, and nothing answers to us."""

    has_flow = False

    def traded(self, now: float, period: PeriodStart, side: Side, kw: int) -> None:
        return

    def flow(self, now: int, period: PeriodStart) -> list[MarketOrder]:
        return []

    def is_beaten(self, now: int, period: PeriodStart, side: Side) -> bool:
        return False


class FixedSpreadMarket(StaticMarket):
    """Spot ∓ 15 %, moved by 1 % for each MW of system imbalance, and too deep to exhaust."""

    note = "The book is the paper's synthetic one: spot ∓ 15 %, with no limit to its depth, no latency and no flow."
    SHARE_PER_SYSTEM_MW = 0.05

    def __init__(self, prices: Prices, share_per_system_mw: float = SHARE_PER_SYSTEM_MW) -> None:
        self._spot, self._share_per_mw = prices.spot, share_per_system_mw

    def quotes(self, now: int, periods: Sequence[PeriodStart], farm_surplus: Sequence[float]) -> list[Quotes]:
        books = []
        for period, surplus in zip(periods, farm_surplus, strict=True):
            spot = self._spot[period]
            mid = spot - 0.01 * abs(spot) * surplus / self._share_per_mw
            bid, ask = (to_cents(mid + side * 0.15 * abs(spot)) for side in (-1, 1))
            books.append(Quotes([(bid, 100_000_000)], [(ask, 100_000_000)]))
        return books
