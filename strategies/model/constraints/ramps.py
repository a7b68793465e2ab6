"""The constraint families of ramp limits.

`step` is what a unit may ramp in one period. A start or a stop may `jump`: by the step or the minimum load, whichever
is more. A unit of unknown state has no limit in the first period.
"""

from collections.abc import Mapping

import numpy as np

from headrace.agent.domain.units import Unit
from headrace.strategies.model.constraints.formulation import Formulation, Refresh
from headrace.strategies.model.constraints.penalties import RAMP_EUR_MW
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.program import Problem, selection

BEYOND_RAMP = "beyond its ramp limit"


def add_ramp_up_limits(model: Formulation) -> Refresh | None:
    """output[t] − output[t−1] + (jump − step) × on[t−1] ≤ jump."""
    program, units = model.program, model.units
    ramps = _Ramps(model, {u: unit.ramp_up_mw_min for u, unit in _turbines(model).items()})
    if not ramps.units:
        return None
    rows = program.rows("ramp_up", ramps.names)
    excess = program.slacks("ramp_up_excess", ramps.names, limit=BEYOND_RAMP, unit="MW")
    program.add(rows, units.weight, ramps.output_mw)
    program.add(rows, units.weight, -ramps.output_mw, lags=[1])
    program.add(rows, units.on, ramps.allowance_mw[:, None] * ramps.of_units, lags=[1])
    program.add(rows, excess, -1.0)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        before_mw = inputs.start.unit_mw[ramps.units]
        carried_mw = np.where(before_mw > 0, before_mw - ramps.allowance_mw, before_mw)
        problem.at_most(rows, ramps.jump_mw[:, None])
        problem.row_upper[rows, 0] += np.where(np.isnan(before_mw), np.inf, carried_mw)
        problem.cost[excess] = RAMP_EUR_MW

    return refresh


def add_ramp_down_limits(model: Formulation) -> Refresh | None:
    """output[t−1] − output[t] + (jump − step) × on[t] ≤ jump, unless an outage begins or deepens in period t."""
    program, river, units = model.program, model.river, model.units
    ramps = _Ramps(model, {u: unit.ramp_down_mw_min for u, unit in _turbines(model).items()})
    if not ramps.units:
        return None
    rows = program.rows("ramp_down", ramps.names)
    excess = program.slacks("ramp_down_excess", ramps.names, limit=BEYOND_RAMP, unit="MW")
    program.add(rows, units.weight, -ramps.output_mw)
    program.add(rows, units.weight, ramps.output_mw, lags=[1])
    program.add(rows, units.on, ramps.allowance_mw[:, None] * ramps.of_units)
    program.add(rows, excess, -1.0)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        before_mw = inputs.start.unit_mw[ramps.units]
        problem.at_most(rows, ramps.jump_mw[:, None])
        problem.row_upper[rows, 0] += np.where(np.isnan(before_mw), np.inf, -before_mw)
        usable_mw, capacity_mw = inputs.usable_mw[ramps.units], river.max_mw[ramps.units, None]
        usable_before_mw = np.minimum(np.hstack([capacity_mw, usable_mw[:, :-1]]), capacity_mw)
        problem.row_upper[rows][usable_mw < usable_before_mw] = np.inf
        problem.cost[excess] = RAMP_EUR_MW

    return refresh


def _turbines(model: Formulation) -> dict[int, Unit]:
    """By their place among the units. Pumps have no ramp limits."""
    return {u: unit for u, unit in enumerate(model.portfolio.units.values()) if isinstance(unit, Unit)}


class _Ramps:
    """The units whose ramp limit can bind within one period. The arrays are by those units."""

    def __init__(self, model: Formulation, mw_per_minute: Mapping[int, float | None]) -> None:
        river, minutes = model.river, model.portfolio.market.period_minutes
        steps = {u: rate * minutes for u, rate in mw_per_minute.items() if rate and rate * minutes < river.max_mw[u]}
        self.units, step_mw = list(steps), np.array(list(steps.values()))
        self.names = [river.units[u] for u in self.units]
        self.of_units = selection(self.units, len(river.units))
        self.output_mw = river.points.unit_mw[self.units]
        """By unit and operating point."""
        self.jump_mw = np.maximum(step_mw, river.min_mw[self.units])
        self.allowance_mw = self.jump_mw - step_mw
