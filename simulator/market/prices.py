"""The prices of the played days, with imbalance prices made up where the recording has none."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.recording.days import Recording, by_period, farm_surplus
from headrace.simulator.recording.noise import autoregressive_noise

SettlementRule: TypeAlias = Literal["one-price", "two-price"]

EXCESS_BY_DEVIATE = ((-4, -300), (-2.33, -79), (-1.28, -23), (0, -2.5), (1.28, 8), (2.33, 53), (4, 300))
"""Imbalance price less spot in NO2, at the normal deviates of its 1st, 10th, 50th, 90th and 99th percentiles."""
LEAN = 2.0
"""Deviates for a wind error of all capacity."""


@dataclass(frozen=True)
class Prices:
    notes: tuple[str, ...]
    spot: dict[PeriodStart, float]
    intraday: dict[PeriodStart, float]
    """Only where it was recorded."""
    short: dict[PeriodStart, float]
    long: dict[PeriodStart, float]


def price_scale(spot: Floats) -> Floats:
    """How far prices stray at this spot price, where 1 is how far they did in NO2 at 61 €/MWh."""
    return np.asarray((30 + np.abs(spot)) / 91)


def prices_of(
    portfolio: Portfolio, recording: Recording, periods: Sequence[PeriodStart], rule: SettlementRule, seed: int
) -> Prices:
    """Recorded prices as they are; made-up ones lean against the wind, as a long system's do.

    Under `two-price`, an imbalance never settles better than spot (the paper's eq. 2).
    """
    spot, intraday, short, long = recording.table(("spot", "intraday", "imbalance_short", "imbalance_long"), periods)
    short, long = _filled(short, long), _filled(long, short)
    system = autoregressive_noise(np.random.default_rng([seed, 1]), len(periods), portfolio.market.period_hours, 0.68)
    system -= LEAN * farm_surplus(portfolio, recording, periods)
    made_up = (spot + price_scale(spot) * np.interp(system, *np.transpose(EXCESS_BY_DEVIATE))).round(2)
    gaps = int(np.isnan(short).sum())
    notes = (f"Imbalance prices are synthetic in {gaps} of {len(periods)} periods.",) if gaps else ()
    short, long = _filled(short, made_up), _filled(long, made_up)
    if rule == "two-price":
        short, long = np.maximum(short, spot), np.minimum(long, spot)
    return Prices(notes, *(by_period(periods, values) for values in (spot, intraday, short, long)))


def _filled(values: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(values), fallback, values)
