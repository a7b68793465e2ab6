"""The prices that a recording may lack: where intraday trading ends up, and what imbalance settles at."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from agent.domain.periods import Period
from agent.domain.plan import Floats
from agent.domain.portfolio import Portfolio
from simulator.recording import Recording, by_period
from simulator.weather import wander, wind_surplus

SettlementRule: TypeAlias = Literal["one-price", "two-price"]


@dataclass(frozen=True)
class Prices:
    notes: tuple[str, ...]
    spot: dict[Period, float]
    intraday: dict[Period, float]
    short: dict[Period, float]
    long: dict[Period, float]


def prices_of(
    portfolio: Portfolio, recording: Recording, periods: Sequence[Period], rule: SettlementRule, seed: int
) -> Prices:
    """Recorded prices as they are; made-up ones lean against the wind, as a long system's do.

    Under `two-price`, an imbalance never settles better than spot (the paper's eq. 2).
    """
    spot, intraday, short, long = recording.table(("spot", "intraday", "imbalance_short", "imbalance_long"), periods)
    short, long = _filled(short, long), _filled(long, short)
    rng, hours = np.random.default_rng([seed, 1]), portfolio.market.period_hours
    scale, surplus = 5 + 0.1 * np.abs(spot), wind_surplus(portfolio, recording, periods)
    drift = wander(rng, len(periods), hours, 0.72)
    system = 0.5 * drift + 1.5 * wander(rng, len(periods), hours, 0.63) - 8 * surplus
    made_up = (spot + scale * system).round(2)
    gaps = int(np.isnan(short).sum())
    notes = (f"Imbalance prices are synthetic in {gaps} of {len(periods)} periods.",) if gaps else ()
    short, long = _filled(short, made_up), _filled(long, made_up)
    if rule == "two-price":
        short, long = np.maximum(short, spot), np.minimum(long, spot)
    intraday = _filled(intraday, spot + scale * drift)
    return Prices(notes, *(by_period(periods, values) for values in (spot, intraday, short, long)))


def _filled(values: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(values), fallback, values)
