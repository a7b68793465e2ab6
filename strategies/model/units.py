"""The constraint families of the units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from strategies.hydro.river import River
from strategies.model.inputs import Inputs
from strategies.model.penalties import TIE_BREAK_EUR
from strategies.model.program import Problem, Program

Refresh: TypeAlias = Callable[[Problem, Inputs], None]
"""Each family builds its structure once, and returns this to write its numbers on every update."""


@dataclass(frozen=True)
class UnitColumns:
    weight: slice
    """Of each operating point. A unit's flow and output are the weighted sums of its points'."""
    on: slice
    start: slice

    @classmethod
    def add(cls, program: Program, river: River) -> "UnitColumns":
        units = len(river.units)
        return cls(program.columns(len(river.points.index)), program.columns(units), program.columns(units))


def add_curves(program: Program, river: River, units: UnitColumns) -> Refresh:
    """Σ weight[p, t] over the points at which a unit runs = on[u, t], and no weight above an outage's limit."""
    points = river.points
    rows = program.rows(len(river.units))
    program.add(rows, units.weight, points.unit_on)
    program.add(rows, units.on, -1.0)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.upper[units.weight] = points.ceilings(inputs.available_mw)
        problem.upper[units.on] = 1
        problem.cost[units.weight] = 200 * TIE_BREAK_EUR * np.abs(points.m3s)[:, None]

    return refresh


def add_starts(program: Program, river: River, units: UnitColumns) -> Refresh:
    """start[u, t] ≥ on[u, t] − on[u, t−1]. A unit of which nothing is known pays no first start."""
    rows = program.rows(len(river.units))
    program.add(rows, units.start, 1.0)
    program.add(rows, units.on, -1.0)
    program.add(rows, units.on, 1.0, lags=[1])
    cost = np.array([unit.start_cost_eur for unit in river.portfolio.units.values()])

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.row_upper[rows] = np.inf
        problem.row_lower[rows, 0] = -1.0 * (inputs.start.unit_mw != 0)
        problem.cost[units.start] = cost[:, None]

    return refresh
