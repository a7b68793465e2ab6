"""The constraint families of the units' curves, starts and stops."""

from dataclasses import dataclass

import numpy as np

from headrace.strategies.hydro.river import River
from headrace.strategies.model.constraints.family import Refresh, picking
from headrace.strategies.model.constraints.penalties import EXCLUSION_EUR, FLOW_TIE_BREAK_EUR
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.program import Problem, Program


@dataclass(frozen=True)
class UnitColumns:
    weight: slice
    """Of each operating point. A unit's flow and output are the weighted sums of its points'."""
    on: slice
    start: slice
    stop: slice
    stopping: list[int]
    """The units whose stops matter, and so have a column."""

    @classmethod
    def add(cls, program: Program, river: River) -> "UnitColumns":
        every = river.portfolio.units.values()
        stopping = [u for u, unit in enumerate(every) if unit.stop_cost_eur or unit.min_down_minutes]
        weight, on, start, stop = map(
            program.unnamed_columns, (len(river.points.index), len(every), len(every), len(stopping))
        )
        return cls(weight, on, start, stop, stopping)


def add_curves(program: Program, river: River, units: UnitColumns) -> Refresh:
    """Σ weight[p, t] over the points at which a unit runs = on[u, t], and no weight above an outage's limit."""
    points = river.points
    rows = program.unnamed_rows(len(river.units))
    program.add(rows, units.weight, points.unit_on)
    program.add(rows, units.on, -1.0)
    tie_break = FLOW_TIE_BREAK_EUR * np.abs(points.m3s)[:, None]

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.upper[units.weight] = points.ceilings(inputs.usable_mw)
        problem.upper[units.on] = 1
        problem.cost[units.weight] += tie_break

    return refresh


def add_exclusions(program: Program, river: River, units: UnitColumns) -> Refresh:
    """A machine is on one piece at most, and a plant does not pump while it generates."""
    points, plants = river.points, [machine.plant for machine in river.machines]
    own, pumps = points.of_machine, points.of_machine @ points.mw < 0
    sets = [own[m] for m in range(len(own)) if (points.unit_machine == m).sum() > 1]
    sets += [own[p] + own[g] for p in np.flatnonzero(pumps) for g in np.flatnonzero(~pumps) if plants[p] == plants[g]]
    rows = program.unnamed_rows(len(sets))
    program.add(rows, units.weight, np.array(sets).reshape(len(sets), len(points.index)))
    # Soft, so that any on/off decisions have a plan.
    slack = program.slacks(
        [plants[points.machine[members.argmax()]] for members in sets], "pumping as it generates", ""
    )
    program.add(rows, slack, -1.0)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.row_lower[rows], problem.row_upper[rows], problem.cost[slack] = -np.inf, 1, EXCLUSION_EUR

    return refresh


def add_switches(program: Program, river: River, units: UnitColumns, start: bool) -> Refresh:
    """start[t] ≥ on[t] − on[t−1], and stop[t] ≥ on[t−1] − on[t]. A unit of unknown state pays no first one."""
    every = list(river.portfolio.units.values())
    chosen, columns, sign = (list(range(len(every))), units.start, 1) if start else (units.stopping, units.stop, -1)
    rows, pick = program.unnamed_rows(len(chosen)), picking(chosen, len(every))
    program.add(rows, columns, 1.0)
    program.add(rows, units.on, -sign * pick)
    program.add(rows, units.on, sign * pick, lags=[1])
    cost = np.array([every[u].start_cost_eur if start else every[u].stop_cost_eur for u in chosen])[:, None]

    def refresh(problem: Problem, inputs: Inputs) -> None:
        before = inputs.start.unit_mw[chosen]
        problem.row_upper[rows] = np.inf
        problem.row_lower[rows, 0] = -sign * np.where(np.isnan(before), start, before != 0)
        problem.cost[columns] = cost

    return refresh
