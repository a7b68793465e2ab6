"""Reserves in the simulated world."""

from datetime import date

import pytest
from pytest import approx

from headrace.agent.domain.periods import auction_result_time, day_periods, utc
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.data.recordings.messages import recording_from_messages
from headrace.simulator.backtest.build_world import build_world
from headrace.simulator.backtest.driver import BacktestDriver
from headrace.simulator.plants.activations import GridOperator
from headrace.simulator.world import Conditions
from headrace.strategies.intraday.policies import POLICIES
from tests.support import builders as b

DAY = date(2026, 6, 1)
PERIODS = day_periods(DAY, 3600)
WHEN = {"start": utc(PERIODS[0]), "time": utc(auction_result_time(DAY))}


def recorded(product, *events):
    portfolio = b.portfolio_of(b.spec({"lake": b.lake()}, {"high": b.plant()}) | {"reserves": {"r": product}})
    events = [b.forecast("spot", *[30] * 24, **WHEN), *events]
    return portfolio, recording_from_messages(b.parsed(portfolio, events), portfolio)


def played(product, policy, *events):
    session = BacktestDriver(build_world(*recorded(product, *events), [DAY], Conditions("paper")), POLICIES[policy])
    for now in session.world.ticks():
        session.tick(now)
    return session


@pytest.mark.parametrize("policy", ["passive", "proactive"])
def test_a_recorded_activation_is_delivered_takes_water_and_is_no_imbalance(policy):
    events = b.reserve("r", *[33] * 24, **WHEN), b.activation("r", 0, 17, **WHEN)
    session = played({"direction": "up"}, policy, *events)
    totals = session.world.ledger.totals
    # At 30 €/MWh the unit would sell all its 140 MW, and the paper's book bids 25.50 for the rest.
    assert totals.day_ahead_eur == approx(24 * 107 * 30)
    assert (totals.traded_mwh, totals.imbalance_mwh) == approx((0, 0), abs=1e-3)
    assert totals.settlement_eur == approx(17 * 30, abs=0.05)
    assert totals.water_eur == approx(-(23 * 30.529 + 36.099) * 0.0036 * b.FIG4_WATER, abs=0.1)
    assert session.engine.state.get(SeriesKind.ACTIVATION, "r").values == {PERIODS[1]: 17}


def test_what_the_units_do_not_deliver_of_a_call_is_an_imbalance():
    events = b.reserve("r", *[16] * 24, **WHEN), b.activation("r", 26, **WHEN)
    assert played({"direction": "up"}, "passive", *events).world.ledger.totals.imbalance_mwh == approx(10, abs=1e-3)


def test_without_recorded_calls_a_product_is_called_as_often_as_expected():
    product = {"direction": "symmetric", "activated_up": 0.4, "activated_down": 0.2}
    grid = GridOperator(*recorded(product, b.reserve("r", *[10] * 1000, **WHEN)), seed=0)
    calls = [grid.called_mw(PERIODS[0] + 3600 * t).get("r", 0) for t in range(1000)]
    assert [calls.count(mw) for mw in (10, -10, 0)] == approx([400, 200, 400], abs=40)
