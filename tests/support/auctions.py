"""Scenarios for the day-ahead tests, and the bid that they lead to."""

from datetime import date

import numpy as np

from headrace.agent.domain.periods import day_periods
from headrace.strategies.day_ahead.bidding import optimise_bid
from headrace.strategies.day_ahead.inputs import day_ahead_inputs
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.day_ahead.time_budget import TimeBudget
from tests.support import builders as b

DAY = date(2026, 10, 8)


def scenarios_of(spot, probability=None, day=DAY, step=3600, **others):
    """From the day's first period on. Other columns are one number, or one for each scenario or each cell."""
    spot = np.array(spot, dtype=float)
    count, first = len(spot), day_periods(day, step).start
    columns = {name: np.reshape(v, (-1, 1) if np.ndim(v) < 2 else spot.shape) + 0 * spot for name, v in others.items()}
    weight = np.array(probability or [1 / count] * count)
    periods = range(first, first + spot.shape[1] * step, step)
    return Scenarios(tuple(f"s{n}" for n in range(count)), weight, periods, {"spot": spot, **columns})


def wandering(seed, count, periods=24, mean=20.0, spread=4.0):
    rng = np.random.default_rng(seed)
    shape = -np.cos(np.arange(periods) * 4 * np.pi / 24)
    return (mean + spread * (0.7 * shape + rng.normal(0, 1, (count, 1)) + rng.normal(0, 0.4, (count, periods)))).round(
        2
    )


def bid_for(fields, scenarios, day=DAY, **budget):
    day_ahead = day_ahead_inputs(b.portfolio_of(fields), scenarios, day)
    return day_ahead, optimise_bid(day_ahead, scenarios, TimeBudget(**budget))


def sold(bid, t, price, group=slice(None)):
    return float(np.interp(100 * price, bid.cents, np.atleast_2d(bid.mw[group, t]).sum(axis=0)))


def check_valid(cents, mw, limit=62):
    """What Nord Pool asks of a curve. `mw` has the prices last."""
    assert (cents[0], cents[-1]) == (-60_000, 400_000)
    assert 2 <= len(cents) <= limit and (np.diff(cents) >= 1).all() and (np.round(cents) == cents).all()
    assert (np.diff(mw, axis=-1) >= 0).all()
    assert np.abs(10 * np.asarray(mw) - np.round(10 * np.asarray(mw))).max() < 1e-9
