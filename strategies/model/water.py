"""The constraint families of the reservoirs. Volumes are in flow-periods, from a datum near the start."""

from dataclasses import dataclass

import numpy as np

from agent.domain.plan import Floats
from strategies.hydro.river import River
from strategies.model.inputs import Inputs
from strategies.model.penalties import MISSING_WATER_EUR_M3S_H, TIE_BREAK_EUR
from strategies.model.program import Problem, Program
from strategies.model.units import Refresh, UnitColumns


@dataclass(frozen=True)
class WaterColumns:
    stored: slice
    """Within the reservoir's limits. The volume is stored − missing."""
    missing: slice
    spill: slice

    @classmethod
    def add(cls, program: Program, river: River) -> "WaterColumns":
        return cls(*(program.columns(len(river.reservoirs)) for _ in range(3)))


def above_datum(river: River, inputs: Inputs, mm3: Floats) -> Floats:
    """A lake holds a million flow-periods, which would swamp a solver's relative tolerances.

    The datum moves in large steps, so that an ordinary reading changes one bound and not all of them.
    """
    datum = np.round(inputs.start.volume_mm3 / river.mm3_per_flow_period, -3)
    return (mm3.T / river.mm3_per_flow_period - datum).T


def add_water_balance(program: Program, river: River, units: UnitColumns, water: WaterColumns) -> Refresh:
    """volume[t] = volume[t−1] + (inflow + discharge and spill from above − discharge − spill)[t]."""
    rows = program.rows(len(river.reservoirs))
    for columns, sign in ((water.stored, 1.0), (water.missing, -1.0)):
        program.add(rows, columns, sign)
        program.add(rows, columns, -sign, lags=[1])
    program.add(rows, units.weight, (river.draws - river.feeds) @ river.points.unit_m3s)
    spills = np.eye(len(river.reservoirs))
    for source, target in enumerate(river.spills_to):
        if target is not None:
            spills[target, source] = -1
    program.add(rows, water.spill, spills)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        gain = inputs.inflow_m3s.copy()
        gain[:, 0] += above_datum(river, inputs, inputs.start.volume_mm3)
        problem.equate(rows, gain)

    return refresh


def add_reservoir_limits(river: River, water: WaterColumns) -> Refresh:
    """min ≤ volume[t] ≤ max. One that starts below its minimum keeps its own inflow until it is back."""
    penalty = MISSING_WATER_EUR_M3S_H * river.portfolio.market.period_hours

    def refresh(problem: Problem, inputs: Inputs) -> None:
        untouched = inputs.start.volume_mm3[:, None] + inputs.inflow_m3s.cumsum(axis=1) * river.mm3_per_flow_period
        problem.lower[water.stored] = above_datum(river, inputs, np.minimum(river.min_mm3[:, None], untouched))
        problem.upper[water.stored] = above_datum(river, inputs, river.max_mm3[:, None])
        problem.cost[water.missing] = penalty

    return refresh


def add_spill(river: River, water: WaterColumns) -> Refresh:
    """spill[t] ≤ what would spill if all above ran flat out and nothing was drawn.

    That is zero for most reservoirs. For the others, `modes` sees to it that they spill only while full.
    """

    def refresh(problem: Problem, inputs: Inputs) -> None:
        most = np.maximum(inputs.inflow_m3s, 0) + (river.feeds @ river.max_m3s)[:, None]
        problem.upper[water.spill] = river.route(inputs.start.volume_mm3, most).spill_m3s.round(6) * 1.001
        periods_left = np.arange(len(inputs.periods), 0, -1)
        problem.cost[water.spill] = TIE_BREAK_EUR * np.minimum(periods_left, 199)

    return refresh


def add_water_value(river: River, water: WaterColumns) -> Refresh:
    """The plan earns Σ water value[t] × (volume[t] − volume[t−1]). Counting changes keeps the objective small."""

    def refresh(problem: Problem, inputs: Inputs) -> None:
        value = inputs.water_value_eur_mm3 * river.mm3_per_flow_period
        cost = np.diff(value, append=0)
        problem.cost[water.stored] += cost
        problem.cost[water.missing] -= cost
        problem.constant += float(value[:, 0] @ above_datum(river, inputs, inputs.start.volume_mm3))

    return refresh
