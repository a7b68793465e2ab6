"""The most and the least that the portfolio could deliver, by bounds that owe nothing to any plan."""

from collections.abc import Mapping
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.held import HeldAssets, flags_of
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.periods import HOUR
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series import Stamped
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.domain.units import M3_PER_MM3, Pump, Unit
from headrace.agent.engine.risk.reserves import reserved_capacity

INFLOW_FACTOR = 2.0
"""Readings may show more inflow than was forecast."""
BEYOND_CAPACITY = "the portfolio could not deliver it"
SOLD_AS_RESERVE = "the room is sold as reserve"
LACKS_WATER = "there is not the water to deliver it"


class Headroom(NamedTuple):
    mw: float
    cause: str
    """What stops more."""


class Deliverable:
    """Arrays have an entry for each period of the horizon, and count from what was sold day-ahead."""

    def __init__(self, state: State) -> None:
        self._state, portfolio, periods = state, state.portfolio, state.horizon()
        self.index = {period: t for t, period in enumerate(periods)}
        sold = {
            asset: np.nan_to_num(state.get(SeriesKind.COMMITMENT, asset).over(periods)) for asset in portfolio.assets
        }
        self._sold_mw = sum(sold.values(), np.zeros(len(periods)))
        self._farm_sold = {farm: sold[farm] for farm in portfolio.farms}
        names, sizes = zip(*portfolio.capacity_mw.items(), strict=True)
        usable = np.minimum(state.limits_mw(state.deratings, names, periods), np.array(sizes)[:, None])
        usable = _without_held(state, names, usable)
        self._usable = dict(zip(names, usable, strict=True))
        pumps = np.array([isinstance(portfolio.units.get(name), Pump) for name in names])
        self._hydro_mw = usable[[name in portfolio.units for name in names] & ~pumps].sum(axis=0)
        self._pump_mw, self._has_pumps = usable[pumps].sum(axis=0), bool(pumps.any())
        self._reserved = reserved_capacity(state, periods)
        self._sold_mw += self._reserved.activated_mw

    def buy_mw(self, t: int) -> Headroom:
        """The most that may be bought in this period, net of what is sold intraday."""
        most_mw = self._sold_mw[t] + self._pump_mw[t]
        if reserved_mw := self._reserved.down_mw[t]:
            return Headroom(most_mw - reserved_mw - self._least_farm_mw[t], SOLD_AS_RESERVE)
        return Headroom(most_mw, BEYOND_CAPACITY)

    @cached_property
    def _least_farm_mw(self) -> Floats:
        """Of the farms that cannot curtail, by as much as each has ever missed its forecast lately."""
        state, total = self._state, np.zeros(len(self.index))
        for farm, sold in self._farm_sold.items():
            if not state.portfolio.farms[farm].curtailable:
                worst_error_mw = np.nanmin(_past_errors_mw(state, farm), initial=0)
                lowest_mw = _expected_mw(state, farm) + worst_error_mw
                total += np.maximum(np.minimum(lowest_mw, np.minimum(self._usable[farm], sold)), 0)
        return total

    def _farm_mw(self, beyond_forecast: Mapping[str, float]) -> Floats:
        """A farm may stay sold up to its commitment and the surplus once forecast: leaving that open is not a trade."""
        total = np.zeros(len(self.index))
        for farm, sold in self._farm_sold.items():
            expected = _expected_mw(self._state, farm)
            can_produce = self._state.portfolio.farms[farm].can_produce(expected)
            highest_mw = np.where(can_produce, expected + beyond_forecast.get(farm, 0.0), expected)
            total += np.maximum(np.minimum(highest_mw, self._usable[farm]), sold)
        positions = (self._state.positions.get(period, {}).values() for period in self.index)
        surplus_mw = np.array([to_mw(sum(position.closed_kw for position in groups)) for groups in positions])
        sold_mw, most_mw = sum(self._farm_sold.values()), sum(self._usable[farm] for farm in self._farm_sold)
        return np.asarray(np.maximum(total, np.minimum(sold_mw + surplus_mw, most_mw)))

    @cached_property
    def _forecast_farm_mw(self) -> Floats:
        return self._farm_mw({})

    @cached_property
    def _most_farm_mw(self) -> Floats:
        """By as much as each farm has ever beaten its forecast lately."""
        state = self._state
        return self._farm_mw({farm: np.nanmax(_past_errors_mw(state, farm), initial=0) for farm in self._farm_sold})

    def sell_mw(self, t: int, wanted_mw: float, position_mw: Floats) -> Headroom:
        """How much more than `position_mw` may be sold in this period."""
        by_forecast = self._sell_mw(t, position_mw, self._forecast_farm_mw)
        return by_forecast if by_forecast.mw >= wanted_mw else self._sell_mw(t, position_mw, self._most_farm_mw)

    def _sell_mw(self, t: int, position_mw: Floats, farm_mw: Floats) -> Headroom:
        from_hydro_mw, reserved_mw = self._sold_mw + position_mw - farm_mw, self._reserved.up_mw[t]
        by_capacity_mw = self._hydro_mw[t] - from_hydro_mw[t] - reserved_mw
        # What is used now must not be missing in any later period.
        spare_water_mw = (self._water_mw - np.clip(from_hydro_mw, 0, self._hydro_mw).cumsum())[t:].min()
        by_water_mw = max(spare_water_mw, 0) + max(-from_hydro_mw[t], 0)
        return min(
            Headroom(by_capacity_mw, SOLD_AS_RESERVE if reserved_mw else BEYOND_CAPACITY),
            Headroom(by_water_mw, LACKS_WATER),
        )

    @cached_property
    def _water_mw(self) -> Floats:
        """All that the river could make up to each period, in MW-periods. Pumps can always lift more."""
        state, portfolio = self._state, self._state.portfolio
        if self._has_pumps:
            return np.full(len(self.index), inf)
        step, periods = portfolio.market.period_seconds, state.horizon()
        travel_seconds = 60 * sum(way.travel_minutes for way in (*portfolio.plants.values(), *portfolio.gates.values()))
        # Water that is on its way between reservoirs counts as full output for the whole travel time.
        total = np.full(len(periods), float(self._hydro_mw.max(initial=0)) * travel_seconds / step)
        for name, mw_per_m3s in _mw_per_m3s(portfolio).items():
            reservoir, inflow = portfolio.reservoirs[name], state.get(SeriesKind.INFLOW, name)
            read_at, mm3 = state.volumes.get(name, Stamped(state.began, reservoir.initial_mm3))
            since_reading = sum(
                max(m3s, 0) for period, m3s in inflow.values.items() if read_at - HOUR < period < periods[0]
            )
            coming = INFLOW_FACTOR * (since_reading + np.maximum(np.nan_to_num(inflow.over(periods)), 0).cumsum())
            total += mw_per_m3s * (max(mm3 - min(reservoir.min_mm3.values()), 0) * M3_PER_MM3 / step + coming)
        return total


def _expected_mw(state: State, farm: str) -> Floats:
    return np.nan_to_num(state.farm_forecast_or_sold_mw(farm, state.horizon()))


def _past_errors_mw(state: State, farm: str) -> Floats:
    _, errors_mw = state.farm_errors_mw(farm, state.past())
    return errors_mw


def _without_held(state: State, names: tuple[str, ...], usable_mw: Floats) -> Floats:
    """Nothing counts of an asset whose commitment is unknown, and no more than its advice of a unit in doubt."""
    held, periods = state.held, state.horizon()
    if held == HeldAssets():
        return usable_mw
    usable_mw = np.where(flags_of(held.uncommitted, names, periods), 0.0, usable_mw)
    for row, unit in enumerate(state.portfolio.units):
        for t in np.flatnonzero(flags_of(held.doubted, [unit], periods)[0] | (unit in held.capped)).tolist():
            if advice := state.advice.get(periods[t]):
                place = names.index(unit), t
                usable_mw[place] = min(usable_mw[place], abs(advice.unit_mw[row]))
    return usable_mw


def _mw_per_m3s(portfolio: Portfolio) -> dict[str, float]:
    """From each reservoir to the sea, by the best way and at each plant's best."""
    best: dict[str, float] = {}
    for name in reversed(portfolio.downhill):
        ways = [best.get(portfolio.reservoirs[name].spills_to or "", 0.0)]
        ways += [best.get(gate.to or "", 0.0) for gate in portfolio.gates.values() if gate.source == name]
        for plant_name, plant in portfolio.plants.items():
            if plant.source == name:
                for unit_name, unit in plant.units.items():
                    own = _best_mw_per_m3s(unit, portfolio.capacity_mw[f"{plant_name}/{unit_name}"])
                    ways.append(own + best.get(plant.to or "", 0.0))
        best[name] = max(ways)
    return best


def _best_mw_per_m3s(unit: Unit, capacity_mw: float) -> float:
    least_m3s, most_m3s = unit.flow_range_m3s
    # A unit with a cap on its power may reach that at any flow.
    without_curve = capacity_mw / (least_m3s if unit.max_mw else most_m3s)
    return max((mw / m3s for curve in unit.measured_curves for m3s, mw in curve if m3s), default=without_curve)
