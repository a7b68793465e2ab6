"""The constraint families of reserves. A portfolio with no products has none of them."""

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.obligations import NOT_HELD
from headrace.agent.domain.units import Unit
from headrace.strategies.hydro.reserve_capability import firm_mw, footroom_mw, headroom_mw
from headrace.strategies.model.constraints.formulation import Formulation, Refresh
from headrace.strategies.model.constraints.penalties import RESERVE_EUR_MW_H
from headrace.strategies.model.constraints.water_terms import first_volume
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.program import Problem, selection

ROUNDING_MW = 1e-6
"""So that rounding error does not put a unit that runs right at an outage's limit beyond it."""


def add_reserve_volumes(model: Formulation) -> Refresh | None:
    """Σ held[unit] − offered = sold, for each product, and held ≤ the product's share of the unit.

    A locked unit holds nothing. Nothing is offered unless a caller raises the bound of `offered` and prices it.
    """
    if not (reserves := model.reserves):
        return None
    program, names = model.program, list(model.portfolio.reserves)
    rows = program.rows("reserve_volume", names)
    shortfall = program.slacks("reserve_shortfall", names, limit=NOT_HELD, unit="MW")
    program.add(rows, reserves.held, reserves.of_product)
    program.add(rows, reserves.offered, -1.0)
    program.add(rows, shortfall, 1.0)
    most_mw = (model.river.max_mw @ reserves.of_unit * [product.max_share for product in reserves.products])[:, None]

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.equate(rows, inputs.reserve_mw)
        problem.upper[reserves.offered] = 0
        problem.upper[reserves.held] = most_mw
        if inputs.locked_mw is not None:
            is_locked = ~np.isinf(inputs.locked_mw)
            problem.upper[reserves.held][reserves.of_unit.T @ is_locked > 0] = 0
        problem.upper[shortfall] = inputs.reserve_mw
        problem.cost[shortfall] = RESERVE_EUR_MW_H * model.hours

    return refresh


def add_spinning_reserve(model: Formulation) -> Refresh | None:
    """Σ spinning up ≤ the top of the unit's range − output, and Σ spinning down ≤ output − the bottom of its range.

    Those are eq. 28 and 29 of Riddervold et al. With all that it holds, a unit also stays within an outage's limit.
    """
    if not (reserves := model.reserves):
        return None
    program, river, weight = model.program, model.river, model.units.weight
    headroom = program.rows("headroom", river.units)
    program.add(headroom, reserves.held, reserves.on_units(reserves.up & ~reserves.cold))
    program.add(headroom, weight, -headroom_mw(river.points))
    footroom = program.rows("footroom", river.units)
    program.add(footroom, reserves.held, reserves.on_units(reserves.down & ~reserves.cold))
    program.add(footroom, weight, -footroom_mw(river.points))
    availability = program.rows("availability", river.units)
    adds_load = np.where(river.is_pump[:, None], reserves.down, reserves.up)
    program.add(availability, weight, np.abs(river.points.unit_mw))
    program.add(availability, reserves.held, reserves.on_units(adds_load))

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.at_most(headroom, 0)
        problem.at_most(footroom, 0)
        problem.at_most(availability, inputs.usable_mw + ROUNDING_MW)

    return refresh


def add_cold_reserve(model: Formulation) -> Refresh | None:
    """Σ cold + capacity × on ≤ capacity, where `on` is the unit's own, and then that of each pump of its plant.

    A pump gives its reserve by stopping, so Σ up ≤ what it draws.
    """
    if not (reserves := model.reserves):
        return None
    program, river, units = model.program, model.river, model.units
    capacity_mw = firm_mw(river.points)
    share_a_plant = river.plant_units.T @ river.plant_units > 0  # By unit and unit.
    cold, up = reserves.on_units(reserves.cold), reserves.on_units(reserves.up)
    limits: list[tuple[slice, float]] = []
    for u in np.flatnonzero(cold.any(axis=1)).tolist():
        if river.is_pump[u]:
            row = program.rows("pump_reserve", [river.units[u]])
            program.add(row, reserves.held, up[[u]])
            program.add(row, units.weight, river.points.unit_mw[[u]])
            limits.append((row, 0.0))
        else:
            must_be_off = [u, *np.flatnonzero(share_a_plant[u] & river.is_pump).tolist()]
            rows = program.rows("cold_reserve", [f"{river.units[u]},{river.units[other]}" for other in must_be_off])
            program.add(rows, reserves.held, np.tile(cold[u], (len(must_be_off), 1)))
            program.add(rows, units.on, capacity_mw[u] * selection(must_be_off, len(river.units)))
            limits.append((rows, capacity_mw[u]))

    def refresh(problem: Problem, inputs: Inputs) -> None:
        for rows, mw in limits:
            problem.at_most(rows, mw)

    return refresh


def add_response_times(model: Formulation) -> Refresh | None:
    """Σ held in the products that are due within a time ≤ ramp rate × that time (Riddervold et al., eq. 21 to 23)."""
    if not (reserves := model.reserves):
        return None
    minutes = np.array([product.response_minutes for product in reserves.products])  # By holding.
    labels: list[str] = []
    factors: list[Floats] = []
    limits_mw: list[float] = []
    for u, (name, unit) in enumerate(model.portfolio.units.items()):
        if not isinstance(unit, Unit):
            continue
        for direction, rate, goes in (
            ("up", unit.ramp_up_mw_min, reserves.up),
            ("down", unit.ramp_down_mw_min, reserves.down),
        ):
            own = reserves.on_units(goes)[u]
            for due in np.unique(minutes[own > 0]).tolist():
                if rate and rate * due < model.river.max_mw[u]:
                    labels.append(f"{name},{direction},{due:g}min")
                    factors.append(np.where(minutes <= due, own, 0))
                    limits_mw.append(rate * due)
    if not labels:
        return None
    rows = model.program.rows("response_time", labels)
    model.program.add(rows, reserves.held, np.array(factors))

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.at_most(rows, np.array(limits_mw)[:, None])

    return refresh


def add_endurance(model: Formulation) -> Refresh | None:
    """volume − the water of full activation for the endurance time ≥ min, at each period's end and at its start.

    Going down takes water too: from the reservoir below, which no longer gets it.
    """
    if not (reserves := model.reserves):
        return None
    program, river, stored = model.program, model.river, model.water.stored
    periods = np.array([p.endurance_minutes for p in reserves.products]) / model.portfolio.market.period_minutes
    # These three are by reservoir and holding.
    drop = river.drop[:, river.by_unit] @ reserves.of_unit
    takes_water = np.where(drop > 0, reserves.up, reserves.down)
    water_per_mw = np.where(takes_water, np.abs(drop) * reserves.most_m3s_per_mw * periods, 0)
    at_end = program.rows("endurance_at_end", river.reservoirs)
    program.add(at_end, stored, 1.0)
    program.add(at_end, reserves.held, -water_per_mw)
    at_start = program.rows("endurance_at_start", river.reservoirs)
    program.add(at_start, stored, 1.0, lags=[1])
    program.add(at_start, reserves.held, -water_per_mw)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        minimum = problem.lower[stored]  # As `add_reservoir_limits` has set it.
        first = np.minimum(minimum[:, 0] - first_volume(inputs), 0)
        problem.at_least(at_end, minimum)
        problem.at_least(at_start, np.column_stack([first, minimum[:, :-1]]))

    return refresh
