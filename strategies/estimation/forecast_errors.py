"""Learns how a series departs from its forecast, from the past alone."""

from collections.abc import Callable
from math import log2
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import HOUR

PRIOR_HOURS = 48
"""History is weighed against this many hours in which there was no bias, and errors faded as assumed."""
TRIMMED_PERCENT = 2
"""At each end. A few spikes would otherwise decide everything."""
RELEARN_SECONDS = 6 * HOUR
RELEARNS_PER_DOUBLING = 8
"""Of the history's length, which is once for every 9 % that it grows."""
MAX_FADE = 0.99
"""Below 1, so that every error dies away."""


class ErrorModel(NamedTuple):
    """error[t] = weights · causes[t] + residual[t], where a residual fades by `fade` each period."""

    weights: Floats
    """By cause: the regression's coefficients."""
    fade: float
    """The residual's autocorrelation over one period."""
    low: float
    high: float
    """Errors are clipped to lie between these two."""

    def expected(self, causes: Floats, last_causes: Floats, last_error: float, periods_since: Floats) -> Floats:
        return np.asarray(self.weights @ causes + self.carried(last_causes, last_error, periods_since))

    def carried(self, last_causes: Floats, last_error: float, periods_since: Floats) -> Floats:
        """What is left, so many periods later, of the part of the last error that its causes do not explain."""
        residual = min(max(last_error, self.low), self.high) - self.weights @ last_causes
        return np.asarray(residual * self.fade ** np.maximum(periods_since, 0))


def learn(causes: Floats, errors: Floats, period_hours: float, hourly_fade: float, trim: bool) -> ErrorModel:
    """Ridge regression. `causes` is by cause and period. Periods whose error is NaN are left out."""
    known, prior = ~np.isnan(errors), PRIOR_HOURS / period_hours
    low, high = -np.inf, np.inf
    if trim and known.sum() > prior:
        low, high = np.percentile(errors[known], [TRIMMED_PERCENT, 100 - TRIMMED_PERCENT])
    errors, seen = np.clip(errors, low, high), causes[:, known]
    gram = seen @ seen.T
    # Here and below, 1e-9 keeps a history of zeros from dividing by zero.
    weights = np.linalg.solve(
        gram + np.diag(prior * gram.diagonal() / max(known.sum(), 1) + 1e-9), seen @ errors[known]
    )
    residuals = errors - weights @ causes
    pairs = known[1:] & known[:-1]
    before, after = residuals[:-1][pairs], residuals[1:][pairs]
    measured = float(before @ after / (before @ before + 1e-9))
    fade = (pairs.sum() * measured + prior * hourly_fade**period_hours) / (pairs.sum() + prior)
    return ErrorModel(weights.astype(float), float(np.clip(fade, 0, MAX_FADE)), low, high)


class ErrorModels:
    """A cache. Each model is learned anew every few hours, and whenever its history has grown by about a tenth."""

    def __init__(self) -> None:
        self._learned: dict[str, tuple[object, ErrorModel]] = {}

    def of(self, name: str, now: float, history: int, learn: Callable[[], ErrorModel]) -> ErrorModel:
        basis = now // RELEARN_SECONDS, int(RELEARNS_PER_DOUBLING * log2(1 + history))
        if self._learned.get(name, (None,))[0] != basis:
            self._learned[name] = basis, learn()
        return self._learned[name][1]
