"""Makes the world's day-ahead sale with the optimiser."""

import numpy as np

from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.day_ahead import DayAheadSale, SaleRequest
from headrace.simulator.plants.ratings import Ratings, UnitRating
from headrace.simulator.plants.river import Plants
from headrace.strategies.day_ahead.price_taker import PriceTaker
from headrace.strategies.hydro.river import River
from headrace.strategies.model.inputs import InitialState, periods_unswitched


class PriceTakerSeller:
    """Sells the best plan against the spot prices, which it knows. Every policy starts from this position."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._optimiser = PriceTaker(portfolio)
        self._river = self._optimiser.river
        self.ratings = _ratings_of(self._river)

    def sell(self, request: SaleRequest) -> DayAheadSale:
        recorded = request.recorded_water_value_eur_mm3
        hydro = self._optimiser.hydro(
            request.periods,
            self._start_from(request.expected_plants),
            spot=request.spot,
            inflow_m3s=request.inflow_forecast_m3s,
            water_value=np.array([recorded.get(name, np.nan) for name in self._river.reservoirs]),
            reserve_mw=request.reserve_mw,
        )
        farm_mw = self._optimiser.wind(request.spot, request.farm_forecast_mw)
        return DayAheadSale(plant_mw=hydro.plant_mw, farm_mw=farm_mw, unit_mw=hydro.unit_mw, gate_m3s=hydro.gate_m3s)

    def _start_from(self, plants: Plants) -> InitialState:
        river = self._river
        # [unit, past period]
        past_mw = np.array([[unit_mw.get(unit, np.nan) for unit in river.units] for unit_mw in plants.history]).T
        arriving_m3s = np.zeros((len(river.reservoirs), river.longest_travel))
        for (reservoir, lag), mm3 in plants.in_transit_mm3.items():
            arriving_m3s[river.reservoirs.index(reservoir), lag] = mm3 / river.mm3_per_flow_period
        return InitialState(
            volume_mm3=np.array([*plants.volume_mm3.values()]),
            unit_mw=past_mw[:, -1],
            periods_unswitched=periods_unswitched(past_mw),
            arriving_m3s=arriving_m3s,
        )


def _ratings_of(river: River) -> Ratings:
    return Ratings(
        generating_units={
            name: UnitRating(float(river.min_mw[u]), float(river.max_mw[u]))
            for u, name in enumerate(river.units)
            if not river.is_pump[u]
        },
        converted_water_values={
            name: value.steps
            for name, value in zip(river.reservoirs, river.water_values, strict=True)
            if not river.portfolio.reservoirs[name].water_value_eur_mm3
        },
    )
