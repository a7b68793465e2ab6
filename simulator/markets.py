"""What the other traders quote."""

from collections import defaultdict
from collections.abc import Sequence
from math import exp
from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from agent.domain.lots import LOT_KW, to_cents
from agent.domain.messages import Side
from agent.domain.periods import HOUR, Period
from simulator.prices import Prices

MarketKind: TypeAlias = Literal["depth", "paper"]


class Quotes(NamedTuple):
    """(cents, kW) levels, best first."""

    bids: list[tuple[int, int]]
    asks: list[tuple[int, int]]


class Market(Protocol):
    note: str

    def quotes(self, now: int, periods: Sequence[Period], wind_surplus: Sequence[float]) -> list[Quotes]:
        """`wind_surplus` is the latest wind forecast less the day-ahead one, as a share of capacity."""

    def traded(self, now: float, period: Period, side: Side, kw: int) -> None:
        """We took this much."""


class PaperMarket:
    """Spot ∓ 15 %, moved by 1 % for each MW of system imbalance, and too deep to exhaust."""

    note = "The book is the paper's synthetic one: spot ∓ 15 %, with no limit to its depth and no latency."
    SHARE_PER_SYSTEM_MW = 0.05

    def __init__(self, prices: Prices) -> None:
        self._spot = prices.spot

    def quotes(self, now: int, periods: Sequence[Period], wind_surplus: Sequence[float]) -> list[Quotes]:
        books = []
        for period, surplus in zip(periods, wind_surplus, strict=True):
            spot = self._spot[period]
            mid = spot - 0.01 * abs(spot) * surplus / self.SHARE_PER_SYSTEM_MW
            bid, ask = (to_cents(mid + side * 0.15 * abs(spot)) for side in (-1, 1))
            books.append(Quotes([(bid, 100_000_000)], [(ask, 100_000_000)]))
        return books

    def traded(self, now: float, period: Period, side: Side, kw: int) -> None:
        """The paper's prices do not respond."""


class DepthMarket:
    """Five levels a side around a price that drifts from spot to the intraday average as delivery nears."""

    note = "The book is synthetic. Its spread and depth are assumptions, and it has no latency."
    LEVELS = 5
    DRIFT_HOURS = 6.0
    REFILL_HOURS = 1.0
    IMPACT_EUR_MWH_PER_MW = 0.03

    def __init__(self, prices: Prices, seed: int) -> None:
        self._prices, self._seed = prices, seed
        self._takings: dict[Period, list[tuple[float, Side, int]]] = defaultdict(list)

    def quotes(self, now: int, periods: Sequence[Period], wind_surplus: Sequence[float]) -> list[Quotes]:
        # The draws depend on the time alone, so that every policy meets the same market.
        sizes = np.random.default_rng([self._seed, 2, now]).uniform(0.5, 1.5, (len(periods), 2, self.LEVELS))
        self._takings = defaultdict(list, {p: taken for p, taken in self._takings.items() if p > now})
        return [self._quote(now, period, size) for period, size in zip(periods, sizes.tolist(), strict=True)]

    def _quote(self, now: int, period: Period, sizes: list[list[float]]) -> Quotes:
        spot, takings = self._prices.spot[period], self._takings.get(period, ())
        nearness = exp(-(period - now) / HOUR / self.DRIFT_HOURS)
        sold_mw = sum(kw if side == "sell" else -kw for _, side, kw in takings) / 1000
        mid = spot + nearness * (self._prices.intraday[period] - spot) - self.IMPACT_EUR_MWH_PER_MW * sold_mw
        half_spread, spacing = (1 + 0.03 * abs(spot)) * (2 - nearness), 0.5 + 0.03 * abs(spot)
        sides = []
        for our_side, sign, shares in (("sell", -1, sizes[0]), ("buy", 1, sizes[1])):
            gone = sum(kw * exp(-(now - at) / HOUR / self.REFILL_HOURS) for at, s, kw in takings if s == our_side)
            levels = []
            for n, share in enumerate(shares):
                full = LOT_KW * round(10 * (3 + 7 * nearness) * (1 + n / 2) * share)
                kw, gone = int(max(full - gone, 0)) // LOT_KW * LOT_KW, max(gone - full, 0)
                if kw:
                    levels.append((to_cents(mid + sign * (half_spread + n * spacing)), kw))
            sides.append(levels)
        return Quotes(*sides)

    def traded(self, now: float, period: Period, side: Side, kw: int) -> None:
        self._takings[period].append((now, side, kw))


def market_of(kind: MarketKind, prices: Prices, seed: int) -> Market:
    return PaperMarket(prices) if kind == "paper" else DepthMarket(prices, seed)
