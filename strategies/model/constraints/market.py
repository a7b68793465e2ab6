"""The constraint families of the market: load, wind, the book and imbalance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.lots import LOT_MW
from headrace.agent.domain.portfolio import Portfolio
from headrace.strategies.hydro.river import River
from headrace.strategies.model.constraints.family import Refresh
from headrace.strategies.model.constraints.penalties import (
    FORCED_IMBALANCE_EUR_MWH,
    ODD_LOT_EUR_MWH,
    RELUCTANCE_EUR_MWH,
)
from headrace.strategies.model.constraints.units import UnitColumns
from headrace.strategies.model.inputs import Group, Inputs
from headrace.strategies.model.program import Problem, Program


@dataclass(frozen=True)
class ImbalanceColumns:
    """One direction of each group's imbalance, cheapest first."""

    open_error: slice
    unavoidable: slice
    """Closed until `price_unavoidable` opens it."""
    odd_lot: slice
    forced: slice

    def beyond_error(self, x: Floats) -> Floats:
        return x[self.unavoidable] + x[self.odd_lot] + x[self.forced]

    def total(self, x: Floats) -> Floats:
        return x[self.open_error] + self.beyond_error(x)


@dataclass(frozen=True)
class MarketColumns:
    farm: slice
    bid: slice
    ask: slice
    sell: slice
    buy: slice
    long: ImbalanceColumns
    short: ImbalanceColumns

    @classmethod
    def add(cls, program: Program, farms: int, levels: int, groups: int) -> "MarketColumns":
        farm, bid, ask, sell, buy = (program.unnamed_columns(n) for n in (farms, levels, levels, groups, groups))
        long, short = (ImbalanceColumns(*(program.unnamed_columns(groups) for _ in range(4))) for _ in range(2))
        return cls(farm, bid, ask, sell, buy, long, short)


def membership(groups: Sequence[Group], assets: Sequence[str]) -> Floats:
    """1 where the group of the line holds the asset of the column."""
    return np.array([[float(a in g.assets) for a in assets] for g in groups]).reshape(len(groups), len(assets))


def add_load(
    program: Program, rows: slice, river: River, groups: Sequence[Group], units: UnitColumns, market: MarketColumns
) -> Refresh:
    """hydro + wind + buy − sell + short − long = load, for each group (the paper's eq. 16 and 17)."""
    plants = membership(groups, list(river.portfolio.plants))
    program.add(rows, units.weight, plants @ river.plant_units @ river.points.unit_mw)
    program.add(rows, market.farm, membership(groups, list(river.portfolio.farms)))
    program.add(rows, market.buy, 1.0)
    program.add(rows, market.sell, -1.0)
    for direction, sign in ((market.short, 1.0), (market.long, -1.0)):
        for columns in (direction.open_error, direction.unavoidable, direction.odd_lot, direction.forced):
            program.add(rows, columns, sign)
    return lambda problem, inputs: problem.equate(rows, inputs.load_mw)


def add_uncommitted(
    program: Program, load_rows: slice, river: River, groups: Sequence[Group], units: UnitColumns
) -> Refresh:
    """A plant whose commitment is unknown is left out of the load: it is taken to sell whatever it makes, at spot."""
    plants = list(river.portfolio.plants)
    rows, sold = program.unnamed_rows(len(plants)), program.unnamed_columns(len(plants))
    program.add(rows, units.weight, river.plant_units @ river.points.unit_mw)
    program.add(rows, sold, -1.0)
    program.add(load_rows, sold, -membership(groups, plants))

    def refresh(problem: Problem, inputs: Inputs) -> None:
        price = np.full(problem.cost[sold].shape, np.nan) if inputs.assumed_eur_mwh is None else inputs.assumed_eur_mwh
        is_known = np.isnan(price)
        problem.row_lower[rows][is_known], problem.row_upper[rows][is_known] = -np.inf, np.inf
        problem.lower[sold][~is_known], problem.upper[sold][is_known] = -np.inf, 0
        problem.cost[sold] = -np.nan_to_num(price) * river.portfolio.market.period_hours

    return refresh


def add_farm_output(portfolio: Portfolio, market: MarketColumns) -> Refresh:
    """wind[t] = forecast[t], or anything below it for a farm that may be curtailed."""
    curtailable = np.array([farm.curtailable for farm in portfolio.farms.values()], dtype=bool)[:, None]

    def refresh(problem: Problem, inputs: Inputs) -> None:
        problem.upper[market.farm] = inputs.farm_mw
        problem.lower[market.farm] = np.where(curtailable, 0, inputs.farm_mw)
        # With nothing to choose between them, let the wind blow.
        problem.cost[market.farm] = -1e-4 * curtailable

    return refresh


def add_book(program: Program, hours: float, groups: Sequence[Group], market: MarketColumns) -> Refresh:
    """Σ sell[group] = Σ bid[level], each level up to its volume and at its own price; and so for buying."""
    for levels, traded in ((market.bid, market.sell), (market.ask, market.buy)):
        row = program.unnamed_rows(1)
        program.add(row, levels, np.ones((1, levels.stop - levels.start)))
        program.add(row, traded, -np.ones((1, len(groups))))
    reluctance = np.array([[RELUCTANCE_EUR_MWH * group.trades_only_if_forced] for group in groups])

    def refresh(problem: Problem, inputs: Inputs) -> None:
        for levels, side, sign in ((market.bid, inputs.bids, -1), (market.ask, inputs.asks, 1)):
            problem.upper[(market.long if sign < 0 else market.short).odd_lot] = LOT_MW / 2 * ~side.mw.any(axis=0)
            problem.upper[levels] = 0
            problem.upper[levels][: len(side.mw)] = side.mw
            problem.cost[levels][: len(side.mw)] = sign * side.price * hours
        problem.cost[market.sell] = problem.cost[market.buy] = (inputs.fee_eur_mwh + reluctance) * hours

    return refresh


def add_imbalance(hours: float, market: MarketColumns) -> Refresh:
    """Imbalance lies between zero and the forecast error still open, unless physics forces more."""

    def refresh(problem: Problem, inputs: Inputs) -> None:
        for direction, sign, price in (
            (market.long, 1, -inputs.long_eur_mwh),
            (market.short, -1, inputs.short_eur_mwh),
        ):
            problem.upper[direction.open_error] = np.maximum(sign * inputs.open_error_mw, 0)
            problem.cost[direction.open_error] = price * hours
            problem.upper[direction.unavoidable] = 0
            problem.cost[direction.odd_lot] = (np.maximum(price, 0) + ODD_LOT_EUR_MWH) * hours
            problem.cost[direction.forced] = (np.maximum(price, 0) + FORCED_IMBALANCE_EUR_MWH) * hours

    return refresh
