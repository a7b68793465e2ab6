"""The default market, calibrated to Nord Pool's hourly statistics for NO2, October 2024 to September 2025.

Every draw depends on the seed and the time alone, so all policies meet the same market and none can see ahead.
"""

from collections import defaultdict
from collections.abc import Sequence
from math import exp, tanh
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.lots import LOT_KW, to_cents, to_mw
from headrace.agent.domain.messages import Side
from headrace.agent.domain.periods import HOUR, PeriodStart
from headrace.agent.domain.portfolio import Market as Rules
from headrace.simulator.market.prices import Prices, price_scale
from headrace.simulator.market.traders import MarketOrder, Quotes
from headrace.simulator.recording.noise import Stream, autoregressive_noise, random_stream


class Liquidity(NamedTuple):
    """Factors on the default market's volume and spread."""

    volume: float
    spread: float


class _OurTrade(NamedTuple):
    time: float
    side: Side
    kw: int


LIQUIDITY = {"depth": Liquidity(1.0, 1.0), "thin": Liquidity(0.35, 2.0), "liquid": Liquidity(3.0, 0.5)}
LOTS_PER_MW = 10

# Fitted to the statistics.
VOLATILITY_EUR_MWH = 18.0
"""The median standard deviation of a price's whole walk, from the auction to the gate."""
VOLATILITY_LOG_DEVIATION, VOLATILITY_HOURLY_CORRELATION = 0.55, 0.9
"""How the volatility differs from period to period."""
VARIANCE_HOURS = 5.0
"""All but 1/e of a price's variance comes within so many hours of the gate."""
NEIGHBOUR_CORRELATION = 0.77
"""Of the moves of two periods an hour apart."""
SURPLUS_EUR_MWH = 40.0
"""The fall in price when the farms' forecast rises by all their capacity."""
VOLUME_MW, VOLUME_SHAPE = 165.0, 0.8
"""The mean and the shape of the gamma distribution of a period's traded volume."""
ORDER_MW = 1.5
"""The mean size of another trader's market order."""
VOLUME_HOURS = 3.5
"""All but 1/e of the volume is traded within so many hours of the gate."""

# Assumed.
LEVELS = 5
HALF_SPREAD_EUR_MWH, SPACING_EUR_MWH = 2.5, 2.0
"""The half spread is that at the gate. Far from the gate it is twice as wide."""
FAR_MW, NEAR_MW = 2.0, 6.0
"""The best level's volume, far from the gate and at it. Each further level is larger by half of that."""
SIZE_FACTORS = (0.5, 1.5)
"""The range of the random factor on each level's volume."""
REFILL_HOURS = 1.0
"""All but 1/e of what we took is back in the book after so long."""
IMPACT_EUR_MWH_PER_MW = 0.05
"""How far our own trades move the price, for good."""
LATENCY_SECONDS, BEST_LEVEL_SECONDS = 0.5, 3.0
"""How long our order is on its way, and how long a best level lasts on average."""
BUYING_TILT = 0.4
"""The share of market orders that buy lies within this much of a half."""
INTERCEPTED_SHARE = 0.5
OPEN_HOURS = 36
"""No book opens earlier than this before its period."""


class DepthMarket:
    """Five levels a side around a price that walks at random from spot, or drifts to a recorded intraday average."""

    has_flow = True

    def __init__(self, kind: str, rules: Rules, prices: Prices, seed: int) -> None:
        self.note = (
            f"The book is synthetic ({kind}). Its prices and volumes follow NO2's; spread and depth are assumed."
        )
        self._liquidity, self._rules, self._prices, self._seed = LIQUIDITY[kind], rules, prices, seed
        self._period_seconds, self._first_period = rules.period_seconds, min(prices.spot)
        periods = range(self._first_period, max(prices.spot) + self._period_seconds, self._period_seconds)
        count = len(periods)
        # Every array here is [period].
        self._gates = np.array([rules.gate_closure(period) for period in periods])
        self._scale = price_scale(np.array([prices.spot.get(period, 0.0) for period in periods]))
        rng = random_stream(seed, Stream.VOLATILITY)
        deviates = autoregressive_noise(rng, count, rules.period_hours, VOLATILITY_HOURLY_CORRELATION)
        self._volatility = VOLATILITY_EUR_MWH * self._scale * np.exp(VOLATILITY_LOG_DEVIATION * deviates)
        self._volume_mw = random_stream(seed, Stream.VOLUME).gamma(VOLUME_SHAPE, VOLUME_MW / VOLUME_SHAPE, count)
        self._walk_eur_mwh = np.zeros(count)
        self._last_move = np.zeros(count)
        """The walk's last step, in standard deviations."""
        self._now = self._first_period - OPEN_HOURS * HOUR
        self._our_trades: dict[PeriodStart, list[_OurTrade]] = defaultdict(list)

    def _advance(self, now: int) -> None:
        """The walk has no drift, so waiting for a better price earns nothing on average."""
        tick_seconds, open_count = self._period_seconds // 2, OPEN_HOURS * HOUR // self._period_seconds
        for tick in range(self._now + tick_seconds, now + 1, tick_seconds):
            first = int(np.searchsorted(self._gates, tick))
            is_open, rng = slice(first, first + open_count), random_stream(self._seed, Stream.PRICE_MOVES, tick)
            gates = self._gates[is_open]
            moves = autoregressive_noise(rng, open_count, self._rules.period_hours, NEIGHBOUR_CORRELATION)[: len(gates)]
            variance_share = self._tick_share(gates - tick, VARIANCE_HOURS)
            self._last_move[is_open] = moves
            self._walk_eur_mwh[is_open] += self._volatility[is_open] * np.sqrt(variance_share) * moves
            self._now = tick

    def _tick_share(self, lead_seconds: Floats, hours: float) -> Floats:
        """Of something that grows exponentially towards the gate, the share in the tick that ends so long before it."""
        return np.asarray(np.exp(-lead_seconds / HOUR / hours) * (1 - exp(-self._period_seconds / 2 / HOUR / hours)))

    def _index(self, period: PeriodStart) -> int:
        return (period - self._first_period) // self._period_seconds

    def quotes(self, now: int, periods: Sequence[PeriodStart], farm_surplus: Sequence[float]) -> list[Quotes]:
        self._advance(now)
        ahead = (np.array(periods, dtype=int) - now) // self._period_seconds
        shape = (ahead.max(initial=0) + 1, len(Quotes._fields), LEVELS)  # [periods ahead, side, level]
        sizes = random_stream(self._seed, Stream.LEVEL_SIZES, now).uniform(*SIZE_FACTORS, shape)
        self._our_trades = defaultdict(list, {p: trades for p, trades in self._our_trades.items() if p >= now})
        return [self._quote(now, *each) for each in zip(periods, farm_surplus, sizes[ahead].tolist(), strict=True)]

    def _quote(self, now: int, period: PeriodStart, surplus: float, size_factors: list[list[float]]) -> Quotes:
        """`size_factors` is [side, level], with the bids first."""
        t, spot, ours = self._index(period), self._prices.spot[period], self._our_trades.get(period, ())
        scale, (volume, spread) = float(self._scale[t]), self._liquidity
        nearness = exp((now - self._rules.gate_closure(period)) / HOUR / VARIANCE_HOURS)  # From 0 to 1 at the gate.
        if period in self._prices.intraday:
            mid = spot + nearness * (self._prices.intraday[period] - spot)
        else:
            mid = spot + float(self._walk_eur_mwh[t]) - SURPLUS_EUR_MWH * scale * surplus
        sold_mw = to_mw(sum(kw if side == "sell" else -kw for _, side, kw in ours))
        mid -= IMPACT_EUR_MWH_PER_MW / volume * sold_mw
        half_spread, spacing = HALF_SPREAD_EUR_MWH * (2 - nearness) * spread * scale, SPACING_EUR_MWH * spread * scale
        best_lots = LOTS_PER_MW * volume * (FAR_MW + (NEAR_MW - FAR_MW) * nearness)
        sides = []
        for our_side, sign, factors in (("sell", -1, size_factors[0]), ("buy", 1, size_factors[1])):
            taken_kw = sum(kw * exp((time - now) / HOUR / REFILL_HOURS) for time, side, kw in ours if side == our_side)
            levels = []
            for n, factor in enumerate(factors):
                full_kw = LOT_KW * round(best_lots * (1 + n / 2) * factor)
                kw = int(max(full_kw - taken_kw, 0)) // LOT_KW * LOT_KW
                taken_kw = max(taken_kw - full_kw, 0)
                if kw:
                    levels.append((to_cents(mid + sign * (half_spread + n * spacing)), kw))
            sides.append(levels)
        return Quotes(*sides)

    def traded(self, now: float, period: PeriodStart, side: Side, kw: int) -> None:
        self._our_trades[period].append(_OurTrade(now, side, kw))

    def flow(self, now: int, period: PeriodStart) -> list[MarketOrder]:
        """More orders buy than sell while the price rises, so a resting order fills most when its price is poor."""
        self._advance(now)
        t, rng = self._index(period), random_stream(self._seed, Stream.ORDER_FLOW, now, period)
        volume_share = self._tick_share(self._gates[t] - now, VOLUME_HOURS)
        count = rng.poisson(self._volume_mw[t] * self._liquidity.volume * volume_share / ORDER_MW)
        buying_share = 1 / 2 + BUYING_TILT * tanh(self._last_move[t])
        sizes_in_lots = np.ceil(rng.exponential(LOTS_PER_MW * ORDER_MW, count)).tolist()
        draws = rng.random((count, 3)).tolist()
        return [
            MarketOrder(
                side="buy" if side_draw < buying_share else "sell",
                kw=LOT_KW * int(lots),
                is_early=time_draw < 1 / 2,
                is_intercepted=interception_draw < INTERCEPTED_SHARE,
            )
            for lots, (side_draw, time_draw, interception_draw) in zip(sizes_in_lots, draws, strict=True)
        ]

    def is_beaten(self, now: int, period: PeriodStart, side: Side) -> bool:
        draw = random_stream(self._seed, Stream.RACES, now, period, ("buy", "sell").index(side)).random()
        return draw > exp(-LATENCY_SECONDS / BEST_LEVEL_SECONDS)
