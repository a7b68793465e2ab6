"""From the last readings to the river at the horizon's start."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import HOUR, PeriodStart
from headrace.agent.domain.series import Stamped
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.strategies.estimation.gauge import INFLOW_FADE
from headrace.strategies.estimation.history import arrivals, as_run, past_dispatch, run_times, series_table
from headrace.strategies.hydro.river import River
from headrace.strategies.model.inputs import InitialState

MARGIN_SIGMAS = 2.0
LEAST_NOISE_MM3 = 0.001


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
        return MARGIN_SIGMAS * self.noise_mm3 * (self.noise_mm3 > LEAST_NOISE_MM3)


def last_readings(state: State) -> list[StorageLevel]:
    lakes = state.portfolio.reservoirs.items()
    return [StorageLevel(*state.volumes.get(name, Stamped(state.began, lake.initial_mm3))) for name, lake in lakes]


def inflow_m3s(state: State, river: River, periods: tuple[PeriodStart, ...], levels: Sequence[StorageLevel]) -> Floats:
    """The forecast, and what is left of each reservoir's departure from it."""
    inflow = series_table(state, SeriesKind.INFLOW, river.reservoirs, periods, 0.0)
    for r, level in enumerate(levels):
        if level.extra_inflow_m3s:
            extra = level.extra_inflow_m3s * INFLOW_FADE ** (np.maximum(np.array(periods) - level.time, 0) / HOUR)
            inflow[r] = np.maximum(inflow[r] + extra, np.minimum(inflow[r], 0))
    return inflow


def project(
    state: State, river: River, first: PeriodStart, levels: Sequence[StorageLevel] | None = None
) -> InitialState:
    """Carry each level, or else each last reading, through the committed time since, up to the period `first`."""
    step = state.portfolio.market.period_seconds
    if not river.reservoirs:
        return InitialState(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros((0, 0)))
    levels = levels or last_readings(state)
    read_at, volume = np.array([level.time for level in levels]), np.array([level.mm3 for level in levels])
    begun, oldest = sorted(period for period in state.committed if period < first), read_at.min(initial=state.now)
    needed = max(sum(period + step > oldest for period in begun) + river.longest_travel, 1)
    earliest = begun[0] if begun else first
    periods = (*range(earliest - needed * step, earliest, step), *begun)[-needed:]
    unit_mw, m3s = past_dispatch(state, river, periods)

    committed = np.array([period in state.committed for period in periods])
    counted = np.clip((np.array(periods) + step - read_at[:, None]) / step, 0, 1) * committed
    # Spill from before a reading is as advised. After it, it follows from the reading.
    m3s[river.by_spillway] *= 1 - counted
    before_readings, controlled = m3s.copy(), slice(0, river.by_gate.stop)
    before_readings[river.by_spillway] *= counted == 0
    net_m3s = inflow_m3s(state, river, periods, levels) - river.draws[:, controlled] @ m3s[controlled]
    net_m3s += arrivals(state, river, periods, before_readings)[:, : len(periods)]
    routed = river.route(volume, net_m3s, counted)
    m3s[river.by_spillway] += routed.spill_m3s
    # Units stop when the water runs out, whatever they were told.
    end_volume = np.maximum(routed.volume_mm3[:, -1], np.minimum(volume, river.min_mm3(periods[-1:])[:, 0]))

    read = np.array([state.powers.get(unit, (-np.inf, np.nan)) for unit in river.units]).reshape(-1, 2)
    unknown = np.isnan(read[:, 1]) & (periods[-1] in state.committed and periods[-1] not in state.advice)
    last_mw = np.where((read[:, 0] > periods[-1]) | unknown, as_run(river, read[:, 1:])[:, 0], unit_mw[:, -1])
    arriving = arrivals(state, river, periods, m3s)[:, len(periods) :]
    return InitialState(end_volume, last_mw, run_times(state, river, first, last_mw != 0), arriving)
