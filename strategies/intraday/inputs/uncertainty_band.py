"""How much of a forecast error is not traded yet, because the forecast may swing back."""

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import HOUR, PeriodStart
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.strategies.estimation.series_table import series_table

BAND_NARROWING_HOURS = 6
"""The band has its full width until this long before the gate, then narrows to nothing. Quotes rest in that time."""
REVERSAL_SHARE = 0.1
"""Of the full band. So small a reversal is never traded back, or gusts would make us pay the spread again and again."""


def hours_to_gate(state: State, periods: tuple[PeriodStart, ...]) -> Floats:
    """By period. Counted from the end of the running period, so that it changes only when the horizon does."""
    return np.asarray((np.array(periods) - state.portfolio.market.gate_closure_minutes * 60 - state.past().stop) / HOUR)


def uncertain_capacity_mw(portfolio: Portfolio, expected_mw: Floats, sold_mw: Floats) -> Floats:
    """By farm and period: the capacity that the band is a share of. A solar farm adds none at night."""
    capacity_mw = np.zeros_like(expected_mw)
    for f, farm in enumerate(portfolio.farms.values()):
        capacity_mw[f, farm.can_produce(np.maximum(expected_mw[f], sold_mw[f]))] = farm.capacity_mw
    return capacity_mw


def error_in_band_mw(
    state: State,
    periods: tuple[PeriodStart, ...],
    *,
    band_mw: Floats,
    swing_range_mw: Floats,
    open_mw: Floats,
    closed_mw: Floats,
) -> Floats:
    """By group and period: the part of the open error that lies inside the band. It is 0 once the gate has closed.

    `closed_mw` is the part of the error that has been traded. `swing_range_mw` widens the band. It is
    `swing_range_mw()`, summed over the group's farms.
    """
    hours = hours_to_gate(state, periods)
    would_trade_back = open_mw * closed_mw < 0
    share = np.maximum(np.clip(hours / BAND_NARROWING_HOURS, 0, 1), np.where(would_trade_back, REVERSAL_SHARE, 0))
    least, most = swing_range_mw
    return np.where(hours >= 0, np.clip(open_mw, least - share * band_mw, most + share * band_mw), 0)


def swing_range_mw(state: State, periods: tuple[PeriodStart, ...]) -> Floats:
    """By (least, most), farm and period: how far the expected output exceeds the values that a forecast swings to.

    A forecast that swings between 40 and 70 MW, of which 50 MW are believed, gives (−20, 10).
    """
    farms = tuple(state.portfolio.farms)
    swing, excess, waits = (
        series_table(state, kind, farms, periods, 0.0)
        for kind in (SeriesKind.SWING_MW, SeriesKind.SWING_EXCESS_MW, SeriesKind.SWING_WAITS)
    )
    least, most = np.where(waits > 0, np.sort([-excess, swing - excess], axis=0), 0)
    if (in_range := series_table(state, SeriesKind.RANGE_WAITS_UNTIL, farms, periods, 0.0) > 0).any():
        mw, low, high = (
            series_table(state, kind, farms, periods, 0.0)
            for kind in (SeriesKind.FARM_FORECAST, SeriesKind.RANGE_LOW_MW, SeriesKind.RANGE_HIGH_MW)
        )
        least = np.where(in_range, np.minimum(least, mw - excess - high), least)
        most = np.where(in_range, np.maximum(most, mw - excess - low), most)
    return np.array([least, most])
