"""The ledger's water values against hand calculation, in a world that has no optimiser."""

import numpy as np
import pytest
from pytest import approx

from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.accounting.water_values import WaterValueCurve
from headrace.simulator.backtest.day_ahead_seller import PriceTakerSeller
from headrace.simulator.day_ahead import DayAheadSale
from headrace.simulator.plants.ratings import Ratings
from headrace.simulator.world import Conditions, World
from tests.support.simulations import DAY, flat

STEPS = WaterValueCurve(((2, 300), (10, 200), (20, 50)))


def two_reservoirs(travel_minutes=0, **upper_value):
    """At 100 m³/s, the unit makes 90 MW and moves 0.36 Mm³ an hour from `upper` to `lower`."""
    unit = {"curve": [[50, 45], [100, 90]]}
    return Portfolio.model_validate(
        {
            "name": "case",
            "zone": "NO2",
            "market": {"period_minutes": 60},
            "reservoirs": {
                "upper": {"min_mm3": 0, "max_mm3": 100, "initial_mm3": 50, **upper_value},
                "lower": {"min_mm3": 0, "max_mm3": 100, "initial_mm3": 0, "water_value_eur_mm3": 1000},
            },
            "plants": {
                "high": {"from": "upper", "to": "lower", "travel_minutes": travel_minutes, "units": {"g": unit}}
            },
        }
    )


class FullLoadSeller:
    ratings = Ratings(generating_units={}, converted_water_values={})

    def sell(self, request):
        full_mw, none = np.full((1, len(request.periods)), 90.0), np.zeros((0, len(request.periods)))
        return DayAheadSale(plant_mw=full_mw, unit_mw=full_mw, farm_mw=none, gate_m3s=none)


def totals_at_full_load(portfolio, **columns):
    recording = flat(portfolio, [DAY], spot=40, **columns)
    world = World(portfolio, recording, [DAY], Conditions("paper"), seller=FullLoadSeller())
    for now in world.ticks():
        world.advance(now, with_books=False)
    return world.ledger.totals


@pytest.mark.parametrize(("volume_mm3", "eur_mm3"), [(0, 300), (9.9, 300), (10, 200), (25, 50)])
def test_a_step_holds_from_its_volume_and_the_first_also_below(volume_mm3, eur_mm3):
    assert STEPS.at(volume_mm3) == eur_mm3


@pytest.mark.parametrize(
    ("before_mm3", "after_mm3", "eur"),
    [(12, 15, 3 * 200), (0, 24, 10 * 300 + 10 * 200 + 4 * 50), (21, 9, -(50 + 10 * 200 + 300)), (10, 10, 0)],
)
def test_each_mm3_counts_at_the_step_in_which_it_lies(before_mm3, after_mm3, eur):
    assert STEPS.gain_eur(before_mm3, after_mm3) == approx(eur)


@pytest.mark.parametrize("travel_minutes", [0, 150])
def test_a_day_at_full_load_costs_the_water_that_it_moves_whether_or_not_it_has_arrived(travel_minutes):
    totals = totals_at_full_load(two_reservoirs(travel_minutes, water_value_eur_mm3=[[0, 9000], [45, 6000]]))
    # 24 × 0.36 = 8.64 Mm³ leave: 5 of them above the step at 45 Mm³, and 3.64 below it.
    assert totals.water_eur == approx(-5 * 6000 - 3.64 * 9000 + 8.64 * 1000)
    assert totals.value_eur == approx(24 * 90 * 40 + totals.water_eur)


def test_a_recorded_water_value_replaces_the_portfolio_files():
    totals = totals_at_full_load(two_reservoirs(water_value_eur_mm3=6000), upper__value=2500)
    assert totals.water_eur == approx(8.64 * (1000 - 2500))


def test_a_value_in_eur_mwh_reaches_the_ledger_on_top_of_the_value_below():
    portfolio = two_reservoirs(water_value_eur_mwh=30)
    curve = WaterValueCurve.stated(portfolio, PriceTakerSeller(portfolio).ratings, "upper")
    assert curve.at(50) == approx(1000 + 30 * 90 / 0.36)
