"""From many scenarios to few, by the fast forward selection of Heitsch and Römisch."""

from dataclasses import replace
from itertools import groupby
from math import ceil

import numpy as np

from headrace.agent.domain.arrays import Floats, Ints
from headrace.agent.domain.periods import delivery_day
from headrace.strategies.day_ahead.scenarios import Scenarios

MAX_CANDIDATES = 6000
"""The distances between them take 150 MB."""
BID_DAY_WEIGHT = 3.0
OTHER_COLUMNS_WEIGHT = 0.5
"""Of all other columns together, against spot: the prices span the bid curve."""
BLOCK_ROWS = 256
"""Of the distance matrix at a time, which keeps the temporary arrays small."""


def reduce_scenarios(scenarios: Scenarios, keep: int, bid_day: slice) -> Scenarios:
    """A fan. Each scenario left out gives its probability to the nearest one kept."""
    nearest = _nearest_kept(_features(scenarios, bid_day), scenarios.probability, keep)
    kept = np.unique(nearest)
    return scenarios.only(kept, np.bincount(nearest, scenarios.probability)[kept].astype(float))


def as_tree(fan: Scenarios, bid_day: slice) -> Scenarios:
    """Scenarios that have been alike so far take one history, and branch at a midnight.

    There is one branch before the bid day, half of them on it, and all on the last day.
    """
    features = _features(fan, bid_day)
    ends = np.cumsum([len(list(periods)) for _, periods in groupby(map(delivery_day, fan.periods))])
    days_before = int((ends < bid_day.stop).sum())
    from_last_day = np.linspace(len(fan), ceil(len(fan) / 2), len(ends) - days_before)
    branches = [1] * days_before + from_last_day[::-1].round().tolist()
    # From the last day backwards, each scenario takes the history of its leader.
    columns, leader = {name: values.copy() for name, values in fan.columns.items()}, np.arange(len(fan))
    for end, count in zip(ends[::-1], branches[::-1], strict=True):
        leaders, place = np.unique(leader, return_inverse=True)
        weight = np.bincount(place, fan.probability).astype(float)
        nearest = _nearest_kept(features[leaders, :, :end], weight, int(count))
        leader = leaders[nearest][place]
        for name, values in columns.items():
            values[:, :end] = fan.columns[name][leader, :end]
    return replace(fan, columns=columns)


def _features(scenarios: Scenarios, bid_day: slice) -> Floats:
    """By scenario, column and period, in units of each column's own spread."""
    table = scenarios.table(list(scenarios.columns))
    table -= np.tensordot(scenarios.probability, table, 1)
    spread = np.sqrt(scenarios.probability @ (table**2).mean(axis=2))
    is_spot, varies = np.array([name == "spot" for name in scenarios.columns]), spread > 1e-9
    weight = np.where(is_spot, 1, OTHER_COLUMNS_WEIGHT / np.sqrt(max((varies & ~is_spot).sum(), 1)))
    table *= np.where(varies, weight / np.maximum(spread, 1e-9), 0)[:, None]
    table[..., bid_day] *= BID_DAY_WEIGHT
    return table


def _nearest_kept(features: Floats, probability: Floats, keep: int) -> Ints:
    """By scenario: the nearest one kept. Each that is kept is the one that most lowers the expected distance.

    Distances are squared, so that a rare flood or price spike keeps a scenario of its own.
    """
    if keep >= len(features):
        return np.arange(len(features))
    flat, weight = features.reshape(len(features), -1), probability.astype(np.float32)
    squared_norm = (flat**2).sum(axis=1)
    distance = np.empty((len(flat), len(flat)), dtype=np.float32)
    blocks = [slice(first, first + BLOCK_ROWS) for first in range(0, len(flat), BLOCK_ROWS)]
    for block in blocks:
        distance[block] = np.maximum(squared_norm[block, None] + squared_norm - 2 * flat[block] @ flat.T, 0)
    kept, to_nearest = list[int](), np.full(len(flat), np.inf, dtype=np.float32)
    for _ in range(keep):
        expected = np.concatenate([np.minimum(distance[block], to_nearest) @ weight for block in blocks])
        expected[kept] = np.inf
        kept.append(int(expected.argmin()))
        to_nearest = np.minimum(to_nearest, distance[kept[-1]])
    return np.asarray(np.array(kept)[distance[kept].argmin(axis=0)])
