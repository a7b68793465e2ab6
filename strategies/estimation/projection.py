"""From the last readings to the river at the horizon's start."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import HOUR, PeriodStart
from headrace.agent.domain.series import Stamped
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.strategies.estimation.dispatch_history import arrivals, net_of_own_use, past_dispatch
from headrace.strategies.estimation.gauge_filter import INFLOW_FADE
from headrace.strategies.estimation.run_times import run_times
from headrace.strategies.estimation.series_table import series_table
from headrace.strategies.hydro.river import River
from headrace.strategies.model.inputs import InitialState

MARGIN_SIGMAS = 2.0
"""So many standard deviations of a gauge's noise are not for sale."""
LEAST_NOISE_MM3 = 0.001
"""A gauge with less noise needs no margin."""


class StorageLevel(NamedTuple):
    """A reservoir at one moment."""

    time: float
    mm3: float
    extra_inflow_m3s: float = 0.0
    """Beyond the forecast. It fades with time."""
    noise_mm3: float = 0.0
    """The standard deviation of a reading, once the gauge has shown it."""

    @property
    def margin_mm3(self) -> float:
        """How much less the reservoir may hold."""
        return MARGIN_SIGMAS * self.noise_mm3 if self.noise_mm3 > LEAST_NOISE_MM3 else 0.0


def last_readings(state: State) -> list[StorageLevel]:
    reservoirs = state.portfolio.reservoirs.items()
    return [
        StorageLevel(*state.volumes.get(name, Stamped(state.began, reservoir.initial_mm3)))
        for name, reservoir in reservoirs
    ]


def inflow_m3s(state: State, river: River, periods: tuple[PeriodStart, ...], levels: Sequence[StorageLevel]) -> Floats:
    """By reservoir and period: the forecast, and what is left of the departure from it that the readings show."""
    inflow = series_table(state, SeriesKind.INFLOW, river.reservoirs, periods, 0.0)
    for r, level in enumerate(levels):
        if level.extra_inflow_m3s:
            extra = level.extra_inflow_m3s * INFLOW_FADE ** (np.maximum(np.array(periods) - level.time, 0) / HOUR)
            inflow[r] = np.maximum(inflow[r] + extra, np.minimum(inflow[r], 0))
    return inflow


def project(
    state: State, river: River, first: PeriodStart, levels: Sequence[StorageLevel] | None = None
) -> InitialState:
    """Carry each level, or else each last reading, through the periods since that have a day-ahead position.

    The result holds at the start of the period `first`.
    """
    step = state.portfolio.market.period_seconds
    if not river.reservoirs:
        return InitialState(
            volume_mm3=np.zeros(0), unit_mw=np.zeros(0), periods_unswitched=np.zeros(0), arriving_m3s=np.zeros((0, 0))
        )
    levels = levels or last_readings(state)
    read_at, volume = np.array([level.time for level in levels]), np.array([level.mm3 for level in levels])
    begun, oldest = sorted(period for period in state.committed if period < first), read_at.min(initial=state.now)
    needed = max(sum(period + step > oldest for period in begun) + river.longest_travel, 1)
    earliest = begun[0] if begun else first
    periods = (*range(earliest - needed * step, earliest, step), *begun)[-needed:]
    unit_mw, m3s = past_dispatch(state, river, periods)

    committed = np.array([period in state.committed for period in periods])
    # By reservoir and period: the share of the period that comes after the reading, and so moves the volume.
    counted = np.where(committed, np.clip((np.array(periods) + step - read_at[:, None]) / step, 0, 1), 0)
    # Spill from before a reading is as advised. After it, it follows from the reading.
    m3s[river.by_spillway] *= 1 - counted
    before_readings = m3s.copy()
    before_readings[river.by_spillway] = np.where(counted == 0, m3s[river.by_spillway], 0)
    net_m3s = inflow_m3s(state, river, periods, levels) - river.draws[:, river.by_controlled] @ m3s[river.by_controlled]
    net_m3s += arrivals(state, river, periods, before_readings)[:, : len(periods)]
    routed = river.route(volume, net_m3s, counted)
    m3s[river.by_spillway] += routed.spill_m3s
    # Units stop when the water runs out, whatever was advised.
    end_volume = np.maximum(routed.volume_mm3[:, -1], np.minimum(volume, river.min_mm3(periods[-1:])[:, 0]))

    last_mw = _last_output_mw(state, river, periods[-1], unit_mw[:, -1])
    return InitialState(
        volume_mm3=end_volume,
        unit_mw=last_mw,
        periods_unswitched=run_times(state, river, first, running=last_mw != 0),
        arriving_m3s=arrivals(state, river, periods, m3s)[:, len(periods) :],
    )


def _last_output_mw(state: State, river: River, last: PeriodStart, dispatched_mw: Floats) -> Floats:
    """By unit: its reading, if that is from after the `last` period began, or else what it ran at in that period.

    It is NaN for a unit that has never been read, where there is nothing to go by but its plant's day-ahead position.
    """
    readings = [state.powers.get(unit, Stamped(-np.inf, np.nan)) for unit in river.units]
    read_at, read_mw = np.array([r.time for r in readings]), np.array([r.value for r in readings], dtype=float)
    is_unknown = np.isnan(read_mw) & (last in state.committed and last not in state.advice)
    return np.where((read_at > last) | is_unknown, net_of_own_use(river, read_mw[:, None])[:, 0], dispatched_mw)
