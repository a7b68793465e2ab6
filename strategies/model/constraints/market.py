"""The constraint families of the market: load, farms, the order book and imbalance."""

from collections.abc import Sequence

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.lots import LOT_MW
from headrace.strategies.model.constraints.formulation import Formulation, Refresh
from headrace.strategies.model.constraints.penalties import (
    FARM_TIE_BREAK_EUR,
    FORCED_IMBALANCE_EUR_MWH,
    ODD_LOT_EUR_MWH,
    VOLUNTARY_TRADE_EUR_MWH,
)
from headrace.strategies.model.inputs import Group, Inputs
from headrace.strategies.model.program import Problem

LOAD_ROWS = "load"


def membership(groups: Sequence[Group], assets: Sequence[str]) -> Floats:
    """By group and asset: 1 where the group holds the asset."""
    holds = [[asset in group.assets for asset in assets] for group in groups]
    return np.array(holds, dtype=float).reshape(len(groups), len(assets))


def trade_penalty_eur_mwh(groups: Sequence[Group]) -> Floats:
    """By group, with one column for all periods: the penalty on a group that trades only what it must."""
    return np.array([[VOLUNTARY_TRADE_EUR_MWH if group.trades_only_if_forced else 0.0] for group in groups])


def add_load(model: Formulation) -> Refresh:
    """hydro + farms + buy − sell + short − long = load, for each group (Riddervold et al., eq. 16 and 17)."""
    program, river, market = model.program, model.river, model.market
    rows = program.rows(LOAD_ROWS, [group.name for group in model.groups])
    plants = membership(model.groups, list(model.portfolio.plants))
    program.add(rows, model.units.weight, plants @ river.plant_units @ river.points.unit_mw)
    program.add(rows, market.farm, membership(model.groups, list(model.portfolio.farms)))
    program.add(rows, market.buy, 1.0)
    program.add(rows, market.sell, -1.0)
    for direction, sign in ((market.short, 1.0), (market.long, -1.0)):
        for columns in (direction.open_error, direction.unavoidable, direction.odd_lot, direction.forced):
            program.add(rows, columns, sign)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.equate(rows, inputs.load_mw)

    return refresh


def add_unknown_positions(model: Formulation) -> Refresh | None:
    """assumed sale[t] = output[t], for a plant whose day-ahead position is unknown.

    The sale earns the spot price, and takes the plant out of its group's load.
    """
    if not model.has_unknown_positions:
        return None
    program, river, plants = model.program, model.river, list(model.portfolio.plants)
    rows, sale = program.rows("unknown_position", plants), program.columns("assumed_sale", plants)
    program.add(rows, model.units.weight, river.plant_units @ river.points.unit_mw)
    program.add(rows, sale, -1.0)
    program.add(program.rows_named(LOAD_ROWS), sale, -membership(model.groups, plants))

    def refresh(problem: Problem, inputs: Inputs) -> None:
        price = np.full(problem.cost[sale].shape, np.nan) if inputs.assumed_eur_mwh is None else inputs.assumed_eur_mwh
        is_known = np.isnan(price)
        problem.row_lower[rows][is_known], problem.row_upper[rows][is_known] = -np.inf, np.inf
        problem.upper[sale][is_known] = 0
        problem.lower[sale][~is_known] = -np.inf
        problem.cost[sale] = -np.nan_to_num(price) * model.hours

    return refresh


def add_farm_output(model: Formulation) -> Refresh:
    """output[t] = forecast[t], or anything below it for a farm that may be curtailed."""
    output = model.market.farm
    curtailable = np.array([farm.curtailable for farm in model.portfolio.farms.values()], dtype=bool)[:, None]
    tie_break = np.where(curtailable, -FARM_TIE_BREAK_EUR, 0)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.upper[output] = inputs.farm_mw
        problem.lower[output] = np.where(curtailable, 0, inputs.farm_mw)
        problem.cost[output] = tie_break

    return refresh


def add_book(model: Formulation) -> Refresh:
    """Σ bid[level] = Σ sell[group], each level up to its volume and at its own price; and so for asks and buying."""
    program, market, hours = model.program, model.market, model.hours
    for name, levels, traded in (("sales", market.bid, market.sell), ("purchases", market.ask, market.buy)):
        row = program.rows(name, [""])
        program.add(row, levels, np.ones((1, levels.stop - levels.start)))
        program.add(row, traded, -np.ones((1, len(model.groups))))
    penalty = trade_penalty_eur_mwh(model.groups)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        for levels, side, sign, odd_lot in (
            (market.bid, inputs.bids, -1, market.long.odd_lot),
            (market.ask, inputs.asks, 1, market.short.odd_lot),
        ):
            depth = len(side.mw)
            problem.upper[levels] = 0
            problem.upper[levels][:depth] = side.mw
            problem.cost[levels][:depth] = sign * side.price * hours
            problem.upper[odd_lot] = np.where(side.mw.any(axis=0), 0, LOT_MW / 2)
        problem.cost[market.sell] = problem.cost[market.buy] = (inputs.fee_eur_mwh + penalty) * hours

    return refresh


def add_imbalance(model: Formulation) -> Refresh:
    """Imbalance lies between zero and the forecast error still open, unless physics forces more."""
    market, hours = model.market, model.hours

    def refresh(problem: Problem, inputs: Inputs) -> None:
        for direction, error_mw, cost_eur_mwh in (
            (market.long, inputs.open_error_mw, -inputs.long_eur_mwh),
            (market.short, -inputs.open_error_mw, inputs.short_eur_mwh),
        ):
            problem.upper[direction.open_error] = np.maximum(error_mw, 0)
            problem.cost[direction.open_error] = cost_eur_mwh * hours
            problem.upper[direction.unavoidable] = 0
            problem.cost[direction.odd_lot] = (np.maximum(cost_eur_mwh, 0) + ODD_LOT_EUR_MWH) * hours
            problem.cost[direction.forced] = (np.maximum(cost_eur_mwh, 0) + FORCED_IMBALANCE_EUR_MWH) * hours

    return refresh
