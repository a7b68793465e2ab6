"""The prices of the played days, with synthetic imbalance prices where the recording has none."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.recording.days import Recording, by_period, farm_surplus
from headrace.simulator.recording.noise import Stream, autoregressive_noise, random_stream

SettlementRule: TypeAlias = Literal["one-price", "two-price"]

EXCESS_BY_DEVIATE = ((-4, -300), (-2.33, -79), (-1.28, -23), (0, -2.5), (1.28, 8), (2.33, 53), (4, 300))
"""Imbalance price less spot in NO2, at the normal deviates of its 1st, 10th, 50th, 90th and 99th percentiles.

The two ends are assumed.
"""
DEVIATES_PER_SURPLUS = 2.0
"""How far the deviate falls for a forecast error of all the farms' capacity."""
HOURLY_CORRELATION = 0.68
"""Of the deviates, fitted to NO2."""
REFERENCE_SPOT_EUR_MWH = 61
"""NO2's mean over the year that the synthetic prices are fitted to."""
SCALE_OFFSET_EUR_MWH = 30
"""Keeps prices moving when spot is near 0."""


@dataclass(frozen=True)
class Prices:
    notes: tuple[str, ...]
    spot: dict[PeriodStart, float]
    intraday: dict[PeriodStart, float]
    """Only where it was recorded."""
    short: dict[PeriodStart, float]
    long: dict[PeriodStart, float]


def price_scale(spot: Floats) -> Floats:
    """How far prices stray at this spot price, where 1 is how far they do at the reference price."""
    return np.asarray((SCALE_OFFSET_EUR_MWH + np.abs(spot)) / (SCALE_OFFSET_EUR_MWH + REFERENCE_SPOT_EUR_MWH))


def prices_of(
    portfolio: Portfolio, recording: Recording, periods: Sequence[PeriodStart], rule: SettlementRule, seed: int
) -> Prices:
    """Recorded prices as they are; synthetic ones fall when the farms beat their forecast, as in a long system.

    Under `two-price`, an imbalance never settles better than spot (eq. 2 of Riddervold et al.).
    """
    spot, intraday, short, long = recording.table(("spot", "intraday", "imbalance_short", "imbalance_long"), periods)
    short, long = _filled(short, long), _filled(long, short)
    rng = random_stream(seed, Stream.IMBALANCE_PRICES)
    deviate = autoregressive_noise(rng, len(periods), portfolio.market.period_hours, HOURLY_CORRELATION)
    deviate -= DEVIATES_PER_SURPLUS * farm_surplus(portfolio, recording, periods)
    synthetic = (spot + price_scale(spot) * np.interp(deviate, *np.transpose(EXCESS_BY_DEVIATE))).round(2)
    gaps = int(np.isnan(short).sum())
    notes = (f"Imbalance prices are synthetic in {gaps} of {len(periods)} periods.",) if gaps else ()
    short, long = _filled(short, synthetic), _filled(long, synthetic)
    if rule == "two-price":
        short, long = np.maximum(short, spot), np.minimum(long, spot)
    return Prices(
        notes=notes,
        spot=by_period(periods, spot),
        intraday=by_period(periods, intraday),
        short=by_period(periods, short),
        long=by_period(periods, long),
    )


def _filled(values: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(values), fallback, values)
