"""What the units and gates are expected to do, and what they have done.

A period is *committed* when it has a day-ahead position.
"""

from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.strategies.estimation.series_table import series_table
from headrace.strategies.hydro.river import River
from headrace.strategies.hydro.unplanned_dispatch import flow_for, split

SAME_MW = 1e-3
"""Outputs that differ by less are the same."""


class Dispatch(NamedTuple):
    unit_mw: Floats
    """By unit and period."""
    release_m3s: Floats
    """By waterway (the units, then the gates, then the spillways) and period."""


def expected_dispatch(state: State, river: River, periods: tuple[PeriodStart, ...]) -> Dispatch:
    """As last advised, or else as the plants' settled production or day-ahead positions suggest."""
    unit_mw, m3s = np.zeros((len(river.units), len(periods))), np.zeros((river.release_count, len(periods)))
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


def net_of_own_use(river: River, mw: Floats) -> Floats:
    """A stopped unit's own consumption is no output, and a pump's sign is whichever the meter gives."""
    return np.where(river.is_pump[:, None], -np.abs(mw), np.maximum(mw, 0))


def past_dispatch(state: State, river: River, periods: tuple[PeriodStart, ...]) -> Dispatch:
    """What was settled, else metered, else expected. In uncommitted time with no reading, MW is NaN."""
    unit_mw, m3s = expected_dispatch(state, river, periods)
    known = np.array([state.output_mw(unit, periods) for unit in river.units]).reshape(unit_mw.shape)
    committed = np.array([period in state.committed for period in periods])
    if (unread := np.isnan(known)).any():
        known = np.where(
            unread,
            _last_readings_mw(state, river, periods, planned_mw=unit_mw, unread=unread, committed=committed),
            known,
        )
    m3s[river.by_gate, ~committed] = 0  # Gates have no readings, and a plan counts only on water it knows of.
    unit_mw[(unit_mw == 0) & ~committed] = np.nan
    actual = np.where(np.isnan(known), unit_mw, net_of_own_use(river, known))
    if (departs := np.abs(actual - np.where(np.isnan(unit_mw), 0, unit_mw)) > SAME_MW).any():
        m3s[river.by_unit] = np.where(departs, flow_for(river, np.nan_to_num(actual)), m3s[river.by_unit])
    return Dispatch(actual, m3s)


def _last_readings_mw(
    state: State, river: River, periods: tuple[PeriodStart, ...], *, planned_mw: Floats, unread: Flags, committed: Flags
) -> Floats:
    """By unit and period: where there is no reading, the last one before, where it still holds. NaN elsewhere.

    A reading holds until the next. The newest holds in committed time only where the plan is what it was then, as
    a feed that is silent while the plan changes may be dead. A period's mean says nothing of later committed ones.
    """
    carried, planned_at = np.full(unread.shape, np.nan), {}
    for u in np.flatnonzero(unread.any(axis=1)).tolist():
        metered = state.get(SeriesKind.LAST_POWER, river.units[u])
        means = state.get(SeriesKind.READ_AS_MEAN, river.units[u]).values
        read, gaps = sorted(metered.values), np.flatnonzero(unread[u])
        readings_before = np.searchsorted(read, np.array(periods)[gaps])
        for t, count in zip(gaps.tolist(), readings_before.tolist(), strict=True):
            if not count:
                continue
            last_read, is_newest = read[count - 1], count == len(read)
            is_mean = last_read in means and last_read - metered.period_seconds in means
            holds = not committed[t] or not (is_newest or is_mean)
            if not holds and last_read not in means and last_read in state.committed:
                if last_read not in planned_at:
                    planned_at[last_read] = expected_dispatch(state, river, (last_read,)).unit_mw[:, 0]
                holds = abs(planned_at[last_read][u] - planned_mw[u, t]) < SAME_MW
            if holds:
                carried[u, t] = metered.values[last_read]
    return carried


def arrivals(state: State, river: River, periods: tuple[PeriodStart, ...], m3s: Floats) -> Floats:
    """As `River.arrivals`, but where a travel time splits a period's water, the readings say which part left when."""
    arriving, portfolio = river.arrivals(m3s, slice(None)), state.portfolio
    late_mw = series_table(state, SeriesKind.LATE_MEAN_POWER, river.units, periods, np.nan)
    if np.isnan(late_mw).all():
        return arriving
    mean_mw = series_table(state, SeriesKind.MEAN_POWER, river.units, periods, 0.0)
    late_mw = np.where(np.isnan(late_mw), mean_mw, late_mw)
    excess = flow_for(river, net_of_own_use(river, late_mw)) - flow_for(river, net_of_own_use(river, mean_mw))
    for u in np.flatnonzero(excess.any(axis=1) & ~river.is_pump).tolist():
        plant = portfolio.plants[river.units[u].partition("/")[0]]
        lag, part = divmod(plant.travel_minutes / portfolio.market.period_minutes, 1)
        if plant.to is not None and part > 1e-9:
            downstream = arriving[river.reservoirs.index(plant.to), int(lag) :]
            later = np.clip(part * excess[u], -part * m3s[u], (1 - part) * m3s[u])
            downstream[: len(periods)] -= later
            downstream[1 : len(periods) + 1] += later
    return arriving
