"""The constraint families of flows: minimum flows, pumping, gates and spill."""

from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.model.constraints.formulation import Formulation, Refresh
from headrace.strategies.model.constraints.penalties import GATE_TIE_BREAK_EUR, LICENCE_EUR_M3S_H, spill_tie_break_eur
from headrace.strategies.model.constraints.water_terms import release_terms
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.program import Problem, selection

FLOOD_FACTOR = 20
"""The big M of a spillway, as a multiple of what all units can carry together."""
SPILL_BOUND_STEP_M3S = 10
"""The bound on spill is rounded up to this, so that a new reading seldom changes it."""


class _MinimumFlow(NamedTuple):
    asset: str
    counted: Floats
    """By release: 1 for those that count towards it."""
    seasons_m3s: dict[str, float]


def add_minimum_flows(model: Formulation) -> Refresh | None:
    """Σ release[t] of a reservoir, pumps aside, ≥ the season's minimum; and so for a gate on its own."""
    program, river, portfolio = model.program, model.river, model.portfolio
    outflows = np.where(river.is_pumped_release, 0, river.draws)
    gate_flows = np.eye(river.release_count)[river.by_gate]
    minimums = [
        _MinimumFlow(name, counted, reservoir.min_outflow_m3s)
        for (name, reservoir), counted in zip(portfolio.reservoirs.items(), outflows, strict=True)
        if reservoir.min_outflow_m3s
    ]
    minimums += [
        _MinimumFlow(name, counted, gate.min_m3s)
        for (name, gate), counted in zip(portfolio.gates.items(), gate_flows, strict=True)
        if any(gate.min_m3s.values())
    ]
    if not minimums:
        return None
    names, releases = [flow.asset for flow in minimums], np.array([flow.counted for flow in minimums])
    rows = program.rows("min_flow", names)
    shortfall = program.slacks("flow_shortfall", names, limit="below its minimum flow", unit="m³/s")
    for columns, factors in release_terms(model, releases, reserves_called_down=True):
        program.add(rows, columns, factors)
    program.add(rows, shortfall, 1.0)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.at_least(rows, river.seasonal([flow.seasons_m3s for flow in minimums], inputs.periods))
        problem.cost[shortfall] = LICENCE_EUR_M3S_H * model.hours

    return refresh


def add_pumping_limits(model: Formulation) -> Refresh | None:
    """spill[t] + flood × on[t] ≤ flood, for each pump and the reservoir that it fills.

    That says little of a pump that is partly on, so also spill[t] ≤ what reaches the reservoir without pumping.
    """
    program, river, water = model.program, model.river, model.water
    pumps = np.flatnonzero(river.is_pump).tolist()
    if not pumps:
        return None
    names = [river.units[pump] for pump in pumps]
    filled = [int(river.draws[:, pump].argmax()) for pump in pumps]
    of_filled = selection(filled, len(river.reservoirs))
    flood_m3s = FLOOD_FACTOR * river.max_m3s.sum()
    pump_or_spill, natural_spill = program.rows("pump_or_spill", names), program.rows("natural_spill", names)
    for rows in (pump_or_spill, natural_spill):
        program.add(rows, water.spill, of_filled)
        program.add(rows, water.spill_while_pumping, -1.0)
    program.add(pump_or_spill, model.units.on, flood_m3s * selection(pumps, len(river.units)))
    for travel_periods, feeds in river.feeds.items():
        from_above = np.where(river.is_pumped_release, 0, feeds[filled])
        for columns, factors in release_terms(model, -from_above):
            program.add(natural_spill, columns, factors, lags=[travel_periods])

    def refresh(problem: Problem, inputs: Inputs) -> None:
        overfull_mm3 = np.maximum(inputs.start.volume_mm3 - river.max_mm3, 0)
        natural_m3s = np.maximum(inputs.supply_m3s[filled], 0)
        natural_m3s[:, 0] += overfull_mm3[filled] / river.mm3_per_flow_period
        problem.at_most(pump_or_spill, np.maximum(flood_m3s, _most_spill_m3s(inputs)[filled]))
        problem.at_most(natural_spill, natural_m3s)
        problem.cost[water.spill_while_pumping] = LICENCE_EUR_M3S_H * model.hours

    return refresh


def add_gates_and_spill(model: Formulation) -> Refresh:
    """gate[t] ≤ its capacity. spill[t] ≤ what would spill if all above ran at full flow and nothing was drawn.

    That is zero for most reservoirs. For the others, the solvers see to it that they spill only while full.
    A gate is shut while its reservoir recovers to its minimum.
    """
    river, water = model.river, model.water
    capacity_m3s = river.gate_max_m3s[:, None]
    sources = [river.reservoirs.index(gate.source) for gate in model.portfolio.gates.values()]

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.upper[water.gate] = np.where(inputs.recovering[sources], 0, capacity_m3s)
        problem.upper[water.spill] = _most_spill_m3s(inputs)
        problem.cost[water.gate] += GATE_TIE_BREAK_EUR
        problem.cost[water.spill] += spill_tie_break_eur(len(inputs.periods))

    return refresh


def _most_spill_m3s(inputs: Inputs) -> Floats:
    """By reservoir and period: the horizon's peak, in the periods in which there could be any spill."""
    river = inputs.river
    full_flow_m3s = np.append(np.where(river.is_pump, -river.max_m3s, river.max_m3s), river.gate_max_m3s)
    arriving_m3s = np.maximum(-river.drop[:, river.by_controlled] * full_flow_m3s, 0).sum(axis=1, keepdims=True)
    spill_m3s = river.route(inputs.start.volume_mm3, np.maximum(inputs.supply_m3s, 0) + arriving_m3s).spill_m3s
    peak_m3s = np.ceil(spill_m3s.max(axis=1, keepdims=True) / SPILL_BOUND_STEP_M3S) * SPILL_BOUND_STEP_M3S
    return np.where(spill_m3s > 0, peak_m3s, 0)
