"""A price taker's day-ahead sale: the best plan against known spot prices."""

from dataclasses import dataclass, replace

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.state import State
from headrace.strategies.estimation.physical_inputs import physical_inputs
from headrace.strategies.hydro.river import River
from headrace.strategies.model.inputs import BookSide, Group, InitialState
from headrace.strategies.model.lots import in_lots
from headrace.strategies.model.model import Model
from headrace.strategies.model.solvers.search import Effort, Search

EFFORT = Effort(gap_share=1e-5, nodes=200)
UNLIMITED_MW = 1e6


@dataclass(frozen=True)
class Sale:
    """Each array is by asset and period."""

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
        """The auction is a book with one level of unlimited volume at spot, and each plant trades on its own.

        `water_value` is by reservoir, in €/Mm³. NaN stands for the portfolio file's.
        """
        river, model, portfolio = self.river, self._model, self.river.portfolio
        if not portfolio.plants:
            nothing = np.zeros((0, len(periods)))
            return Sale(plant_mw=nothing, unit_mw=nothing, gate_m3s=np.zeros((len(portfolio.gates), len(periods))))
        physical = physical_inputs(State(portfolio), model.river, model.groups, periods=periods, start=start)
        is_from_file = np.isnan(water_value)
        auction = BookSide(price=spot[None, :], mw=np.full((1, len(periods)), UNLIMITED_MW))
        inputs = replace(
            physical,
            inflow_m3s=inflow_m3s,
            water_value_eur_mm3=np.where(is_from_file[:, None], physical.water_value_eur_mm3, water_value[:, None]),
            values_fall=is_from_file,
            reserve_mw=reserve_mw,
            short_eur_mwh=spot,
            long_eur_mwh=spot,
            bids=auction,
            asks=auction,
            # As if the plants ran at half load throughout.
            turnover_eur=float(np.abs(spot).sum() * river.max_mw.sum() / 2) * portfolio.market.period_hours,
        )
        problem = model.load(inputs)
        solution = in_lots(model, problem, Search(model, self._effort).run(problem).solution)
        return Sale(
            plant_mw=model.traded_mw(solution.x).round(1) + 0.0,  # Adding 0.0 turns −0.0 into 0.0.
            unit_mw=model.unit_mw(solution.x),
            gate_m3s=solution.x[model.water.gate],
        )

    def wind(self, spot: Floats, farm_mw: Floats) -> Floats:
        """A farm sells what it expects, unless it can curtail and the price is negative."""
        curtailable = np.array([farm.curtailable for farm in self.river.portfolio.farms.values()], dtype=bool)
        return np.where(curtailable[:, None] & (spot < 0), 0, farm_mw)
