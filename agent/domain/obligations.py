"""What sold reserves and their activations ask of the portfolio."""

from collections.abc import Sequence

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State

NOT_HELD = "sold as reserve, but not held"
"""The limit that a plan names when it cannot keep one."""


def activated_mw(state: State, periods: Sequence[PeriodStart]) -> Floats:
    """By product and period. Up is positive, and is delivered on top of what is sold as energy."""
    return _known(state, SeriesKind.ACTIVATION, periods)


def held_mw(state: State, periods: Sequence[PeriodStart]) -> Floats:
    """What must still be kept free of each product: all that is sold, less what is called."""
    return np.maximum(_known(state, SeriesKind.RESERVE, periods) - np.abs(activated_mw(state, periods)), 0)


def activated_periods(state: State) -> frozenset[PeriodStart]:
    """Nothing is traded in these: a purchase would deliver the activation with someone else's power."""
    if not state.portfolio.reserves:
        return frozenset()
    horizon = state.horizon()
    return frozenset(p for p, called in zip(horizon, activated_mw(state, horizon).T, strict=True) if called.any())


def _known(state: State, kind: SeriesKind, periods: Sequence[PeriodStart]) -> Floats:
    values = [state.get(kind, product).over(periods) for product in state.portfolio.reserves]
    return np.nan_to_num(np.reshape(values, (len(values), len(periods))))
