"""Random series for synthetic prices and weather."""

import numpy as np

from headrace.agent.domain.arrays import Floats


def autoregressive_noise(
    rng: np.random.Generator, count: int, period_hours: float, hourly_correlation: float
) -> Floats:
    """[period] A first-order autoregressive series with mean 0 and standard deviation 1."""
    correlation = hourly_correlation**period_hours
    values = rng.standard_normal(count)
    for t in range(1, count):
        values[t] = correlation * values[t - 1] + np.sqrt(1 - correlation**2) * values[t]
    return values
