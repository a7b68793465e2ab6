"""Learns how a series strays from what was expected of it, from the past alone."""

from collections.abc import Callable
from math import log2
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import HOUR

PRIOR_HOURS = 48
"""History is weighed against this many hours in which nothing strayed, and errors faded as assumed."""
TRIMMED_PERCENT = 2
"""At each end. A few spikes would otherwise decide everything."""
RELEARN_SECONDS = 6 * HOUR


class ErrorModel(NamedTuple):
    """error[t] = weights · causes[t] + surprise[t], where a surprise fades by `fade` each period."""

    weights: Floats
    fade: float
    low: float
    high: float

    def expected(self, causes: Floats, last_causes: Floats, last_error: float, periods_since: Floats) -> Floats:
        return np.asarray(self.weights @ causes + self.carried(last_causes, last_error, periods_since))

    def carried(self, last_causes: Floats, last_error: float, periods_since: Floats) -> Floats:
        """What is left, so many periods later, of the part of the last error that its causes do not explain."""
        surprise = min(max(last_error, self.low), self.high) - self.weights @ last_causes
        return np.asarray(surprise * self.fade ** np.maximum(periods_since, 0))


def learn(causes: Floats, errors: Floats, period_hours: float, hourly_fade: float, trim: bool) -> ErrorModel:
    """Ridge regression on a line for each cause. NaN marks the periods that teach nothing."""
    known, prior = ~np.isnan(errors), PRIOR_HOURS / period_hours
    low, high = -np.inf, np.inf
    if trim and known.sum() > prior:
        low, high = np.percentile(errors[known], [TRIMMED_PERCENT, 100 - TRIMMED_PERCENT])
    errors, seen = np.clip(errors, low, high), causes[:, known]
    gram = seen @ seen.T
    weights = np.linalg.solve(
        gram + np.diag(prior * gram.diagonal() / max(known.sum(), 1) + 1e-9), seen @ errors[known]
    )
    surprises = errors - weights @ causes
    pairs = known[1:] & known[:-1]
    before, after = surprises[:-1][pairs], surprises[1:][pairs]
    measured = float(before @ after / (before @ before + 1e-9))
    fade = (pairs.sum() * measured + prior * hourly_fade**period_hours) / (pairs.sum() + prior)
    return ErrorModel(weights.astype(float), float(np.clip(fade, 0, 0.99)), low, high)


class ErrorModels:
    """Learns each anew every few hours, and whenever its history has grown by a tenth."""

    def __init__(self) -> None:
        self._learned: dict[str, tuple[object, ErrorModel]] = {}

    def of(self, name: str, now: float, history: int, learn: Callable[[], ErrorModel]) -> ErrorModel:
        basis = now // RELEARN_SECONDS, int(8 * log2(1 + history))
        if self._learned.get(name, (None,))[0] != basis:
            self._learned[name] = basis, learn()
        return self._learned[name][1]
