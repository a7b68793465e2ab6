"""For how long each unit has been running or stopped, which its minimum up and down times count from."""

from math import ceil

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.strategies.estimation.dispatch_history import expected_dispatch, net_of_own_use, past_dispatch
from headrace.strategies.estimation.series_table import series_table
from headrace.strategies.hydro.river import River

SWITCH_GRACE_SECONDS = 300
"""A planned start or stop that shows within this time counts from the period's start, as the plan counts it."""


def run_times(state: State, river: River, first: PeriodStart, running: Flags) -> Floats:
    """By unit: for how many periods it will have been running, or stopped, at `first`. Infinite if for long enough."""
    portfolio, step = state.portfolio, state.portfolio.market.period_seconds
    times = np.full(len(river.units), np.inf)
    longest_minutes = max((max(u.min_up_minutes, u.min_down_minutes) for u in portfolio.units.values()), default=0)
    if not longest_minutes:
        return times
    periods = tuple(range(first - (ceil(longest_minutes * 60 / step) + 1) * step, first, step))
    # By unit and period.
    last_mw = net_of_own_use(river, series_table(state, SeriesKind.LAST_POWER, river.units, periods, np.nan))
    at_end_mw = np.where(np.isnan(last_mw), past_dispatch(state, river, periods).unit_mw, last_mw)
    planned_on = expected_dispatch(state, river, periods).unit_mw != 0
    is_known = ~np.isnan(last_mw) | np.array([period in state.committed for period in periods])
    for u, unit in enumerate(river.units):
        # A unit stays as it is from its last reading, or the last period with a day-ahead position, on.
        until = np.flatnonzero(is_known[u])[-1] + 1 if is_known[u].any() else len(periods)
        was_otherwise = ((at_end_mw[u] != 0) != running[u]) & ~np.isnan(at_end_mw[u])
        since = max((periods[t] + step for t in np.flatnonzero(was_otherwise[:until])), default=-np.inf)
        switched = state.get(SeriesKind.SWITCHED, unit)
        if seen := [t for t, period in enumerate(periods) if period in switched.values and period >= since]:
            t, period = seen[-1], periods[seen[-1]]
            since, reading_before_at = switched.times[period], switched.values[period]
            is_as_planned = t > 0 and planned_on[u, t] == running[u] != planned_on[u, t - 1]
            is_first_reading = (
                reading_before_at <= period and since - reading_before_at <= step and since < period + step
            )
            if is_as_planned and (is_first_reading or since - period < SWITCH_GRACE_SECONDS):
                since = period
        times[u] = (first - since) / step
    return times
