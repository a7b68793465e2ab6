"""Bids against hand calculation, brute force and the paper's §4.1."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

from headrace.strategies.day_ahead.bid_coupling import BidCoupling
from headrace.strategies.day_ahead.decomposition import solve_scenarios
from headrace.strategies.day_ahead.evaluation import evaluate_bid
from headrace.strategies.day_ahead.extensive_form import ExtensiveForm
from headrace.strategies.day_ahead.inputs import day_ahead_inputs
from headrace.strategies.day_ahead.scenario_model import ScenarioModel
from headrace.strategies.day_ahead.time_budget import TimeBudget
from headrace.strategies.model.solvers.scip import SolveLimits
from tests.support import builders as b
from tests.support.auctions import DAY, bid_for, check_valid, scenarios_of, sold, wandering

LARGE = b.spec({"lake": b.lake()}, {"high": b.plant()})
POINTS = np.array([[0, 0], *b.FIG4_CURVE])


def margin_eur(mw, price):
    return price * mw - np.interp(mw, POINTS[:, 1], POINTS[:, 0]) * 0.0036 * b.FIG4_WATER


@pytest.fixture(scope="module")
def large():
    scenarios = scenarios_of(wandering(0, 8))
    return scenarios, *bid_for(LARGE, scenarios)


def test_on_a_large_reservoir_the_bid_follows_the_hull_of_the_cost_curve(large):
    bid = large[2].bid
    # 30.529 m³/s for 107 MW is 18.72 €/MWh on average; the steps beyond cost 21.50 and 24.20.
    for t in range(24):
        assert [sold(bid, t, p) for p in (-600, 18.7, 18.74, 21.48, 21.51, 24.19, 24.22, 4000)] == [
            0,
            0,
            107,
            107,
            124,
            124,
            140,
            140,
        ]


def test_the_cleared_bid_earns_99_percent_of_the_best_margin_at_prices_it_never_saw(large):
    earned = best = 0.0
    for spot in wandering(1, 100, mean=21, spread=7):
        mw = large[2].bid.cleared(spot)[0]
        assert not ((mw > 0) & (mw < 68)).any()
        earned += margin_eur(mw, spot).sum()
        best += margin_eur(POINTS[:, 1, None], spot).max(axis=0).sum()
    assert earned >= 0.99 * best


def test_the_expected_value_is_the_margin_of_what_clears(large):
    scenarios, _, made = large
    margins = [margin_eur(made.bid.cleared(spot)[0], spot).sum() for spot in scenarios.spot]
    assert made.value_eur == approx(np.mean(margins), abs=0.05)
    assert made.gap_eur < 0.5


def test_worth_sets_the_bid_between_the_mean_forecast_and_foresight(large):
    scenarios, day_ahead, made = large
    tests = scenarios_of(wandering(2, 4))
    found = evaluate_bid(day_ahead, made, tests, TimeBudget())
    on_mean = POINTS[margin_eur(POINTS[:, 1, None], scenarios.spot.mean(axis=0)).argmax(axis=0), 1]
    foresight = margin_eur(POINTS[:, 1, None, None], tests.spot).max(axis=0).sum(axis=1).mean()
    assert found["mean_forecast"].value_eur == approx(margin_eur(on_mean, tests.spot).sum(axis=1).mean(), abs=0.05)
    assert found["perfect_foresight"].value_eur == approx(foresight, abs=0.05)
    assert found["mean_forecast"].value_eur + 100 < found["bid"].value_eur <= foresight + 0.05


@pytest.mark.parametrize("seed", range(4))
def test_a_tiny_case_matches_brute_force(seed):
    """A unit with one operating point, water for two of four dear hours, and a cost to start."""
    rng, weight = np.random.default_rng(seed), [0.5, 0.3, 0.2]
    spot = np.full((3, 24), -50.0)
    spot[:, 8:12] = rng.choice([20, 30, 30, 45, 60, 80], (3, 4))
    fields = b.spec({"lake": b.lake(0.075, 10_000, 1)}, {"high": b.plant(curve=[[10, 40]], start_cost=300)})
    plans = [on for on in product((0, 1), repeat=4) if sum(on) <= 2]

    def value(on, prices):
        return 40 * np.dot(on, prices) - 360 * sum(on) - 300 * (np.diff(on, prepend=0) > 0).sum()

    def is_a_bid(choice):
        pairs = product(range(3), range(3), range(4))
        return all(choice[s][t] <= choice[z][t] for s, z, t in pairs if spot[s, 8 + t] <= spot[z, 8 + t])

    values = {on: [value(on, spot[s, 8:12]) for s in range(3)] for on in plans}
    choices = filter(is_a_bid, product(plans, repeat=3))
    best = max(sum(weight[s] * values[on][s] for s, on in enumerate(choice)) for choice in choices)
    made = bid_for(fields, scenarios_of(spot, weight))[1]
    cleared = [made.bid.cleared(prices)[0] / 40 for prices in spot]
    assert made.value_eur == approx(best, abs=0.05)
    assert sum(weight[s] * values[tuple(on[8:12])][s] for s, on in enumerate(cleared)) == approx(best)


def test_with_a_risk_of_flood_the_lower_plant_bids_its_maximum_at_low_prices():
    """§4.1: five prices, and an inflow that may be as much as the lower plant can pass."""
    lakes = {"upper": b.lake(value=2 * b.FIG4_WATER, spills_to="lower"), "lower": b.lake(1.95, top=2)}
    fields = b.spec(lakes, {"high": b.plant("upper", to="lower"), "low": b.plant("lower")})
    fields["auction"] = {"groups": {"upstream": ["high"], "downstream": ["low"]}}
    prices = np.array([[10], [12], [14], [16], [18]]) + np.zeros(48)
    uncertain = bid_for(fields, scenarios_of(prices.repeat(2, axis=0), lower=[42, 22] * 5))[1].bid
    on_mean = bid_for(fields, scenarios_of(prices, lower=32))[1].bid

    def day_mean(bid, group):
        return np.mean([sold(bid, t, 14, group) for t in range(24)])

    assert day_mean(uncertain, 1) > 135
    assert day_mean(on_mean, 1) < 115
    assert day_mean(uncertain, 0) == day_mean(on_mean, 0) == 0


def test_the_ends_of_the_curves_promise_only_water_that_is_there():
    fields = b.spec({"lake": b.lake(0.6, top=1)}, {"high": b.plant()})
    bid = bid_for(fields, scenarios_of(wandering(3, 1, mean=40)))[1].bid
    assert 0.55 < np.interp(bid.mw[0, :, -1], POINTS[:, 1], POINTS[:, 0]).sum() * 0.0036 < 0.6 + 1e-3


def test_water_that_would_spill_is_sold_below_the_lowest_scenario_but_not_at_a_loss():
    fields = b.spec({"lake": b.lake(1, top=1)}, {"high": b.plant()})
    bid = bid_for(fields, scenarios_of(wandering(3, 2, mean=60), lake=45))[1].bid
    assert {sold(bid, t, 3) for t in range(24)} == {140}
    assert {sold(bid, t, -5) for t in range(24)} == {0}


def test_a_pump_buys_at_low_prices():
    lakes = {"upper": b.lake(value=30_000), "lower": b.lake(value=0)}
    fields = b.spec(lakes, {"high": b.plant("upper", to="lower", pumps={"p1": {"curve": [[20, 100]]}})})
    bid = bid_for(fields, scenarios_of(wandering(4, 3, mean=26)))[1].bid
    # Lifting 20 m³/s for an hour stores 2,160 €, so the pump runs up to 21.60 €/MWh. The unit starts at 30.81.
    assert [sold(bid, 5, price) for price in (-600, 21.59, 21.62, 30.8, 30.83)] == [-100, -100, 0, 0, 107]


def test_wind_bids_its_expected_output_down_to_where_it_would_curtail():
    farms = {"old": {"capacity_mw": 100}, "new": {"capacity_mw": 50, "curtailable": True}}
    made = bid_for(b.spec(wind_farms=farms), scenarios_of([[30] * 24, [-10] * 24], old=[20, 40], new=[50, 70]))[1]
    check_valid(made.bid.cents, made.bid.mw)
    assert [sold(made.bid, 0, price) for price in (-600, -0.01, 0, 4000)] == [30, 30, 80, 80]
    assert made.value_eur == approx(24 * (30 * 80 - 10 * 30) / 2)


def test_fixed_price_points_get_a_second_point_where_a_step_falls():
    fields = LARGE | {"auction": {"prices": [10, 19, 22, 24, 50]}}
    made = bid_for(fields, scenarios_of(wandering(0, 3)))[1]
    points, cents = {1000, 1900, 2200, 2400, 5000}, set(made.bid.cents[1:-1])
    assert points < cents <= points | {point + 1 for point in points}
    assert set(np.unique(made.bid.mw)) == {0, 107, 124, 140}
    assert made.reduction_eur > 0


def test_scenarios_with_one_history_sell_the_same_until_they_part():
    """Water for about five hours. The second day is the same in both, and the third is dear in one of them."""
    spot = np.full((2, 72), 5.0)
    spot[:, 24:48], spot[0, 48:] = 40, 100
    scenarios = scenarios_of(spot)
    day_ahead = day_ahead_inputs(
        b.portfolio_of(b.spec({"lake": b.lake(0.6, top=1)}, {"high": b.plant()})), scenarios, DAY
    )
    first, second = (outcome.sold_mw[0] for outcome in solve_scenarios(day_ahead, scenarios, TimeBudget()).outcomes)
    # Knowing the third day, the second scenario would sell at 40. Not knowing it, both wait for the chance of 100.
    assert first[24:48].sum() == approx(0, abs=1) == second[24:48].sum()
    assert first[48:].sum() > 500


def test_the_decomposition_agrees_with_the_whole_milp():
    lakes = {"upper": b.lake(value=2 * b.FIG4_WATER, spills_to="lower"), "lower": b.lake(0.5, top=1)}
    fields = b.spec(lakes, {"high": b.plant("upper", to="lower"), "low": b.plant("lower", start_cost=50)})
    scenarios = scenarios_of(wandering(5, 9, mean=22), lower=np.linspace(0, 8, 9))
    day_ahead = day_ahead_inputs(b.portfolio_of(fields), scenarios, DAY)
    fitted = solve_scenarios(day_ahead, scenarios, TimeBudget())
    copies, ties = (
        [ScenarioModel(day_ahead, scenarios, s) for s in range(9)],
        BidCoupling(scenarios, tuple(lakes), day_ahead.bid_day),
    )
    whole = ExtensiveForm(copies, scenarios.probability, ties).solve(SolveLimits(20, 1))
    merit = np.mean([outcome.objective_eur for outcome in fitted.outcomes])
    assert whole.objective_eur <= fitted.bound_eur + 0.01
    assert whole.objective_eur - 100 < merit <= whole.bound_eur + 0.01


def test_when_time_is_up_the_bid_is_valid_and_says_what_it_rests_on():
    scenarios = replace(scenarios_of(wandering(0, 3)), probability=np.array([0.2, 0.5, 0.3]))
    stages = []
    made = bid_for(LARGE, scenarios, seconds=0, report=lambda stage, done, total: stages.append(stage))[1]
    check_valid(made.bid.cents, made.bid.mw)
    assert (made.gap_eur, made.scenarios.names) == (None, ("s1",))
    assert any("1 likeliest of 3" in note for note in made.notes)
    assert stages[0] == "Relaxing" and stages[-1] == "Valuing the bid"
