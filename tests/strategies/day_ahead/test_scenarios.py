"""Crossing, reducing and bundling scenarios, and taking them from a recording."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
from pytest import approx

from headrace.agent.domain.periods import HOUR, auction_result_time, day_periods
from headrace.data.scenarios.analogues import horizon, past_inflows, past_prices
from headrace.simulator.recording.days import Recording
from headrace.strategies.day_ahead.scenario_reduction import as_tree, reduce_scenarios
from headrace.strategies.day_ahead.scenarios import cross_product
from tests.support import builders as b
from tests.support.auctions import DAY, scenarios_of, wandering

FIRST_DAY = slice(0, 24)


def test_crossing_multiplies_probabilities_and_repeats_longer_periods():
    prices = scenarios_of([[10] * 8, [20] * 8], [0.25, 0.75], step=900)
    inflows = scenarios_of([[0, 0], [0, 0]], [0.4, 0.6], lake=[[1, 2], [3, 4]])
    both = cross_product(prices, replace(inflows, columns={"lake": inflows.columns["lake"]}))
    assert both.probability == approx([0.1, 0.15, 0.3, 0.45])
    assert both.spot[:, 0].tolist() == [10, 10, 20, 20]
    assert both.columns["lake"][1].tolist() == [3, 3, 3, 3, 4, 4, 4, 4]


def test_a_scenario_left_out_gives_its_probability_to_the_nearest():
    many = scenarios_of(
        np.array([[10], [11], [12], [50], [51], [200]]) + np.zeros(24), [0.1, 0.3, 0.1, 0.3, 0.15, 0.05]
    )
    few = reduce_scenarios(many, 3, FIRST_DAY)
    assert few.spot[:, 0].tolist() == [11, 50, 200]
    assert few.probability == approx([0.5, 0.45, 0.05])


def test_a_tree_branches_at_midnights_and_never_joins_again():
    fan = scenarios_of(wandering(0, 12, 96), lake=np.arange(12))
    tree = as_tree(fan, slice(24, 48))
    histories = [len(np.unique(tree.spot[:, :end], axis=0)) for end in (24, 48, 72, 96)]
    days = [len(np.unique(tree.columns["lake"][:, end - 24 : end], axis=0)) for end in (24, 48, 72, 96)]
    assert histories == days == [1, 6, 9, 12]
    assert (tree.spot[:, 72:] == fan.spot[:, 72:]).all()


def test_scenarios_from_a_recording_use_nothing_that_was_unknown_at_the_auction():
    portfolio, midnight = b.portfolio_of(b.fig4()), day_periods(DAY, HOUR).start
    periods = range(day_periods(DAY - timedelta(days=40), HOUR).start, midnight + 10 * 24 * HOUR, HOUR)
    rng, closes = np.random.default_rng(0), auction_result_time(DAY) - HOUR
    columns = {name: dict(zip(periods, rng.uniform(5, 60, len(periods)), strict=True)) for name in ("spot", "lake")}
    known = {
        "spot": {period: value for period, value in columns["spot"].items() if period < midnight},
        "lake": {period: value for period, value in columns["lake"].items() if period + HOUR <= closes},
    }
    for build in (past_prices, past_inflows):
        whole, cut = (build(Recording(HOUR, HOUR, c), portfolio, DAY, horizon(DAY, 3, HOUR)) for c in (columns, known))
        assert len(whole) > 15 and whole.names == cut.names
        assert all((values == cut.columns[name]).all() for name, values in whole.columns.items())
