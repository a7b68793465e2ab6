"""Which code a portfolio's `strategy` gets, and how often it is asked."""

import pickle
import sys
from contextlib import closing
from importlib import import_module
from types import SimpleNamespace

import pytest

from headrace import Order, load_portfolio
from headrace.agent.domain.errors import BadInput
from headrace.agent.engine.engine import Engine
from headrace.agent.engine.events import Started
from headrace.agent.files.portfolio import read_portfolio_text
from headrace.agent.journal.journaled_engine import JournaledEngine
from headrace.agent.journal.replay import replay
from headrace.agent.journal.store import Journal
from headrace.strategies.intraday.planner import BACKTEST
from headrace.strategies.plugin.adapter import live_strategy, strategy_for
from headrace.strategies.plugin.loading import load
from tests.support import builders as b
from tests.support.desk import Desk, brief

STRATEGY = """
import json
import sizes
from rules.prices import PRICE

class Mine:
    def orders(self, period):
        import late
        return [{name!r}, sizes.MW, PRICE, late.NAME, json.dumps(1)]
"""


@pytest.fixture
def case(tmp_path, monkeypatch):
    """A folder with a portfolio file, a strategy, and the modules that it imports."""
    monkeypatch.setattr(sys, "path", [*sys.path])
    for name in ("desk_rules", "sizes", "rules", "rules.prices", "late"):
        sys.modules.pop(name, None)

    def write(name, number):
        (folder := tmp_path / name / "rules").mkdir(parents=True)
        for file, text in {
            "desk_rules.py": STRATEGY.format(name=name),
            "sizes.py": f"MW = {number}",
            "rules/__init__.py": "",
            "rules/prices.py": "from sizes import MW\nPRICE = 10 * MW",
            "late.py": f"NAME = {name!r}",
            "json.py": "raise SystemExit",
        }.items():
            (folder.parent / file).write_text(text)
        return b.write_case(folder.parent, b.fig4() | {"strategy": "desk_rules:Mine"})[0]

    return write


@pytest.mark.parametrize("changes", [None, {"trading.band_share": 0}])
def test_two_portfolios_get_each_their_own_modules_also_in_a_worker(case, changes):
    portfolios = [load_portfolio(case("north", 1), changes), load_portfolio(case("south", 2), changes)]
    assert portfolios[0].strategy == "desk_rules:Mine"
    strategies = [load(portfolio.strategy) for portfolio in pickle.loads(pickle.dumps(portfolios))]
    assert [each.orders(None) for each in strategies] == [
        ["north", 1, 10, "north", "1"],
        ["south", 2, 20, "south", "1"],
    ]


PICKLING = """
import importlib, pickle, sizes

class Mine:
    def orders(self, period):
        yield importlib.import_module("sizes") is sizes
        yield pickle.loads(b"csizes\\nMW\\n.")
        yield type(pickle.loads(pickle.dumps(self))) is Mine
"""


def test_a_module_is_the_same_by_import_by_name_and_by_pickle(case):
    files = [case("north", 1), case("south", 2)]
    for file in files:
        file.with_name("desk_rules.py").write_text(PICKLING)
    strategies = [load(load_portfolio(file).strategy) for file in files]
    assert [each.orders(None) for each in strategies * 2] == [[True, 1, True], [True, 2, True]] * 2


@pytest.mark.parametrize("missing", ["desk_rules", "sizes"])
def test_a_module_that_is_missing_is_not_taken_from_another_portfolio(case, missing):
    load_portfolio(case("north", 1))
    (file := case("south", 2)).with_name(f"{missing}.py").unlink()
    with pytest.raises(BadInput, match=f"No module named '{missing}'"):
        load(load_portfolio(file).strategy)


def test_a_module_that_the_users_program_has_imported_is_shared_only_with_its_own_portfolio(case, monkeypatch):
    north, south = load_portfolio(case("north", 1)), load_portfolio(case("south", 2))
    import_module("late").NAME = "changed"
    try:
        assert [load(each.strategy).orders(None)[3] for each in (north, south)] == ["changed", "south"]
    finally:
        del sys.modules["late"]


def test_a_replay_loads_the_strategy_from_the_folder_that_the_agent_had(case, tmp_path):
    def note(portfolio):
        names.append(load(portfolio.strategy).orders(None)[0])
        return live_strategy(portfolio)

    names = []
    with closing(Journal(tmp_path / "state", own=True)) as journal:
        for file in (case("north", 1), case("south", 2)):
            portfolio, text = read_portfolio_text(file)
            JournaledEngine(journal, text, portfolio, live_strategy, "trading")
        replay(journal, note)
    assert names == ["north", "south"]


def desk_with(orders, monkeypatch, **fields):
    monkeypatch.setitem(sys.modules, "mine", SimpleNamespace(Mine=type("Mine", (), {"orders": orders})))
    desk = Desk(b.fig4() | {"strategy": "mine:Mine"} | fields)
    desk.engine = Engine(desk.portfolio, strategy_for(desk.portfolio, BACKTEST), Started(run="t"))
    desk.hear(b.commitment("high", 124), b.commitment("ridge", 0), b.forecast("spot", 22))
    return desk


def test_it_is_asked_once_for_an_update_and_every_ioc_order_is_sent(monkeypatch):
    def orders(_, period):
        asked.append(period.bids[0][0])
        return [Order("sell", 20, len(asked))] if len(asked) > 1 else []

    asked = []
    desk = desk_with(orders, monkeypatch)
    desk.hear(b.book([[20, 500]]))
    for price in (21, 22):
        desk.fast(b.book([[price, 500]]))
    assert asked == [20, 21, 22]
    assert brief(desk.all("order")) == [("sell", 2, 20), ("sell", 3, 20)]


def test_that_one_call_is_shown_the_quotes_that_the_rules_would_rest(monkeypatch):
    trading = {"trading": {"band_share": 0, "quote_share": 0.05}}
    own, rules = desk_with(lambda _, period: period.suggested, monkeypatch, **trading), Desk(b.fig4() | trading)
    rules.hear(b.commitment("high", 124), b.commitment("ridge", 0), b.forecast("spot", 22))
    for desk in (own, rules):
        desk.hear(b.book([[15, 5]], [[40, 5]]))
    assert brief(own.all("order")) == brief(rules.all("order")) != []
