"""Each period's production against what was sold."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat
from math import inf, nan

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.held import flags_of
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import DispatchPlan
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.overview.recent import RecentActivity


@dataclass(frozen=True)
class Balance:
    """Output is as measured once a period is over, and as planned until then. Arrays are [period] unless noted."""

    periods: Sequence[PeriodStart]
    hydro_sold_mw: Floats
    hydro_mw: Floats
    farm_sold_mw: Floats
    """[farm, period]"""
    farm_mw: Floats
    """[farm, period]"""
    position_mw: Floats
    """The intraday position, of the trades that have filled."""
    activated_mw: Floats
    """The part of `hydro_mw` that the grid operator called for."""

    @property
    def commitment_mw(self) -> Floats:
        """The day-ahead position of all assets."""
        return np.asarray(self.hydro_sold_mw + self.farm_sold_mw.sum(axis=0))

    @property
    def imbalance_mw(self) -> Floats:
        owed_mw = self.commitment_mw + self.position_mw + self.activated_mw
        return np.asarray(self.hydro_mw + self.farm_mw.sum(axis=0) - owed_mw)


def series_table(state: State, kind: SeriesKind, assets: Iterable[str], periods: Sequence[PeriodStart]) -> Floats:
    """[asset, period], with NaN where nothing is known.

    It avoids `Series.over`, which would drop the array that each series caches for the planner.
    """
    by_asset = [state.get(kind, asset).values for asset in assets]
    table = np.full((len(by_asset), len(periods)), nan)
    for row, values in zip(table, by_asset, strict=True):
        if values:
            row[:] = np.fromiter(map(values.get, periods, repeat(nan)), float, len(periods))
    return table


def balance_of(
    state: State, plan: DispatchPlan | None, recent: RecentActivity, periods: Sequence[PeriodStart]
) -> Balance:
    """`periods` are in order, so those that are over come first."""
    portfolio = state.portfolio
    past = [period for period in periods if period + portfolio.market.period_seconds <= state.now]
    plant_sold_mw = np.nan_to_num(series_table(state, SeriesKind.COMMITMENT, portfolio.plants, periods))
    farm_sold_mw = np.nan_to_num(series_table(state, SeriesKind.COMMITMENT, portfolio.farms, periods))
    farm_mw = _expected_farm_mw(state, plan, recent, periods=periods, sold_mw=farm_sold_mw)
    farm_mw[:, : len(past)] = _measured_mw(state, portfolio.farms, past, otherwise_mw=farm_mw[:, : len(past)])
    plant_mw = _plant_mw(state, periods, past=past, sold_mw=plant_sold_mw)
    # An asset whose day-ahead position is unknown is left out of the balance, as it is in the plan.
    plant_mw[flags_of(state.held.uncommitted, tuple(portfolio.plants), periods)] = 0
    farm_mw[flags_of(state.held.uncommitted, tuple(portfolio.farms), periods)] = 0
    return Balance(
        periods=periods,
        hydro_sold_mw=plant_sold_mw.sum(axis=0),
        hydro_mw=plant_mw.sum(axis=0),
        farm_sold_mw=farm_sold_mw,
        farm_mw=farm_mw,
        position_mw=np.array([to_mw(state.filled_kw(period)) for period in periods]),
        activated_mw=_activated_mw(state, periods, first_unfinished=len(past)).sum(axis=0),
    )


def _first_known(*tables: Floats) -> Floats:
    """In each cell, the value of the first table that is not NaN there."""
    best = tables[0].copy()
    for table in tables[1:]:
        np.copyto(best, table, where=np.isnan(best))
    return best


def _measured_mw(state: State, assets: Iterable[str], past: Sequence[PeriodStart], *, otherwise_mw: Floats) -> Floats:
    """[asset, past period]: what was settled, or else metered."""
    settled_mw = series_table(state, SeriesKind.SETTLED_PRODUCTION, assets, past)
    return _first_known(settled_mw, series_table(state, SeriesKind.MEAN_POWER, assets, past), otherwise_mw)


def _expected_farm_mw(
    state: State, plan: DispatchPlan | None, recent: RecentActivity, *, periods: Sequence[PeriodStart], sold_mw: Floats
) -> Floats:
    """[farm, period]: as planned. Outside the plan, the forecast within the farm's deratings and curtailment."""
    farms = list(state.portfolio.farms)
    forecast_mw = _first_known(series_table(state, SeriesKind.FARM_FORECAST, farms, periods), sold_mw)
    farm_mw = np.minimum(forecast_mw, state.limits_mw(state.deratings, farms, periods))
    for row, farm in zip(farm_mw, farms, strict=True):
        if limits_mw := recent.farm_limits_mw.get(farm):
            np.fmin(row, np.array([limits_mw.get(period) for period in periods], float), out=row)
    if plan is not None:
        _, columns, plan_columns = np.intersect1d(periods, plan.periods, assume_unique=True, return_indices=True)
        farm_mw[:, columns] = plan.farm_mw[:, plan_columns]
    return farm_mw


def _plant_mw(state: State, periods: Sequence[PeriodStart], *, past: Sequence[PeriodStart], sold_mw: Floats) -> Floats:
    """[plant, period]. A plant with neither advice nor readings is taken to meet its day-ahead position."""
    portfolio = state.portfolio
    unit_mw = np.full((len(portfolio.units), len(periods)), nan)  # [unit, period]
    for t, period in enumerate(periods):
        if advice := state.advice.get(period):
            unit_mw[:, t] = advice.unit_mw
    unit_mw[:, : len(past)] = _measured_mw(state, portfolio.units, past, otherwise_mw=unit_mw[:, : len(past)])
    row_of_unit = {name: row for row, name in enumerate(portfolio.units)}
    plant_mw = sold_mw.copy()
    for row, (name, plant) in zip(plant_mw, portfolio.plants.items(), strict=True):
        generated_mw = unit_mw[[row_of_unit[f"{name}/{unit}"] for unit in plant.units]].sum(axis=0)
        # A meter may give what a pump draws with either sign.
        pumped_mw = np.abs(unit_mw[[row_of_unit[f"{name}/{pump}"] for pump in plant.pumps]]).sum(axis=0)
        row[:] = _first_known(generated_mw - pumped_mw, row)
    settled_mw = series_table(state, SeriesKind.SETTLED_PRODUCTION, portfolio.plants, past)
    plant_mw[:, : len(past)] = _first_known(settled_mw, plant_mw[:, : len(past)])
    return plant_mw


def _activated_mw(state: State, periods: Sequence[PeriodStart], *, first_unfinished: int) -> Floats:
    """[product, period]. An activation that came after its period began is left out until the period is over.

    It is not in that period's advice, and shows only in the measured output.
    """
    products = state.portfolio.reserves
    activated_mw = np.nan_to_num(series_table(state, SeriesKind.ACTIVATION, products, periods))
    if first_unfinished < len(periods):
        period = periods[first_unfinished]
        for row, product in enumerate(products):
            if state.get(SeriesKind.ACTIVATION, product).times.get(period, -inf) > period:
                activated_mw[row, first_unfinished] = 0.0
    return activated_mw
