"""What the units and gates have done in past periods."""

from math import ceil, isnan
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.strategies.hydro.river import River
from headrace.strategies.hydro.unplanned_dispatch import flow_for, split

SWITCH_GRACE_SECONDS = 300
"""A planned start or stop that shows within this time counts from the period's start, as the plan counts it."""


class Dispatch(NamedTuple):
    unit_mw: Floats
    """By unit and period."""
    release_m3s: Floats
    """By waterway (the units, then the gates, then the spillways) and period."""


def series_table(
    state: State, kind: SeriesKind, assets: tuple[str, ...], periods: tuple[PeriodStart, ...], default: float
) -> Floats:
    values = np.array([state.get(kind, asset).over(periods) for asset in assets]).reshape(len(assets), len(periods))
    return values if isnan(default) else np.where(np.isnan(values), default, values)


def expected_dispatch(state: State, river: River, periods: tuple[PeriodStart, ...]) -> Dispatch:
    """Each unit's MW and each release's m³/s as last advised, or else as the commitments suggest."""
    unit_mw, m3s = np.zeros((len(river.units), len(periods))), np.zeros((river.draws.shape[1], len(periods)))
    if advised := [t for t, period in enumerate(periods) if period in state.advice]:
        unit_mw[:, advised] = np.array([state.advice[periods[t]].unit_mw for t in advised]).T
        m3s[:, advised] = np.array([state.advice[periods[t]].release_m3s for t in advised]).T
    if others := [t for t, period in enumerate(periods) if period not in state.advice]:
        when, plants = tuple(periods[t] for t in others), tuple(state.portfolio.plants)
        made = series_table(state, SeriesKind.SETTLED_PRODUCTION, plants, when, np.nan)
        plant_mw = np.where(np.isnan(made), series_table(state, SeriesKind.COMMITMENT, plants, when, 0.0), made)
        if plant_mw.any():
            running = np.array([u in state.powers and state.powers[u].value != 0 for u in river.units], dtype=bool)
            unit_mw[:, others] = split(river, plant_mw, running)
            m3s[river.by_unit, others] = flow_for(river, unit_mw[:, others])
        m3s[river.by_gate, others] = river.seasonal([g.min_m3s for g in state.portfolio.gates.values()], when)
    return Dispatch(unit_mw, m3s)


def as_run(river: River, mw: Floats) -> Floats:
    """A stopped unit's own consumption is no output, and a pump's sign is whichever the meter gives."""
    return np.where(river.is_pump[:, None], -np.abs(mw), np.maximum(mw, 0))


def past_dispatch(state: State, river: River, periods: tuple[PeriodStart, ...]) -> Dispatch:
    """What was settled, else metered, else expected. In uncommitted time with no reading, MW is NaN."""
    unit_mw, m3s = expected_dispatch(state, river, periods)
    known = np.array([state.output_mw(unit, periods) for unit in river.units]).reshape(unit_mw.shape)
    committed = np.array([period in state.committed for period in periods])
    if (unread := np.isnan(known)).any():
        known = np.where(unread, _held_mw(state, river, periods, unit_mw, unread, committed), known)
    m3s[river.by_gate, ~committed] = 0  # No reading tells of a gate, and a plan counts only on water it knows of.
    unit_mw[(unit_mw == 0) & ~committed] = np.nan
    actual = np.where(np.isnan(known), unit_mw, as_run(river, known))
    if (departs := np.abs(actual - np.where(np.isnan(unit_mw), 0, unit_mw)) > 1e-3).any():
        m3s[river.by_unit] = np.where(departs, flow_for(river, np.nan_to_num(actual)), m3s[river.by_unit])
    return Dispatch(actual, m3s)


def _held_mw(
    state: State, river: River, periods: tuple[PeriodStart, ...], planned_mw: Floats, unread: Flags, committed: Flags
) -> Floats:
    """In periods with no reading, the last one before them, where it still holds. NaN elsewhere.

    A reading holds until the next. The newest holds in committed time only where the plan is what it was then, as
    a feed that is silent while the plan changes may be dead. A period's mean says nothing of later committed ones.
    """
    held, planned_then = np.full(unread.shape, np.nan), {}
    for u in np.flatnonzero(unread.any(axis=1)).tolist():
        metered, means = (
            state.get(SeriesKind.LAST_POWER, river.units[u]),
            state.get(SeriesKind.READ_AS_MEAN, river.units[u]).values,
        )
        read = sorted(metered.values)
        gaps = np.flatnonzero(unread[u])
        for t, later in zip(gaps.tolist(), np.searchsorted(read, np.array(periods)[gaps]).tolist(), strict=True):
            if not later:
                continue
            then = read[later - 1]
            is_mean = then in means and then - metered.period_seconds in means
            holds = not committed[t] or (later < len(read) and not is_mean)
            if not holds and then not in means and then in state.committed:
                if then not in planned_then:
                    planned_then[then] = expected_dispatch(state, river, (then,)).unit_mw[:, 0]
                holds = abs(planned_then[then][u] - planned_mw[u, t]) < 1e-3
            if holds:
                held[u, t] = metered.values[then]
    return held


def arrivals(state: State, river: River, periods: tuple[PeriodStart, ...], m3s: Floats) -> Floats:
    """As `River.arrivals`, but where a travel time splits a period's water, the readings say which part left when."""
    arriving, portfolio = river.arrivals(m3s, slice(None)), state.portfolio
    late_mw = series_table(state, SeriesKind.LATE_MEAN_POWER, river.units, periods, np.nan)
    if np.isnan(late_mw).all():
        return arriving
    mean_mw = series_table(state, SeriesKind.MEAN_POWER, river.units, periods, 0.0)
    late_mw = np.where(np.isnan(late_mw), mean_mw, late_mw)
    excess = flow_for(river, as_run(river, late_mw)) - flow_for(river, as_run(river, mean_mw))
    for u in np.flatnonzero(excess.any(axis=1) & ~river.is_pump).tolist():
        plant = portfolio.plants[river.units[u].partition("/")[0]]
        lag, part = divmod(plant.travel_minutes / portfolio.market.period_minutes, 1)
        if plant.to is not None and part > 1e-9:
            line = arriving[river.reservoirs.index(plant.to), int(lag) :]
            later = np.clip(part * excess[u], -part * m3s[u], (1 - part) * m3s[u])
            line[: len(periods)] -= later
            line[1 : len(periods) + 1] += later
    return arriving


def run_times(state: State, river: River, first: PeriodStart, running: Flags) -> Floats:
    """For how many periods each unit will have been running, or stopped, at `first`. Infinite if for long enough."""
    portfolio, step = state.portfolio, state.portfolio.market.period_seconds
    times = np.full(len(river.units), np.inf)
    longest = max((max(u.min_up_minutes, u.min_down_minutes) for u in portfolio.units.values()), default=0)
    if not longest:
        return times
    periods = tuple(range(first - (ceil(longest * 60 / step) + 1) * step, first, step))
    last_mw = as_run(river, series_table(state, SeriesKind.LAST_POWER, river.units, periods, np.nan))
    at_end_mw = np.where(np.isnan(last_mw), past_dispatch(state, river, periods).unit_mw, last_mw)
    planned_on = expected_dispatch(state, river, periods).unit_mw != 0
    # A unit stays as it is from its last reading or committed period on.
    told = ~np.isnan(last_mw) | np.array([period in state.committed for period in periods])
    for u, unit in enumerate(river.units):
        until = np.flatnonzero(told[u]).max(initial=-1) + 1 or len(periods)
        other = ((at_end_mw[u] != 0) != running[u]) & ~np.isnan(at_end_mw[u])
        since = max((periods[t] + step for t in np.flatnonzero(other[:until])), default=-np.inf)
        switched = state.get(SeriesKind.SWITCHED, unit)
        if (
            t := max((t for t, p in enumerate(periods) if p in switched.values and p >= since), default=None)
        ) is not None:
            since, read_before = switched.times[periods[t]], switched.values[periods[t]]
            as_planned = t > 0 and planned_on[u, t] == running[u] != planned_on[u, t - 1]
            first_look = read_before <= periods[t] and since - read_before <= step and since < periods[t] + step
            if as_planned and (first_look or since - periods[t] < SWITCH_GRACE_SECONDS):
                since = periods[t]
        times[u] = (first - since) / step
    return times
