"""A price taker's day-ahead sale: the best plan against known spot prices."""

from dataclasses import dataclass

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.portfolio import Portfolio
from headrace.strategies.hydro.river import River
from headrace.strategies.model.inputs import BookSide, Group, InitialState, Inputs
from headrace.strategies.model.lots import in_lots
from headrace.strategies.model.model import Model
from headrace.strategies.model.solvers.search import Effort, Search

EFFORT = Effort(gap_share=1e-5, nodes=200)


@dataclass(frozen=True)
class Sale:
    plant_mw: Floats
    """In whole lots."""
    unit_mw: Floats
    gate_m3s: Floats


class PriceTaker:
    def __init__(self, portfolio: Portfolio, effort: Effort = EFFORT) -> None:
        self._effort = effort
        self.river = River(portfolio)
        self._model = Model(self.river, [Group(plant, (plant,)) for plant in portfolio.plants])

    def hydro(
        self,
        periods: tuple[PeriodStart, ...],
        start: InitialState,
        spot: Floats,
        inflow_m3s: Floats,
        water_value: Floats,
        reserve_mw: Floats | float = 0.0,
    ) -> Sale:
        """The auction is a book with one level, at spot and without end, and each plant trades on its own.

        A water value of NaN is the portfolio file's.
        """
        river, model, portfolio = self.river, self._model, self.river.portfolio
        nothing = np.zeros((len(portfolio.plants), len(periods)))
        if not portfolio.plants:
            return Sale(nothing, nothing, np.zeros((len(portfolio.gates), len(periods))))
        auction = BookSide(spot[None, :], np.full((1, len(periods)), 1e6))
        own = [value.at(mm3) for value, mm3 in zip(river.water_values, start.volume_mm3, strict=True)]
        inputs = Inputs(
            river=model.river.at(start.volume_mm3),
            periods=periods,
            start=start,
            inflow_m3s=inflow_m3s,
            water_value_eur_mm3=np.where(np.isnan(water_value), own, water_value)[:, None].repeat(len(periods), axis=1),
            values_fall=np.isnan(water_value),
            available_mw=np.full((len(river.units), len(periods)), np.inf),
            reserve_mw=reserve_mw,
            farm_mw=np.zeros((len(portfolio.farms), len(periods))),
            load_mw=nothing,
            open_error_mw=nothing,
            short_eur_mwh=spot,
            long_eur_mwh=spot,
            bids=auction,
            asks=auction,
            fee_eur_mwh=0.0,
            turnover_eur=float(np.abs(spot).sum() * river.max_mw.sum() / 2) * portfolio.market.period_hours,
        )
        problem = model.load(inputs)
        solution = in_lots(model, problem, Search(model, self._effort).run(problem).solution)
        return Sale(model.traded_mw(solution.x).round(1) + 0.0, model.unit_mw(solution.x), solution.x[model.water.gate])

    def wind(self, spot: Floats, farm_mw: Floats) -> Floats:
        """A farm sells what it expects, unless it can curtail and the price is negative."""
        curtailable = np.array([farm.curtailable for farm in self.river.portfolio.farms.values()], dtype=bool)
        return np.where(curtailable[:, None] & (spot < 0), 0, farm_mw)
