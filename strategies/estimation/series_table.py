"""Reads one kind of the state's series for several assets at once."""

from math import isnan

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State


def series_table(
    state: State, kind: SeriesKind, assets: tuple[str, ...], periods: tuple[PeriodStart, ...], default: float
) -> Floats:
    """By asset and period, with `default` where there is no value."""
    values = np.array([state.get(kind, asset).over(periods) for asset in assets]).reshape(len(assets), len(periods))
    return values if isnan(default) else np.where(np.isnan(values), default, values)
