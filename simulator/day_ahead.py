"""What the world asks of whoever sells the portfolio day-ahead. `backtest.day_ahead_seller` is the one that does."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.simulator.plants.ratings import Ratings
from headrace.simulator.plants.river import Plants


@dataclass(frozen=True, kw_only=True)
class SaleRequest:
    """What is known at the auction. The first axis of an array follows the portfolio's order."""

    periods: tuple[PeriodStart, ...]
    spot: Floats
    """[period]"""
    farm_forecast_mw: Floats
    """[farm, period]"""
    inflow_forecast_m3s: Floats
    """[reservoir, period]"""
    reserve_mw: Floats
    """[product, period] Sold already, so the units must hold it."""
    recorded_water_value_eur_mm3: Mapping[str, float]
    """For the other reservoirs, the portfolio file's value holds."""
    expected_plants: Plants
    """As they are expected to stand when the first period begins."""


@dataclass(frozen=True, kw_only=True)
class DayAheadSale:
    """The day-ahead position, and the schedule that delivers it."""

    plant_mw: Floats
    """[plant, period]"""
    farm_mw: Floats
    """[farm, period] A farm that sells less than its forecast is stopped in that period."""
    unit_mw: Floats
    """[unit, period]"""
    gate_m3s: Floats
    """[gate, period]"""

    @property
    def asset_mw(self) -> Floats:
        """[asset, period]"""
        return np.vstack([self.plant_mw, self.farm_mw])


class DayAheadSeller(Protocol):
    @property
    def ratings(self) -> Ratings: ...

    def sell(self, request: SaleRequest) -> DayAheadSale: ...
