"""The synthetic market's statistics, beside Nord Pool's for NO2 from October 2024 to September 2025."""

from collections import defaultdict
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import HOUR, auction_result_time, day_periods
from headrace.simulator.backtest.synthetic_days import synthetic_days
from headrace.simulator.market.depth_market import DepthMarket
from headrace.simulator.market.prices import prices_of
from headrace.simulator.recording.days import by_period, farm_surplus
from headrace.simulator.recording.forecaster import Forecaster
from tests.support.simulations import FJORD

MEAN_SPOT_EUR_MWH = 61.0
PERCENTILES = (1, 10, 50, 90, 99)
LOOK_AHEAD_HOURS = 37
"""No book is open for a period further ahead."""


class Statistic(NamedTuple):
    percentiles: tuple[float, ...]
    autocorrelation: float | None = None
    error_correlation: float | None = None
    """The rank correlation with the farms' forecast error."""


NO2 = {
    "average price − spot": Statistic((-40, -16, 0.3, 20, 51), 0.72, -0.12),
    "last trade − spot": Statistic((-67, -23, 0, 30, 86)),
    "highest − lowest trade": Statistic((0, 5, 30, 87, 194)),
    "imbalance price − spot": Statistic((-79, -23, -2.5, 8, 53), 0.63, -0.15),
    "volume, MWh": Statistic((0, 7, 92, 405, 959)),
}
NO2_SHARE_WITHOUT_TRADE = 0.016


def measure(day_count: int, seed: int = 0, kind: str = "depth") -> tuple[dict[str, Statistic], float]:
    """Of the other traders' trades with each other, for each hour. Also the share of hours without any."""
    portfolio, days = FJORD, [date(2026, 1, 1) + timedelta(n) for n in range(day_count)]
    recording = synthetic_days(portfolio, days, seed)
    periods, spot = list(recording.columns["spot"]), np.array([*recording.columns["spot"].values()])
    spot *= MEAN_SPOT_EUR_MWH / spot.mean()
    recording = replace(recording, columns={**recording.columns, "spot": by_period(periods, spot)})
    prices = prices_of(portfolio, recording, periods, "one-price", seed)
    market, forecaster = DepthMarket(kind, portfolio.market, prices, seed), Forecaster(portfolio, recording, days)
    opens = {period: auction_result_time(day) for day in days for period in day_periods(day, HOUR)}
    trades: dict[int, list[tuple[float, float]]] = defaultdict(list)
    for now in range(min(opens.values()), periods[-1], HOUR // 2):
        forecaster.release(now)
        near = range(now - now % HOUR, now + LOOK_AHEAD_HOURS * HOUR, HOUR)
        is_open = [p for p in near if opens.get(p, np.inf) < now <= portfolio.market.gate_closure(p)]
        for period, book in zip(is_open, market.quotes(now, is_open, forecaster.farm_surplus(is_open)), strict=True):
            for order in market.flow(now, period):
                trades[period].append(((book.asks if order.side == "buy" else book.bids)[0][0] / 100, order.kw / 1000))
    average, last, span, volume = np.array([_summary(trades[period]) for period in periods]).T
    series = (average - spot, last - spot, span, np.array([prices.short[p] for p in periods]) - spot, volume)
    farm_error = farm_surplus(portfolio, recording, periods)
    return {name: _statistic(s, farm_error) for name, s in zip(NO2, series, strict=True)}, float((volume == 0).mean())


def _summary(trades: list[tuple[float, float]]) -> tuple[float, float, float, float]:
    if not trades:
        return np.nan, np.nan, np.nan, 0.0
    price, mw = np.array(trades).T
    return float(price @ mw / mw.sum()), float(price[-1]), float(np.ptp(price)), float(mw.sum())


def _statistic(values: Floats, farm_error: Floats) -> Statistic:
    series = pd.Series(values)
    error_correlation = series.rank().corr(pd.Series(farm_error).rank())
    return Statistic(tuple(np.nanpercentile(values, PERCENTILES).tolist()), series.autocorr(), error_correlation)
