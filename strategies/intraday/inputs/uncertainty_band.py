"""How much of a wind error is not traded yet, because the forecast may swing back."""

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import HOUR, PeriodStart
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.strategies.estimation.history import series_table

PATIENCE_HOURS = 6
"""The band is whole this long before the gate, and narrows to nothing. Orders rest over the same span."""
REVERSAL_SHARE = 0.1
"""Of the whole band: so much is never traded back, or a gusty meter would pay the spread again and again."""


def hours_to_gate(state: State, periods: tuple[PeriodStart, ...]) -> Floats:
    """From the end of the running period, so that it changes only when the horizon does."""
    return np.asarray((np.array(periods) - state.portfolio.market.gate_closure_minutes * 60 - state.past().stop) / HOUR)


def uncertain_capacity_mw(portfolio: Portfolio, expected_mw: Floats, sold_mw: Floats) -> Floats:
    """By farm and period: the capacity that the band is a share of. A solar farm adds none at night."""
    capacity_mw = np.zeros_like(expected_mw)
    for f, farm in enumerate(portfolio.farms.values()):
        capacity_mw[f, farm.can_produce(np.maximum(expected_mw[f], sold_mw[f]))] = farm.capacity_mw
    return capacity_mw


def waiting_mw(
    state: State,
    periods: tuple[PeriodStart, ...],
    band_mw: Floats,
    doubt_mw: Floats,
    open_mw: Floats,
    closed_mw: Floats,
) -> Floats:
    """For each group. `doubt_mw` is the sum of its farms' `swing_doubt_mw`. Once the gate is closed nothing waits."""
    hours = hours_to_gate(state, periods)
    share = np.maximum(np.clip(hours / PATIENCE_HOURS, 0, 1), REVERSAL_SHARE * (open_mw * closed_mw < 0))
    least, most = doubt_mw
    return np.asarray(np.clip(open_mw, least - share * band_mw, most + share * band_mw) * (hours >= 0))


def swing_doubt_mw(state: State, periods: tuple[PeriodStart, ...]) -> Floats:
    """The least and the most by which each farm's expected output exceeds a value that its forecast swings to."""
    farms = tuple(state.portfolio.farms)
    swing, excess, waits = (
        series_table(state, SeriesKind(f"swing_{name}"), farms, periods, 0.0) for name in ("mw", "excess_mw", "waits")
    )
    least, most = np.sort([-excess, swing - excess], axis=0) * waits
    if (in_range := series_table(state, SeriesKind.RANGE_WAITS_UNTIL, farms, periods, 0.0) > 0).any():
        mw, low, high = (
            series_table(state, kind, farms, periods, 0.0)
            for kind in (SeriesKind.FARM_FORECAST, SeriesKind.RANGE_LOW_MW, SeriesKind.RANGE_HIGH_MW)
        )
        least = np.where(in_range, np.minimum(least, mw - excess - high), least)
        most = np.where(in_range, np.maximum(most, mw - excess - low), most)
    return np.array([least, most])
