"""The default market, calibrated to Nord Pool's hourly statistics for NO2, October 2024 to September 2025.

Every draw depends on the seed and the time alone, so all policies meet the same market and none can see ahead.
"""

from collections import defaultdict
from collections.abc import Sequence
from math import exp, tanh
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.lots import LOT_KW, to_cents
from headrace.agent.domain.messages import Side
from headrace.agent.domain.periods import HOUR, PeriodStart
from headrace.agent.domain.portfolio import Market as Rules
from headrace.simulator.market.prices import Prices, price_scale
from headrace.simulator.market.traders import MarketOrder, Quotes
from headrace.simulator.recording.noise import autoregressive_noise


class Liquidity(NamedTuple):
    """Factors on the default's."""

    volume: float
    spread: float


LIQUIDITY = {"depth": Liquidity(1.0, 1.0), "thin": Liquidity(0.35, 2.0), "liquid": Liquidity(3.0, 0.5)}

# Fitted to the statistics.
VOLATILITY_EUR_MWH = 18.0
"""The median standard deviation of a price's whole walk, from the auction to the gate."""
VOLATILITY_SCATTER = 0.55
NEWS_HOURS = 5.0
"""All but 1/e of a price's variance comes this near to the gate."""
NEIGHBOUR_CORRELATION = 0.77
"""Of the moves of two periods an hour apart."""
LEAN_EUR_MWH = 40.0
"""The fall in price for a wind revision of all capacity."""
VOLUME_MW, VOLUME_SHAPE, ORDER_MW = 165.0, 0.8, 1.5
VOLUME_HOURS = 3.5
# Assumed.
LEVELS = 5
HALF_SPREAD_EUR_MWH, SPACING_EUR_MWH = 2.5, 2.0
FAR_MW, NEAR_MW = 2.0, 6.0
"""The best level. Each further one is larger by half of it."""
REFILL_HOURS = 1.0
IMPACT_EUR_MWH_PER_MW = 0.05
LATENCY_SECONDS, BEST_LEVEL_SECONDS = 0.5, 3.0
INTERCEPTED_SHARE = 0.5
OPEN_HOURS = 36


class DepthMarket:
    """Five levels a side around a price that walks at random from spot, or drifts to a recorded intraday average."""

    has_flow = True

    def __init__(self, kind: str, rules: Rules, prices: Prices, seed: int) -> None:
        self.note = (
            f"The book is synthetic ({kind}). Its prices and volumes follow NO2's; spread and depth are assumed."
        )
        self._liquidity, self._rules, self._prices, self._seed = LIQUIDITY[kind], rules, prices, seed
        self._step, self._first = rules.period_seconds, min(prices.spot)
        periods = range(self._first, max(prices.spot) + self._step, self._step)
        self._gates = np.array([rules.gate_closure(period) for period in periods])
        self._scale = price_scale(np.array([prices.spot.get(period, 0.0) for period in periods]))
        unrest = autoregressive_noise(np.random.default_rng([seed, 2]), len(periods), rules.period_hours, 0.9)
        self._volatility = VOLATILITY_EUR_MWH * self._scale * np.exp(VOLATILITY_SCATTER * unrest)
        self._volume_mw = np.random.default_rng([seed, 3]).gamma(VOLUME_SHAPE, VOLUME_MW / VOLUME_SHAPE, len(periods))
        self._walk, self._surprise = np.zeros(len(periods)), np.zeros(len(periods))
        self._now = self._first - OPEN_HOURS * HOUR
        self._takings: dict[PeriodStart, list[tuple[float, Side, int]]] = defaultdict(list)

    def _advance(self, now: int) -> None:
        """The walk has no drift, so waiting for a better price earns nothing on average."""
        half, ahead = self._step // 2, OPEN_HOURS * HOUR // self._step
        for moment in range(self._now + half, now + 1, half):
            first = int(np.searchsorted(self._gates, moment))
            is_open, rng = slice(first, first + ahead), np.random.default_rng([self._seed, 4, moment])
            gates = self._gates[is_open]
            self._surprise[is_open] = autoregressive_noise(rng, ahead, self._rules.period_hours, NEIGHBOUR_CORRELATION)[
                : len(gates)
            ]
            share = self._share(gates - moment, NEWS_HOURS)
            self._walk[is_open] += self._volatility[is_open] * np.sqrt(share) * self._surprise[is_open]
            self._now = moment

    def _share(self, lead: Floats, hours: float) -> Floats:
        """Of what grows towards the gate, the part in the half period that ends `lead` seconds before it."""
        return np.asarray(np.exp(-lead / HOUR / hours) * (1 - exp(-self._step / 2 / HOUR / hours)))

    def quotes(self, now: int, periods: Sequence[PeriodStart], farm_surplus: Sequence[float]) -> list[Quotes]:
        self._advance(now)
        ahead = (np.array(periods, dtype=int) - now) // self._step
        sizes = np.random.default_rng([self._seed, 5, now]).uniform(0.5, 1.5, (ahead.max(initial=0) + 1, 2, LEVELS))
        self._takings = defaultdict(list, {p: taken for p, taken in self._takings.items() if p >= now})
        return [self._quote(now, *each) for each in zip(periods, farm_surplus, sizes[ahead].tolist(), strict=True)]

    def _quote(self, now: int, period: PeriodStart, surplus: float, sizes: list[list[float]]) -> Quotes:
        t, spot, takings = (
            (period - self._first) // self._step,
            self._prices.spot[period],
            self._takings.get(period, ()),
        )
        nearness, scale = exp((now - self._rules.gate_closure(period)) / HOUR / NEWS_HOURS), float(self._scale[t])
        if period in self._prices.intraday:
            mid = spot + nearness * (self._prices.intraday[period] - spot)
        else:
            mid = spot + float(self._walk[t]) - LEAN_EUR_MWH * scale * surplus
        volume, spread = self._liquidity
        sold_mw = sum(kw if side == "sell" else -kw for _, side, kw in takings) / 1000
        mid -= IMPACT_EUR_MWH_PER_MW / volume * sold_mw
        half_spread, spacing = HALF_SPREAD_EUR_MWH * (2 - nearness) * spread * scale, SPACING_EUR_MWH * spread * scale
        best_lots = 10 * volume * (FAR_MW + (NEAR_MW - FAR_MW) * nearness)
        sides = []
        for our_side, sign, shares in (("sell", -1, sizes[0]), ("buy", 1, sizes[1])):
            gone = sum(kw * exp((at - now) / HOUR / REFILL_HOURS) for at, side, kw in takings if side == our_side)
            levels = []
            for n, share in enumerate(shares):
                full = LOT_KW * round(best_lots * (1 + n / 2) * share)
                kw, gone = int(max(full - gone, 0)) // LOT_KW * LOT_KW, max(gone - full, 0)
                if kw:
                    levels.append((to_cents(mid + sign * (half_spread + n * spacing)), kw))
            sides.append(levels)
        return Quotes(*sides)

    def traded(self, now: float, period: PeriodStart, side: Side, kw: int) -> None:
        self._takings[period].append((now, side, kw))

    def flow(self, now: int, period: PeriodStart) -> list[MarketOrder]:
        """More buy than sell while the price rises, so a resting order fills most when it is wrong."""
        self._advance(now)
        t, rng = (period - self._first) // self._step, np.random.default_rng([self._seed, 6, now, period])
        share = self._share(self._gates[t] - now, VOLUME_HOURS)
        count = rng.poisson(self._volume_mw[t] * self._liquidity.volume * share / ORDER_MW)
        buying = 0.5 + 0.4 * tanh(self._surprise[t])
        lots, draws = np.ceil(rng.exponential(10 * ORDER_MW, count)).tolist(), rng.random((count, 3)).tolist()
        return [
            MarketOrder("buy" if way < buying else "sell", LOT_KW * int(size), when < 0.5, ahead < INTERCEPTED_SHARE)
            for size, (way, when, ahead) in zip(lots, draws, strict=True)
        ]

    def is_beaten(self, now: int, period: PeriodStart, side: Side) -> bool:
        draw = np.random.default_rng([self._seed, 7, now, period, side == "sell"]).random()
        return draw > exp(-LATENCY_SECONDS / BEST_LEVEL_SECONDS)
