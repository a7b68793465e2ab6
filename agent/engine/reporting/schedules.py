"""Turns plans into `schedule` messages, and keeps in the state what the units and farms were advised."""

from bisect import bisect_right

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.commands import Schedule
from headrace.agent.domain.periods import HOUR, PeriodStart, utc
from headrace.agent.domain.plan import Advice, DispatchPlan, Running
from headrace.agent.domain.series import Stamped
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.engine.reporting.changes import CHANGE_MW, ChangeTracker
from headrace.agent.engine.series_store import SeriesWriter

SCHEDULE_DECIMALS, FARM_LIMIT_DECIMALS = 4, 3
SCHEDULE_TOLERANCE = 1e-4
"""In MW or m³/s: the last decimal that a schedule shows."""
NO_LIMIT = -1.0
"""Marks a farm that is not curtailed. NaN would hide the change from a limit to none."""


class ScheduleReporter:
    def __init__(self, state: State, series: SeriesWriter) -> None:
        self._state, self._series = state, series
        self._changes = ChangeTracker(SCHEDULE_TOLERANCE)
        self._periods: tuple[PeriodStart, ...] = ()
        self._ahead: Schedule | None = None
        """The last schedule for the periods that had not begun."""
        self._running: Running | None = None
        self._farm_limits_mw: dict[tuple[PeriodStart, str], float | None] = {}
        """Each curtailable farm's limit for the next period and the running one."""

    def schedule(self, plan: DispatchPlan | None, running: Running | None) -> Schedule | None:
        """None if nothing has changed. It begins with the running period while that has setpoints of its own."""
        ahead = self._take_plan(plan) if plan else None
        if running:
            self._record_setpoints(running)
        self._ahead, self._running = ahead or self._ahead, running or self._running
        if not (ahead or running) or self._ahead is None:
            return None
        period_seconds = self._state.portfolio.market.period_seconds
        if self._running is None or self._running.period + period_seconds <= self._state.now:
            return ahead
        return self._with_running_period(self._ahead, self._running)

    def _take_plan(self, plan: DispatchPlan) -> Schedule | None:
        """Records the plan's advice, and returns its schedule unless that is the same as the last."""
        limits_mw = np.where(plan.curtailed_mw > CHANGE_MW, plan.farm_mw, NO_LIMIT)  # [farm, period]
        self._record_advice(plan)
        self._record_curtailment(plan, limits_mw)
        changed = self._changes.update(plan.periods, np.vstack([plan.unit_mw, plan.gate_m3s, limits_mw]))
        if not changed and plan.periods == self._periods:
            return None
        self._periods, portfolio = plan.periods, self._state.portfolio
        return Schedule(
            time=utc(self._state.now),
            periods=[utc(period) for period in plan.periods],
            units=dict(zip(portfolio.units, _rounded_rows(plan.unit_mw), strict=True)),
            gates=dict(zip(portfolio.gates, _rounded_rows(plan.gate_m3s), strict=True)),
            wind_limits={
                name: [None if mw < 0 else round(mw, FARM_LIMIT_DECIMALS) for mw in row]
                for (name, farm), row in zip(portfolio.farms.items(), limits_mw.tolist(), strict=True)
                if farm.curtailable
            },
        )

    def _record_advice(self, plan: DispatchPlan) -> None:
        release_m3s = np.vstack([plan.unit_m3s, plan.gate_m3s, plan.spill_m3s])  # [unit, gate or spillway, period]
        for t, period in enumerate(plan.periods):
            self._state.advice[period] = Advice(
                unit_mw=plan.unit_mw[:, t].copy(),
                release_m3s=release_m3s[:, t].copy(),
                volume_mm3=plan.volume_mm3[:, t].copy(),
            )

    def _record_curtailment(self, plan: DispatchPlan, limits_mw: Floats) -> None:
        """Only for the plan's first period. Each of the others will be first in a later plan."""
        now, first = self._state.now, plan.periods[0]
        self._farm_limits_mw = {
            (period, name): mw for (period, name), mw in self._farm_limits_mw.items() if period > now - HOUR
        }
        for row, (name, farm) in enumerate(self._state.portfolio.farms.items()):
            if not farm.curtailable:
                continue
            is_curtailed = limits_mw[row, 0] >= 0
            self._farm_limits_mw[first, name] = round(limits_mw[row, 0], FARM_LIMIT_DECIMALS) if is_curtailed else None
            curtailed_mw = float(plan.curtailed_mw[row, 0]) if is_curtailed else 0.0
            self._series.put(SeriesKind.CURTAILED, name, first, Stamped(now, curtailed_mw))

    def _record_setpoints(self, running: Running) -> None:
        state = self._state
        lowest_mw = state.setpoints.get(running.period, np.abs(state.advice[running.period].unit_mw))  # [unit]
        state.setpoints = {running.period: np.minimum(lowest_mw, np.abs(running.setpoints.unit_mw))}
        state.advice[running.period] = running.mean

    def _with_running_period(self, ahead: Schedule, running: Running) -> Schedule:
        unit_mw = running.setpoints.unit_mw
        gate_m3s = running.setpoints.release_m3s[len(unit_mw) :]
        first_later = bisect_right(ahead.periods, utc(running.period))
        return Schedule(
            time=utc(self._state.now),
            periods=[utc(running.period), *ahead.periods[first_later:]],
            units={
                name: [round(unit_mw[row], SCHEDULE_DECIMALS), *mw[first_later:]]
                for row, (name, mw) in enumerate(ahead.units.items())
            },
            gates={
                name: [round(gate_m3s[row], SCHEDULE_DECIMALS), *m3s[first_later:]]
                for row, (name, m3s) in enumerate(ahead.gates.items())
            },
            wind_limits={
                name: [self._farm_limits_mw.get((running.period, name)), *mw[first_later:]]
                for name, mw in ahead.wind_limits.items()
            },
        )


def _rounded_rows(values: Floats) -> list[list[float]]:
    """Adding 0.0 turns −0.0 into 0.0."""
    rows: list[list[float]] = (values.round(SCHEDULE_DECIMALS) + 0.0).tolist()
    return rows
