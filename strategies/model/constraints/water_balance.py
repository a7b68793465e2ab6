"""The constraint families of the reservoirs and gates. Volumes are in flow-periods, from a datum near the start."""

from dataclasses import dataclass

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.hydro.river import River
from headrace.strategies.model.constraints.family import Refresh, picking
from headrace.strategies.model.constraints.penalties import LICENCE_EUR_M3S_H, MISSING_WATER_EUR_M3S_H, TIE_BREAK_EUR
from headrace.strategies.model.constraints.reserve_columns import ReserveColumns
from headrace.strategies.model.constraints.units import UnitColumns
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.program import Problem, Program

FLOOD_FACTOR = 20
"""Of what all units can carry: more than a spillway is expected to."""


@dataclass(frozen=True)
class WaterColumns:
    stored: slice
    """Within the reservoir's limits. The volume is stored − missing."""
    missing: slice
    gate: slice
    spill: slice
    lifted_over: slice
    """For each pump: the spill of the reservoir that it fills, while it runs."""
    reserves: ReserveColumns | None
    """Their activation moves water too."""

    @classmethod
    def add(cls, program: Program, river: River, reserves: ReserveColumns | None) -> "WaterColumns":
        stored = program.unnamed_columns(len(river.reservoirs))
        missing = program.slacks(river.reservoirs, "", "")
        gate, spill = (
            program.unnamed_columns(len(river.portfolio.gates)),
            program.unnamed_columns(len(river.reservoirs)),
        )
        pumps = [unit for unit, is_pump in zip(river.units, river.is_pump, strict=True) if is_pump]
        return cls(stored, missing, gate, spill, program.slacks(pumps, "pumping over a spillway", "m³/s"), reserves)


def releases(
    river: River, units: UnitColumns, water: WaterColumns, of_ways: Floats, least: bool = False
) -> list[tuple[slice, Floats]]:
    """Factors on the river's releases, as factors on the model's columns.

    Reserves count with their expected activation, or with `least` as if all were called down.
    """
    terms = [
        (units.weight, of_ways[:, river.by_unit] @ river.points.unit_m3s),
        (water.gate, of_ways[:, river.by_gate]),
        (water.spill, of_ways[:, river.by_spillway]),
    ]
    if reserves := water.reserves:
        m3s_per_mw = -reserves.most_m3s_per_mw * reserves.down if least else reserves.expected_m3s_per_mw
        terms.append((reserves.held, of_ways[:, river.by_unit] @ reserves.of_unit * m3s_per_mw))
    return terms


def above_datum(river: River, inputs: Inputs, mm3: Floats, lakes: list[int] | slice = slice(None)) -> Floats:
    """A lake holds a million flow-periods, which would swamp a solver's relative tolerances.

    The datum moves in large steps, so that an ordinary reading changes one bound and not all of them.
    """
    datum = np.round(inputs.start.volume_mm3[lakes] / river.mm3_per_flow_period, -3)
    return (mm3.T / river.mm3_per_flow_period - datum).T


def add_water_balance(program: Program, rows: slice, river: River, units: UnitColumns, water: WaterColumns) -> Refresh:
    """volume[t] = volume[t−1] + inflow[t] + Σ release from above[t − travel time] − Σ release[t]."""
    for columns, sign in ((water.stored, 1.0), (water.missing, -1.0)):
        program.add(rows, columns, sign)
        program.add(rows, columns, -sign, lags=[1])
    for lag, of_ways in ((0, river.draws), *((lag, -feeds) for lag, feeds in river.feeds.items())):
        for columns, factors in releases(river, units, water, of_ways):
            program.add(rows, columns, factors, lags=[lag])

    def refresh(problem: Problem, inputs: Inputs) -> None:
        gain = inputs.supply_m3s.copy()
        gain[:, 0] += above_datum(river, inputs, inputs.start.volume_mm3)
        problem.equate(rows, gain)

    return refresh


def add_reservoir_limits(river: River, water: WaterColumns) -> Refresh:
    """min ≤ volume[t] ≤ max. Nothing is drawn from one that is below its minimum until it is back."""
    penalty = MISSING_WATER_EUR_M3S_H * river.portfolio.market.period_hours

    def refresh(problem: Problem, inputs: Inputs) -> None:
        floor = river.min_mm3(inputs.periods)
        if inputs.recovering.any():
            gain = inputs.supply_m3s.cumsum(axis=1) * river.mm3_per_flow_period
            floor = np.where(inputs.recovering, inputs.start.volume_mm3[:, None] + gain, floor)
        problem.lower[water.stored] = above_datum(river, inputs, floor)
        problem.upper[water.stored] = above_datum(river, inputs, river.max_mm3[:, None])
        problem.cost[water.missing] += penalty

    return refresh


def add_ceilings(program: Program, river: River, water: WaterColumns) -> Refresh:
    """volume[t] ≤ the season's ceiling."""
    ceilings = {r: lake.ceiling_mm3 for r, lake in enumerate(river.portfolio.reservoirs.values()) if lake.ceiling_mm3}
    lakes, rows = list(ceilings), program.unnamed_rows(len(ceilings))
    excess = program.slacks([river.reservoirs[r] for r in lakes], "above its ceiling", "Mm³", river.mm3_per_flow_period)
    program.add(rows, water.stored, picking(lakes, len(river.reservoirs)))
    program.add(rows, excess, -1.0)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        ceiling = river.seasonal(list(ceilings.values()), inputs.periods)
        problem.row_lower[rows], problem.row_upper[rows] = -np.inf, above_datum(river, inputs, ceiling, lakes)
        problem.cost[excess] = LICENCE_EUR_M3S_H * river.portfolio.market.period_hours

    return refresh if lakes else lambda problem, inputs: None


def add_minimum_flows(program: Program, river: River, units: UnitColumns, water: WaterColumns) -> Refresh:
    """Σ release[t] of a reservoir, pumps aside, ≥ the season's minimum; and so for a gate on its own."""
    portfolio, ways = river.portfolio, np.eye(river.draws.shape[1])
    out = np.append(~river.is_pump, np.ones(len(ways) - len(river.units)))
    duties = [
        (name, river.draws[r] * out, lake.min_outflow_m3s)
        for r, (name, lake) in enumerate(portfolio.reservoirs.items())
        if lake.min_outflow_m3s
    ]
    gates = zip(portfolio.gates.items(), ways[river.by_gate], strict=True)
    duties += [(name, way, gate.min_m3s) for (name, gate), way in gates if any(gate.min_m3s.values())]
    rows = program.unnamed_rows(len(duties))
    lack = program.slacks([name for name, _, _ in duties], "below its minimum flow", "m³/s")
    for columns, factors in releases(
        river, units, water, np.reshape([way for _, way, _ in duties], (len(duties), len(ways))), least=True
    ):
        program.add(rows, columns, factors)
    program.add(rows, lack, 1.0)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.row_lower[rows] = river.seasonal([seasons for _, _, seasons in duties], inputs.periods)
        problem.row_upper[rows] = np.inf
        problem.cost[lack] = LICENCE_EUR_M3S_H * portfolio.market.period_hours

    return refresh if duties else lambda problem, inputs: None


def add_pumping_limits(program: Program, river: River, units: UnitColumns, water: WaterColumns) -> Refresh:
    """spill[t] ≤ a flood × (1 − on[t]), for each pump and the reservoir that it fills.

    That says little of a pump that is partly on, so also spill[t] ≤ what reaches the reservoir by itself.
    """
    pumps = np.flatnonzero(river.is_pump).tolist()
    lakes = [int(river.draws[:, pump].argmax()) for pump in pumps]
    of_lakes = picking(lakes, len(river.reservoirs))
    flood_m3s = FLOOD_FACTOR * river.max_m3s.sum()
    while_off, by_itself = program.unnamed_rows(len(pumps)), program.unnamed_rows(len(pumps))
    for rows in (while_off, by_itself):
        program.add(rows, water.spill, of_lakes)
        program.add(rows, water.lifted_over, -1.0)
    program.add(while_off, units.on, flood_m3s * picking(pumps, len(river.units)))
    not_pumped = np.append(~river.is_pump, np.ones(river.draws.shape[1] - len(river.units)))
    for lag, feeds in river.feeds.items():
        for columns, factors in releases(river, units, water, -of_lakes @ feeds * not_pumped):
            program.add(by_itself, columns, factors, lags=[lag])

    def refresh(problem: Problem, inputs: Inputs) -> None:
        natural = np.maximum(inputs.supply_m3s[lakes], 0)
        natural[:, 0] += np.maximum(inputs.start.volume_mm3 - river.max_mm3, 0)[lakes] / river.mm3_per_flow_period
        problem.row_lower[while_off] = problem.row_lower[by_itself] = -np.inf
        problem.row_upper[while_off] = np.maximum(flood_m3s, _most_spill_m3s(river, inputs)[lakes])
        problem.row_upper[by_itself] = natural
        problem.cost[water.lifted_over] = LICENCE_EUR_M3S_H * river.portfolio.market.period_hours

    return refresh if pumps else lambda problem, inputs: None


def add_gates_and_spill(river: River, water: WaterColumns) -> Refresh:
    """gate[t] ≤ its capacity. spill[t] ≤ what would spill if all above ran flat out and nothing was drawn.

    That is zero for most reservoirs. For the others, `modes` sees to it that they spill only while full.
    """
    capacity = np.array([gate.max_m3s for gate in river.portfolio.gates.values()])

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.upper[water.spill] = _most_spill_m3s(river, inputs)
        problem.upper[water.gate] = capacity[:, None] * (river.draws[:, river.by_gate].T @ inputs.recovering == 0)
        tie_break = TIE_BREAK_EUR * np.minimum(np.arange(len(inputs.periods), 0, -1), 198)
        problem.cost[water.spill] += tie_break
        problem.cost[water.gate] += 199 * TIE_BREAK_EUR

    return refresh


def _most_spill_m3s(river: River, inputs: Inputs) -> Floats:
    """Rounded up, so that a new reading seldom changes it."""
    gates_m3s = [gate.max_m3s for gate in river.portfolio.gates.values()]
    flat_out = np.append(np.where(river.is_pump, -river.max_m3s, river.max_m3s), gates_m3s)
    most_m3s = np.maximum(-river.drop[:, : len(flat_out)] * flat_out, 0).sum(axis=1, keepdims=True)
    spill_m3s = river.route(inputs.start.volume_mm3, np.maximum(inputs.supply_m3s, 0) + most_m3s).spill_m3s
    return np.asarray(np.ceil(spill_m3s.max(axis=1, keepdims=True) / 10) * 10 * (spill_m3s > 0))
