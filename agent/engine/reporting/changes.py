"""Finds the periods whose figures have changed since they were last published."""

from collections.abc import Sequence

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import PeriodStart

CHANGE_MW = 0.01
"""A smaller change is not worth a decision, nor a smaller curtailment a limit."""


class ChangeTracker:
    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._published: dict[PeriodStart, Floats] = {}

    def update(self, periods: Sequence[PeriodStart], figures: Floats) -> list[int]:
        """Returns the columns of `figures`, [figure, period], that are new or changed, and takes them as published.

        An unchanged column keeps its published figures, so that small changes add up.
        """
        unknown = np.full(len(figures), np.inf)
        published = np.array([self._published.get(period, unknown) for period in periods]).T  # [figure, period]
        is_changed = (np.abs(figures - published) > self._tolerance).any(axis=0)  # [period]
        self._published = dict(zip(periods, np.where(is_changed, figures, published).T, strict=True))
        return np.flatnonzero(is_changed).tolist()
