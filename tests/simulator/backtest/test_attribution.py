"""Where the money came from, how sure it is, and whose it is."""

import numpy as np
import pytest
from pytest import approx

from headrace.simulator.accounting.confidence import interval
from headrace.simulator.backtest.comparison import cases_of
from headrace.simulator.backtest.owners import shapley
from headrace.simulator.recording.days import Revision
from headrace.simulator.recording.noise import autoregressive_noise
from headrace.simulator.world import Conditions
from tests.support import builders as b
from tests.support.simulations import DAY, five_policies, flat

PRICES = {"spot": 50, "imbalance_short": 80, "imbalance_long": 30}


def parts(result, policy):
    return {
        name: round(eur.sum() / 24) for name, eur in result.parts(policy)._asdict().items() if round(eur.sum() / 24)
    }


def test_errors_that_cancel_are_netting_and_owners_share_it():
    """Alone, +15 MW would lose 20 €/MWh and −15 MW 30 €/MWh. The book is wider than either."""
    farms = {name: {"capacity_mw": 100, "owner": name.upper()} for name in ("a", "b")}
    portfolio = b.portfolio_of(b.spec(wind_farms=farms))
    recording = flat(portfolio, [DAY], **PRICES, a=65, a__da=50, b=35, b__da=50)
    portfolio = portfolio.model_copy(update={"trading": portfolio.trading.model_copy(update={"nowcast": False})})
    pools = [case.name for case in cases_of(portfolio) if case.name.startswith("pool")]
    result = five_policies(portfolio, recording, [DAY], Conditions("paper"), only=["proactive", *pools])
    assert parts(result, "proactive") == {"settlement": -750, "netting": 750}
    assert result.shares_eur == approx({"A": 24 * 375, "B": 24 * 375})


def test_the_spread_on_a_trade_that_closes_an_error_is_no_trading_gain():
    """The forecast loses 10 MW. That is one MW of system imbalance, so the book is 43 / 58 around 50.50."""
    portfolio = b.portfolio_of(b.spec(wind_farms={"a": {"capacity_mw": 200}}, balancing_premium_eur_mwh=float("inf")))
    recording = flat(portfolio, [DAY], **PRICES, a=40, a__da=50)
    recording.revisions.extend(Revision(p - 4 * 3600, "a", p, 40) for p in recording.columns["a"])
    result = five_policies(portfolio, recording, [DAY], Conditions("paper"), only=["passive", "proactive"])
    assert parts(result, "passive") == {"settlement": -300}
    assert parts(result, "proactive") == {"spread": -75, "trading_gains": -5}


def test_shapley_shares_in_the_glove_game():
    """One left glove and two right ones: the textbook's two thirds and a sixth each."""
    values = {"": 0, "la": 6, "lb": 6, "ab": 0, "lab": 6}
    assert shapley({frozenset(who): eur for who, eur in values.items()}) == approx({"l": 4, "a": 1, "b": 1})


@pytest.mark.parametrize(("correlation", "least"), [(0, 0.9), (0.5, 0.85)])
def test_the_interval_covers_the_true_sum_in_most_years(correlation, least):
    """With days that resemble each other, drawing single days would cover 74 %."""
    rng = np.random.default_rng(1)
    spans = [interval(1 + autoregressive_noise(rng, 365, 1, correlation)) for _ in range(60)]
    assert least <= np.mean([low < 365 < high for low, high in spans]) < 1


def test_a_few_days_give_no_interval():
    assert interval(np.ones(6)) is None
