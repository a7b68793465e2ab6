"""Reserves beside energy: by hand on one unit, and on Lokve-Bajer against the simulator."""

from datetime import date
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from headrace.agent.files.portfolio import read_portfolio
from headrace.data.scenarios.table import read_scenarios
from headrace.simulator.plants.river import Plants
from headrace.strategies.day_ahead.inputs import day_ahead_inputs
from headrace.strategies.day_ahead.reserve_offers import compare_offers, offer
from headrace.strategies.day_ahead.time_budget import TimeBudget
from headrace.strategies.hydro.river import River
from headrace.strategies.model.inputs import Group
from headrace.strategies.model.model import Model
from tests.support import builders as b
from tests.support.auctions import DAY, scenarios_of

CONFIG = Path(__file__).parents[3] / "config"
EUR_PER_M3S_H = 0.0036 * b.FIG4_WATER


def offered(products, spot, unit=None, plants=None, lakes=None, **prices):
    fields = b.spec(lakes or {"lake": b.lake()}, plants or {"high": b.plant(unit=unit)}) | {"reserves": products}
    scenarios = scenarios_of([[spot] * 24], **prices)
    return compare_offers(day_ahead_inputs(b.portfolio_of(fields), scenarios, DAY), scenarios, TimeBudget())


def test_headroom_is_sold_as_far_as_its_price_beats_the_margin_on_energy():
    # At 30 €/MWh the top 16 MW earn 5.80 each, and the next 17 MW earn 8.50.
    found = offered({"up": {"direction": "up"}}, 30, up=7)
    assert (found.offer.mw == 16).all() and found.offer.unit_mw == approx(124)
    assert found.offer.income_eur == approx([24 * 16 * 7])
    assert found.opportunity_eur == approx([24 * (16 * 30 - (42 - 36.099) * EUR_PER_M3S_H)], abs=0.1)


def test_a_symmetric_product_puts_the_unit_in_the_middle_of_its_range():
    found = offered({"fcr": {"direction": "symmetric"}}, 30, fcr=100)
    assert (found.offer.mw == 36).all() and found.offer.unit_mw == approx(104)


@pytest.mark.parametrize(
    ("product", "unit", "mw"),
    [
        ({"max_share": 0.25}, None, 35),
        ({"response_minutes": 5}, {"ramp_up_mw_min": 2}, 10),
        ({"max_mw": 20.5, "step_mw": 1}, None, 20),
        ({"response_minutes": 5, "min_mw": 15}, {"ramp_up_mw_min": 2}, 0),
        ({}, {"forbidden_mw": [[100, 120]]}, 32),
    ],
)
def test_what_limits_an_upward_reserve(product, unit, mw):
    found = offered({"up": {"direction": "up"} | product}, 30, unit, up=100)
    assert found.offer.mw.max() == mw


def test_there_is_water_for_the_endurance():
    # The top segment takes 0.3688 m³/s a MW, so a full pool of 0.02 Mm³ lasts 15 MW for an hour.
    fields = b.spec({"pool": b.lake(0.02, top=0.02)}, {"high": b.plant("pool")})
    for minutes, mw in ((60, 15.0), (30, 30.1)):
        fields["reserves"] = {"up": {"direction": "up", "endurance_minutes": minutes}}
        scenarios = scenarios_of([[30] * 24], pool=25, up=100)
        assert offer(day_ahead_inputs(b.portfolio_of(fields), scenarios, DAY), scenarios, ["up"]).mw[0] == approx(mw)


def test_expected_activation_earns_spot_and_uses_water():
    product = {"direction": "up", "kind": "cold", "activated_up": 0.25}
    found = offered({"mfrr": product}, 10, mfrr=5)
    assert (found.offer.mw == 140).all() and found.offer.unit_mw == approx(0)
    assert found.offer.value_eur == approx(24 * (140 * 5 + 0.25 * (140 * 10 - 42 * EUR_PER_M3S_H)), abs=0.1)


def test_a_pump_holds_cold_reserve_by_stopping_and_bars_its_own_turbine():
    lakes = {"upper": b.lake(value=30_000), "lower": b.lake(value=0)}
    plants = {"high": b.plant("upper", to="lower", pumps={"p1": {"curve": [[20, 100]]}})}
    found = offered({"mfrr": {"direction": "up", "kind": "any"}}, 5, lakes=lakes, plants=plants, mfrr=2)
    assert (found.offer.mw == 100).all() and found.offer.unit_mw[1] == approx(-100)


def test_a_portfolio_without_products_has_no_more_columns_or_rows():
    program = Model(River(b.portfolio_of(b.fig4())), [Group("", ("high", "ridge"))]).program
    # 5 weights, on, start; stored, missing, spill; wind, sell, buy and 8 of imbalance.
    assert (program.column_count, program.row_count) == (21, 6)


@pytest.fixture(scope="module")
def lokve_bajer():
    """With the prices of config/lokve-bajer-prices.csv."""
    portfolio = read_portfolio(CONFIG / "lokve-bajer.yaml")
    scenarios = read_scenarios(CONFIG / "lokve-bajer-prices.csv", portfolio)
    day_ahead = day_ahead_inputs(portfolio, scenarios, date(2026, 10, 7))
    markets = (("primary",), ("spinning_up", "spinning_down"), ("cold",))
    subsets = [sum(chosen, ()) for count in range(4) for chosen in combinations(markets, count)]
    return portfolio, scenarios, {frozenset(names): offer(day_ahead, scenarios, names) for names in subsets}


def test_on_lokve_bajer_no_added_market_lowers_the_optimum(lokve_bajer):
    offers = lokve_bajer[2]
    for fewer, more in combinations(offers, 2):
        if fewer < more:
            assert offers[more].value_eur > offers[fewer].value_eur
    assert offers[max(offers, key=len)].mw.any(axis=1).all()


def test_on_lokve_bajer_the_simulator_delivers_every_reserve_sold(lokve_bajer):
    portfolio, scenarios, offers = lokve_bajer
    best, plants, products = offers[max(offers, key=len)], Plants(portfolio), portfolio.reserves
    names, hours = (*portfolio.units, *portfolio.gates), np.vstack([best.unit_mw, best.gate_m3s]).round(4).T
    for t, period in enumerate(scenarios.periods):
        setpoints, sold = dict(zip(names, hours[t], strict=True)), dict(zip(products, best.mw[:, t], strict=True))
        inflow = {name: scenarios.columns[name][0, t] for name in portfolio.reservoirs}
        for sign in (1, -1):
            called = {name: sign * mw for name, mw in sold.items() if products[name].goes(sign)}
            made = plants.copy().run(period, setpoints, inflow, called).unit_mw
            # The plan keeps the curves of the morning's level; Vinodol's ends move by up to 0.2 MW with the head.
            assert sign * (sum(made.values()) - best.unit_mw[:, t].sum()) >= abs(sum(called.values())) - 0.25
        expected = {name: mw * products[name].expected_share for name, mw in sold.items() if name != "cold"}
        plants.run(period, setpoints, inflow, expected)
