"""The constraint families of reserves. A portfolio with no products has none of them."""

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.obligations import NOT_HELD
from headrace.agent.domain.units import Unit
from headrace.strategies.hydro.river import River
from headrace.strategies.model.constraints.family import Refresh
from headrace.strategies.model.constraints.penalties import RESERVE_EUR_MW_H
from headrace.strategies.model.constraints.reserve_columns import ReserveColumns, firm_mw, room_mw
from headrace.strategies.model.constraints.units import UnitColumns
from headrace.strategies.model.constraints.water_balance import WaterColumns, above_datum
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.program import Problem, Program


def add_reserves(
    program: Program, river: River, units: UnitColumns, water: WaterColumns, reserves: ReserveColumns
) -> tuple[Refresh, ...]:
    return (
        add_reserve_volumes(program, river, reserves),
        add_room(program, river, units, reserves),
        add_cold_room(program, river, units, reserves),
        add_response(program, river, reserves),
        add_endurance(program, river, water, reserves),
    )


def add_reserve_volumes(program: Program, river: River, reserves: ReserveColumns) -> Refresh:
    """Σ held[unit] = sold + offered for each product, and held ≤ the product's share of the unit.

    Nothing is offered unless a caller opens `offered` and gives it a price.
    """
    names = list(river.portfolio.reserves)
    rows, lack = program.unnamed_rows(len(names)), program.slacks(names, NOT_HELD, "MW")
    program.add(rows, reserves.held, reserves.of_product)
    program.add(rows, reserves.offered, -1.0)
    program.add(rows, lack, 1.0)
    most_mw = (river.max_mw @ reserves.of_unit * [product.max_share for product in reserves.products])[:, None]

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.row_lower[rows] = problem.row_upper[rows] = problem.upper[lack] = inputs.reserve_mw
        problem.upper[reserves.offered], problem.upper[reserves.held] = 0, most_mw
        if inputs.locked_mw is not None:
            problem.upper[reserves.held] *= reserves.of_unit.T @ np.isinf(inputs.locked_mw)
        problem.cost[lack] = RESERVE_EUR_MW_H * river.portfolio.market.period_hours

    return refresh


def add_room(program: Program, river: River, units: UnitColumns, reserves: ReserveColumns) -> Refresh:
    """output + Σ spinning up ≤ the top of the unit's range, and output − Σ spinning down ≥ its foot.

    Those are the paper's eq. 28 and 29. With all that it holds, a unit also stays within an outage's limit.
    """
    headroom, footroom, available = (program.unnamed_rows(len(river.units)) for _ in range(3))
    for rows, sign, goes in ((headroom, 1, reserves.up), (footroom, -1, reserves.down)):
        program.add(rows, reserves.held, reserves.of_unit * (goes & ~reserves.cold))
        program.add(rows, units.weight, -room_mw(river, sign))
    program.add(available, units.weight, np.abs(river.points.unit_mw))
    program.add(
        available, reserves.held, reserves.of_unit * np.where(river.is_pump[:, None], reserves.down, reserves.up)
    )

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.row_lower[headroom] = problem.row_lower[footroom] = problem.row_lower[available] = -np.inf
        problem.row_upper[available] = inputs.usable_mw + 1e-6

    return refresh


def add_cold_room(program: Program, river: River, units: UnitColumns, reserves: ReserveColumns) -> Refresh:
    """Σ cold ≤ capacity × (1 − on − a pump of the plant on). A pump gives up to what it draws, by stopping."""
    capacity, unit = firm_mw(river), np.eye(len(river.units))
    own_pumps = (river.plant_units.T @ river.plant_units > 0) & river.is_pump
    limits: list[tuple[slice, float]] = []
    for u in np.flatnonzero(reserves.of_unit @ reserves.cold):
        if river.is_pump[u]:
            limits.append((row := program.unnamed_rows(1), 0.0))
            program.add(row, reserves.held, (reserves.of_unit[u] * reserves.up)[None])
            program.add(row, units.weight, river.points.unit_mw[u][None])
            continue
        for barring in [unit[u], *unit[own_pumps[u]]]:
            limits.append((row := program.unnamed_rows(1), capacity[u]))
            program.add(row, reserves.held, (reserves.of_unit[u] * reserves.cold)[None])
            program.add(row, units.on, capacity[u] * barring[None])

    def refresh(problem: Problem, inputs: Inputs) -> None:
        for row, mw in limits:
            problem.row_lower[row], problem.row_upper[row] = -np.inf, mw

    return refresh


def add_response(program: Program, river: River, reserves: ReserveColumns) -> Refresh:
    """Σ held in the products that are due within a time ≤ the unit's ramp rate × that time (eq. 21 to 23)."""
    minutes = np.array([product.response_minutes for product in reserves.products])
    sets: list[Floats] = []
    limits: list[float] = []
    for u, unit in enumerate(river.portfolio.units.values()):
        if isinstance(unit, Unit):
            for rate, goes in ((unit.ramp_up_mw_min, reserves.up), (unit.ramp_down_mw_min, reserves.down)):
                own = reserves.of_unit[u] * goes
                for due in np.unique(minutes[own > 0]).tolist():
                    if rate and rate * due < river.max_mw[u]:
                        sets.append(own * (minutes <= due))
                        limits.append(rate * due)
    rows = program.unnamed_rows(len(sets))
    program.add(rows, reserves.held, np.reshape(sets, (len(sets), len(minutes))))

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.row_lower[rows], problem.row_upper[rows] = -np.inf, np.array(limits)[:, None]

    return refresh


def add_endurance(program: Program, river: River, water: WaterColumns, reserves: ReserveColumns) -> Refresh:
    """volume − the water of full activation for the endurance ≥ min, at each period's start and at its end.

    Going down takes water too: from the reservoir below, which was counting on it.
    """
    periods = np.array([p.endurance_minutes for p in reserves.products]) / river.portfolio.market.period_minutes
    drop = river.drop[:, river.by_unit] @ reserves.of_unit
    needed = np.where(drop > 0, reserves.up, reserves.down) * np.abs(drop) * reserves.most_m3s_per_mw * periods
    at_end, at_start = (program.unnamed_rows(len(river.reservoirs)) for _ in range(2))
    for lag, rows in enumerate((at_end, at_start)):
        program.add(rows, water.stored, 1.0, lags=[lag])
        program.add(rows, reserves.held, -needed)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        floor = problem.lower[water.stored]
        problem.row_upper[at_end] = problem.row_upper[at_start] = np.inf
        problem.row_lower[at_end], problem.row_lower[at_start, 1:] = floor, floor[:, :-1]
        problem.row_lower[at_start, 0] = np.minimum(
            floor[:, 0] - above_datum(river, inputs, inputs.start.volume_mm3), 0
        )

    return refresh
