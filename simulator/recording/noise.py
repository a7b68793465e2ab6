"""Random series for synthetic prices and weather."""

from enum import IntEnum

import numpy as np

from headrace.agent.domain.arrays import Floats


class Stream(IntEnum):
    """Each use of a seed has its own random stream, so that one more draw in one use changes no other."""

    DAYS = 0
    IMBALANCE_PRICES = 1
    VOLATILITY = 2
    VOLUME = 3
    PRICE_MOVES = 4
    LEVEL_SIZES = 5
    ORDER_FLOW = 6
    RACES = 7


def random_stream(seed: int, stream: Stream, *keys: int) -> np.random.Generator:
    """The same arguments give the same draws, whatever was drawn before."""
    return np.random.default_rng([seed, stream.value, *keys])


def autoregressive_noise(
    rng: np.random.Generator, count: int, period_hours: float, hourly_correlation: float
) -> Floats:
    """[period] A first-order autoregressive series with mean 0 and standard deviation 1."""
    correlation = hourly_correlation**period_hours
    values = rng.standard_normal(count)
    for t in range(1, count):
        values[t] = correlation * values[t - 1] + np.sqrt(1 - correlation**2) * values[t]
    return values
