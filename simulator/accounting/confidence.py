"""The confidence interval of a sum over days."""

from math import ceil
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats

MIN_DAYS = 7
RESAMPLES = 4000
PERCENTILES = (2.5, 97.5)


class Interval(NamedTuple):
    """With 95 % confidence."""

    low: float
    high: float


def interval(daily: Floats) -> Interval | None:
    """For the sum, by a circular block bootstrap: weather lasts, so days are drawn in runs of n^⅓, a week in a year."""
    days = len(daily)
    if days < MIN_DAYS:
        return None
    block = round(days ** (1 / 3))
    starts = np.random.default_rng(0).integers(days, size=(RESAMPLES, ceil(days / block), 1))  # [resample, block, 1]
    drawn = (starts + np.arange(block)).reshape(RESAMPLES, -1)[:, :days] % days  # [resample, day]
    return Interval(*np.percentile(daily[drawn].sum(axis=1), PERCENTILES).tolist())
