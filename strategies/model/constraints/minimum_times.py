"""The constraint families of minimum up and down times.

What is left of such a time from before the horizon binds too, in every period that it reaches into.
"""

from collections.abc import Sequence

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.strategies.model.constraints.formulation import Formulation, Refresh
from headrace.strategies.model.constraints.penalties import MINIMUM_TIME_EUR_MWH
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.program import Problem, Program, selection

ROUNDING_PERIODS = 1e-9
"""A time that ends on a period's boundary must not reach into that period by rounding error."""


def add_minimum_up_times(model: Formulation) -> Refresh | None:
    """Σ start over the minimum up time − on[t] ≤ 0. An outage ends the duty to run."""
    program, river, units = model.program, model.river, model.units
    times = _MinimumTimes(model, [unit.min_up_minutes for unit in model.portfolio.units.values()])
    if not times.units:
        return None
    rows = program.rows("min_up_time", times.names)
    early_stop = program.slacks("early_stop", times.names, limit="stopped inside its minimum up time", unit="")
    times.add_sum(program, rows, units.start, times.of_units)
    program.add(rows, units.on, -times.of_units)
    program.add(rows, early_stop, -1.0)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        started_before = (inputs.start.unit_mw[times.units, None] != 0) & times.carried_over(inputs)
        usable_mw, t = inputs.usable_mw[times.units], np.arange(len(inputs.periods))
        is_out = (usable_mw < river.min_mw[times.units, None]) | (usable_mw == 0)
        last_outage = np.maximum.accumulate(np.where(is_out, t, -np.inf), axis=1)
        excused = (t - last_outage < times.whole_periods - 1) | (started_before & np.isfinite(last_outage))
        problem.at_most(rows, np.where(excused, np.inf, np.where(started_before, -1, 0)))
        problem.cost[early_stop] = times.penalty_eur

    return refresh


def add_minimum_down_times(model: Formulation) -> Refresh | None:
    """Σ stop over the minimum down time + on[t] ≤ 1."""
    program, units = model.program, model.units
    times = _MinimumTimes(model, [unit.min_down_minutes for unit in model.portfolio.units.values()])
    if not times.units:
        return None
    rows = program.rows("min_down_time", times.names)
    early_start = program.slacks("early_start", times.names, limit="running inside its minimum down time", unit="")
    times.add_sum(program, rows, units.stop, times.of_units[:, units.stopping])
    program.add(rows, units.on, times.of_units)
    program.add(rows, early_start, -1.0)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        stopped_before = (inputs.start.unit_mw[times.units, None] == 0) & times.carried_over(inputs)
        problem.at_most(rows, np.where(stopped_before, 0.0, 1.0))
        problem.cost[early_start] = times.penalty_eur

    return refresh


class _MinimumTimes:
    """The units that have a minimum time. The arrays are by those units, with one column for all periods."""

    def __init__(self, model: Formulation, minutes: Sequence[float]) -> None:
        river = model.river
        self.units = [u for u, time in enumerate(minutes) if time > 0]
        self.names = [river.units[u] for u in self.units]
        self.of_units = selection(self.units, len(river.units))
        self.periods = np.array(minutes)[self.units, None] / model.portfolio.market.period_minutes
        self.whole_periods = np.ceil(self.periods).astype(int)
        self.penalty_eur = MINIMUM_TIME_EUR_MWH * river.max_mw[self.units, None] * model.hours

    def add_sum(self, program: Program, rows: slice, switches: slice, factors: Floats) -> None:
        """rows[t] += Σ switches[t − lag], over each unit's own minimum time."""
        for lag in range(self.whole_periods.max()):
            program.add(rows, switches, np.where(lag < self.whole_periods, factors, 0), lags=[lag])

    def carried_over(self, inputs: Inputs) -> Flags:
        """By unit and period: whether the time since its last start or stop before the horizon is still too short."""
        left = self.periods - inputs.start.periods_unswitched[self.units, None]
        return np.asarray(np.arange(len(inputs.periods)) < left - ROUNDING_PERIODS)
