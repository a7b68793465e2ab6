"""What sold reserves and their activations ask of the portfolio."""

from collections.abc import Sequence

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State

NOT_HELD = "sold as reserve, but not held"
"""The `limit` of the breach in a plan that cannot hold a reserve."""


def activated_mw(state: State, periods: Sequence[PeriodStart]) -> Floats:
    """[product, period]. Up is positive, and is delivered on top of what is sold as energy."""
    return _by_product(state, SeriesKind.ACTIVATION, periods)


def reserved_mw(state: State, periods: Sequence[PeriodStart]) -> Floats:
    """[product, period]: the capacity that must be kept free, which is what was sold less what is activated."""
    return np.maximum(_by_product(state, SeriesKind.RESERVE, periods) - np.abs(activated_mw(state, periods)), 0)


def activated_periods(state: State) -> frozenset[PeriodStart]:
    """Nothing is traded in these periods: a purchase would deliver the activation with someone else's power."""
    if not state.portfolio.reserves:
        return frozenset()
    horizon = state.horizon()
    return frozenset(p for p, called in zip(horizon, activated_mw(state, horizon).T, strict=True) if called.any())


def _by_product(state: State, kind: SeriesKind, periods: Sequence[PeriodStart]) -> Floats:
    """[product, period], with 0 where no message gives a value."""
    values = [state.get(kind, product).over(periods) for product in state.portfolio.reserves]
    return np.nan_to_num(np.reshape(values, (len(values), len(periods))))
