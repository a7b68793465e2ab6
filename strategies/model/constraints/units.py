"""The constraint families of the units' curves, starts and stops."""

import numpy as np

from headrace.strategies.model.constraints.formulation import Formulation, Refresh
from headrace.strategies.model.constraints.penalties import EXCLUSION_EUR, FLOW_TIE_BREAK_EUR
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.program import Problem, selection


def add_curves(model: Formulation) -> Refresh:
    """Σ weight[p, t] over the points at which a unit runs = on[u, t], and no weight above an outage's limit.

    The solvers see to it that only neighbouring points have weight.
    """
    program, points, units = model.program, model.river.points, model.units
    rows = program.rows("curve", model.river.units)
    program.add(rows, units.weight, points.unit_on)
    program.add(rows, units.on, -1.0)
    tie_break = FLOW_TIE_BREAK_EUR * np.abs(points.m3s)[:, None]

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.upper[units.weight] = points.ceilings(inputs.usable_mw)
        problem.upper[units.on] = 1
        problem.cost[units.weight] += tie_break

    return refresh


def add_exclusions(model: Formulation) -> Refresh | None:
    """Σ weight[p, t] ≤ 1, over the points of a machine with several units, and over those of a pump and a turbine.

    So a machine is on one piece at most, and a plant does not pump while it generates.
    """
    program, points, machines = model.program, model.river.points, model.river.machines
    is_pump = points.of_machine @ points.mw < 0
    exclusive: list[list[int]] = [[m] for m in range(len(machines)) if np.count_nonzero(points.unit_machine == m) > 1]
    exclusive += [
        [pump, turbine]
        for pump in np.flatnonzero(is_pump).tolist()
        for turbine in np.flatnonzero(~is_pump).tolist()
        if machines[pump].plant == machines[turbine].plant
    ]
    if not exclusive:
        return None
    labels = ["&".join(unit for m in members for unit in machines[m].units) for members in exclusive]
    plants = [machines[members[0]].plant for members in exclusive]
    rows = program.rows("exclusion", labels)
    excess = program.slacks("exclusion_excess", plants, limit="pumping as it generates", unit="", labels=labels)
    program.add(rows, model.units.weight, np.array([points.of_machine[members].sum(axis=0) for members in exclusive]))
    program.add(rows, excess, -1.0)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.at_most(rows, 1)
        problem.cost[excess] = EXCLUSION_EUR

    return refresh


def add_starts(model: Formulation) -> Refresh:
    """start[t] − on[t] + on[t−1] ≥ 0. A unit of unknown state pays for no start in the first period."""
    program, units = model.program, model.units
    rows = program.rows("starts", model.river.units)
    program.add(rows, units.start, 1.0)
    program.add(rows, units.on, -1.0)
    program.add(rows, units.on, 1.0, lags=[1])
    cost = np.array([unit.start_cost_eur for unit in model.portfolio.units.values()])[:, None]

    def refresh(problem: Problem, inputs: Inputs) -> None:
        known_to_be_off = inputs.start.unit_mw == 0
        problem.at_least(rows, 0)
        problem.row_lower[rows, 0] = np.where(known_to_be_off, 0, -1)
        problem.cost[units.start] = cost

    return refresh


def add_stops(model: Formulation) -> Refresh | None:
    """stop[t] + on[t] − on[t−1] ≥ 0. A unit of unknown state pays for no stop in the first period."""
    program, river, units = model.program, model.river, model.units
    if not units.stopping:
        return None
    names, own = [river.units[u] for u in units.stopping], selection(units.stopping, len(river.units))
    rows = program.rows("stops", names)
    program.add(rows, units.stop, 1.0)
    program.add(rows, units.on, own)
    program.add(rows, units.on, -own, lags=[1])
    cost = np.array([model.portfolio.units[name].stop_cost_eur for name in names])[:, None]

    def refresh(problem: Problem, inputs: Inputs) -> None:
        before_mw = inputs.start.unit_mw[units.stopping]
        known_to_be_on = ~np.isnan(before_mw) & (before_mw != 0)
        problem.at_least(rows, 0)
        problem.row_lower[rows, 0] = np.where(known_to_be_on, 1, 0)
        problem.cost[units.stop] = cost

    return refresh
