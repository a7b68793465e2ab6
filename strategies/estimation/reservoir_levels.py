"""Each reservoir's volume and inflow, with its gauge weighed against the water balance."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.periods import DAY, HOUR, PeriodStart, start_of_period
from headrace.agent.domain.series import SLOT_SECONDS, Series, Stamped
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.domain.units import M3_PER_MM3
from headrace.strategies.estimation.dispatch_history import arrivals, past_dispatch
from headrace.strategies.estimation.gauge_filter import (
    GaugeEstimate,
    Reading,
    filter_readings,
    is_correction,
    is_trusted_alone,
)
from headrace.strategies.estimation.projection import StorageLevel, last_readings
from headrace.strategies.estimation.series_table import series_table
from headrace.strategies.hydro.river import River

MEMORY_SECONDS = 12 * HOUR
"""The filter goes back once to twice this long. Its start moves in whole steps, so that it seldom moves at all."""
OLDEST_SECONDS = 2 * DAY
"""The flows since a gauge last moved are not remembered for much longer."""
COARSEST_SHARE = 0.02
"""Of the reservoir's size: the largest step that a gauge is taken to read in."""
STILL_GAUGE_SIGMAS = 2
"""The volume may exceed a gauge that stands still by one of its steps, and so many deviations of its noise."""
NOISE_SHOWS_READINGS = 6
"""A gauge's noise is reported once it has been learned from so many readings."""


class _Totals(NamedTuple):
    """The running totals of a `Reading`, by reservoir and period's edge."""

    gained_mm3: Floats
    released_mm3: Floats
    blind_seconds: Floats


def estimated_levels(state: State, river: River) -> list[StorageLevel]:
    """By reservoir. One with no recent log of readings keeps its last reading."""
    levels, step = last_readings(state), state.portfolio.market.period_seconds
    logs = {
        r: _logged(state.get(SeriesKind.GAUGE_LOG, name), step)
        for r, name in enumerate(river.reservoirs)
        if river.max_mm3[r]
    }
    logs = {r: log for r, log in logs.items() if log and 0 <= levels[r].time - log[-1].time < OLDEST_SECONDS}
    if not logs:
        return levels
    first = start_of_period(min(log[0].time for log in logs.values()), step)
    last = start_of_period(max(levels[r].time for r in logs), step)
    periods = tuple(range(first - river.longest_travel * step, last + step, step))
    m3s, committed = (
        past_dispatch(state, river, periods).release_m3s,
        np.array([period in state.committed for period in periods]),
    )
    edges, totals = np.array([*periods, last + step]), _running_totals(state, river, periods, m3s, committed)
    outlet_m3s = river.outlet_m3s
    for r, log in logs.items():
        times, mm3 = zip(*log, (levels[r].time, levels[r].mm3), strict=True)
        gained, released, blind = (np.interp(times, edges, total[r]) for total in totals)
        moments = (np.array(times) - periods[0]) / step
        early = np.where(committed[moments.astype(int)], _early_mm3(river, r, m3s, moments), 0)
        confirmed_at = state.get(SeriesKind.GAUGE_CONFIRMED, river.reservoirs[r]).times.values()
        is_confirmed = [False, *(any(before < at <= time for at in confirmed_at) for before, time in pairwise(times))]
        balance = (gained + early).tolist(), released.tolist(), blind.tolist()
        *readings, newest = map(Reading, times, mm3, *balance, is_confirmed)
        max_mm3 = float(river.max_mm3[r])
        estimate = filter_readings(tuple(readings), max_mm3, float(outlet_m3s[r]))
        level = _level_at_newest(newest, readings, estimate, max_mm3)
        if len(readings) >= NOISE_SHOWS_READINGS:
            level = level._replace(noise_mm3=estimate.noise_mm3)
        # A projection spreads each period's arrivals evenly, and must not count twice what came early.
        if level.mm3 < max_mm3:
            level = level._replace(mm3=level.mm3 - early.item(times.index(level.time)))
        levels[r] = level
    return levels


def _logged(log: Series, step: int) -> list[Stamped]:
    if not log.slots:
        return []
    last = max(log.slots)
    periods = range((last // MEMORY_SECONDS - 1) * MEMORY_SECONDS, last + step, step)
    return [entry for period in periods for entry in log.slots.get(period, ()) if entry]


def _running_totals(
    state: State, river: River, periods: tuple[PeriodStart, ...], m3s: Floats, committed: Flags
) -> _Totals:
    step = state.portfolio.market.period_seconds
    gained = (
        series_table(state, SeriesKind.INFLOW, river.reservoirs, periods, 0.0)
        - river.draws[:, river.by_controlled] @ m3s[river.by_controlled]
    )
    gained += arrivals(state, river, periods, m3s)[:, : len(periods)]
    released = river.draws @ np.abs(m3s)

    def total(per_second: Floats) -> Floats:
        return np.hstack([np.zeros((len(per_second), 1)), (per_second * step).cumsum(axis=1)])

    return _Totals(
        gained_mm3=total(np.where(committed, gained, 0) / M3_PER_MM3),
        released_mm3=total(released / M3_PER_MM3),
        blind_seconds=total(np.where(committed, 0, np.ones_like(gained))),
    )


def _early_mm3(river: River, r: int, m3s: Floats, moments: Floats) -> Floats:
    """How far the arrivals are ahead of an even flow through their period, at moments counted in periods.

    With a travel time that is no whole number of periods, a change above arrives in the middle of one.
    """
    early, t, elapsed = np.zeros(len(moments)), moments.astype(int), moments % 1
    for lag, feeds in river.feeds.items():
        later = river.feeds.get(lag + 1, np.zeros_like(feeds))[r]
        for way in np.flatnonzero(feeds[r] * later).tolist():
            part, fall_m3s = later[way], m3s[way, t - lag - 1] - m3s[way, t - lag]
            early += fall_m3s * np.minimum(elapsed * (1 - part), (1 - elapsed) * part)
    return early * river.mm3_per_flow_period


def _level_at_newest(newest: Reading, readings: list[Reading], estimate: GaugeEstimate, max_mm3: float) -> StorageLevel:
    """The estimate stands unless the newest reading, which the filter may not have had, clearly contradicts it."""
    last = readings[-1]
    level = StorageLevel(last.time, estimate.mm3, estimate.extra_inflow_m3s)
    if newest.time == last.time:
        return level
    gain = newest.gained_mm3 - last.gained_mm3 + estimate.extra_inflow_m3s * (newest.time - last.time) / M3_PER_MM3
    expected = min(estimate.mm3 + gain, max_mm3)
    left_out = estimate.left_out_mm3
    if is_correction(left_out, 0, max_mm3) and abs(newest.mm3 - expected - left_out) < abs(left_out) / 2:
        # It confirms the reading that was left out. One that only repeats that is not logged for the filter.
        level, expected = level._replace(mm3=last.mm3), min(last.mm3 + gain, max_mm3)
    if newest.mm3 != last.mm3:
        corrects = is_correction(newest.mm3 - expected, estimate.noise_mm3, max_mm3)
        is_followed = corrects and is_trusted_alone(newest, last, earlier_readings=len(readings), max_mm3=max_mm3)
        return level._replace(time=newest.time, mm3=newest.mm3) if is_followed else level
    if newest.time - last.time < SLOT_SECONDS:
        return level
    # The gauge stands still. It may be frozen, or coarse, or right: so the lower of it and the balance counts.
    step = min((abs(b.mm3 - a.mm3) for a, b in pairwise(readings) if a.mm3 != b.mm3), default=0)
    most = newest.mm3 + min(step + STILL_GAUGE_SIGMAS * estimate.noise_mm3, COARSEST_SHARE * max_mm3)
    return level if expected <= most else StorageLevel(newest.time, most, min(estimate.extra_inflow_m3s, 0))
