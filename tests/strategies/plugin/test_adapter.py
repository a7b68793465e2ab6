"""A user's strategy, in a backtest and live."""

import shutil
import sys
from types import SimpleNamespace

import pytest

from headrace import Order
from headrace.agent.domain.errors import BadInput
from headrace.agent.engine.engine import Engine
from headrace.agent.engine.events import Started
from headrace.agent.files.portfolio import read_portfolio
from headrace.simulator.backtest.synthetic_days import synthetic_days
from headrace.simulator.world import Conditions
from headrace.strategies.intraday.planner import BACKTEST
from headrace.strategies.plugin.adapter import load, strategy_for
from tests.support import builders as b
from tests.support.desk import Desk, brief
from tests.support.processes import ROOT
from tests.support.simulations import DAY, five_policies
from tests.support.wall_clock import START, now


@pytest.fixture
def patient(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    shutil.copy(ROOT / "config/patient.py", tmp_path)
    return b.two_farms() | {"strategy": "patient:Patient"}


def test_the_example_is_backtested_beside_the_five(patient, tmp_path):
    portfolio = read_portfolio(b.write_case(tmp_path, patient)[0])
    recording = synthetic_days(portfolio, [DAY], 1)
    result = five_policies(portfolio, recording, [DAY], Conditions(), only=["proactive", "patient:Patient"])
    hours = {
        name: max(trade.period - trade.time for trade in result.runs[name].trades if not trade.rested) / 3600
        for name in result.policies
    }
    assert hours["patient:Patient"] <= 3 < hours["proactive"]
    assert any(trade.rested for trade in result.runs["patient:Patient"].trades)


def test_the_example_trades_live(patient, peer, start_agent):
    start_agent(patient).wait_connected()
    at = {"start": START + b.hours(4), "time": now()}
    peer.send(b.commitment("w1", 50, **at), b.commitment("w2", 0, **at), b.wind("w1", 80, **at))
    peer.send(b.book([[40, 9]], [[60, 9]], **at))
    order = peer.wait("order")
    assert [order[key] for key in ("kind", "side", "mw", "price")] == ["limit", "sell", 5, 60]
    assert order["reason"] == "more wind than was sold"


@pytest.fixture
def asking(monkeypatch):
    """The desk, after a strategy with these orders has seen one book."""

    def ask(orders):
        monkeypatch.setitem(sys.modules, "mine", SimpleNamespace(Mine=type("Mine", (), {"orders": orders})))
        desk = Desk(b.fig4() | {"strategy": "mine:Mine"})
        desk.engine = Engine(desk.portfolio, strategy_for(desk.portfolio, BACKTEST), Started(run="t"))
        desk.hear(b.commitment("high", 124), b.commitment("ridge", 0), b.forecast("spot", 22), b.book([[20, 500]]))
        return desk

    return ask


def test_the_units_follow_its_fills(asking):
    desk = asking(lambda _, period: [Order("sell", 20, 10)] * (period.position_mw == 0))
    assert brief(desk.all("order")) == [("sell", 10, 20)]
    desk.hear(desk.filled(desk.last("order")))
    assert desk.last("schedule").units == {"high/g1": [134]}


@pytest.mark.parametrize("kind", ["ioc", "limit"])
@pytest.mark.parametrize(
    ("price", "mw", "rule"), [(20, 17, "deliverability"), (-9000, 1, "price_collar"), (20, 0.15, "ticks_and_lots")]
)
def test_it_passes_the_same_risk_checks(asking, kind, price, mw, rule):
    desk = asking(lambda _, period: [Order("sell", price, mw, kind)])
    assert desk.all("order") == []
    assert {alarm.rule for alarm in desk.all("alarm")} == {rule}


@pytest.mark.parametrize(
    ("orders", "cause"), [(lambda *_: 1 / 0, "ZeroDivisionError"), (lambda *_: [5], "valid Order")]
)
def test_a_fault_in_it_stops_orders_and_not_the_agent(asking, orders, cause):
    desk = asking(orders)
    assert desk.all("order") == []
    assert cause in desk.last("decision").model_dump_json()
    assert desk.last("schedule").units == {"high/g1": [124]}


@pytest.mark.parametrize(("name", "cause"), [("nowhere:Mine", "No module named"), ("os:getcwd", "not a class")])
def test_a_name_that_cannot_be_loaded_is_explained(name, cause):
    with pytest.raises(BadInput, match=cause):
        load(name)
