"""What a desk has on disk from format 1 must open in every later version."""

import sqlite3
from contextlib import closing

import pytest

from headrace.agent.files.portfolio import read_portfolio
from tests.support import builders as b
from tests.support.commands import invoke
from tests.support.journals import JournaledAgent, sql
from tests.support.processes import ROOT

FIXTURES = ROOT / "tests/fixtures/format-1"
ORDER = "3a341f7a-1"


@pytest.fixture
def state(tmp_path):
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as db:
        db.executescript((FIXTURES / "journal.sql").read_text("utf-8"))
    return tmp_path


@pytest.mark.parametrize("from_checkpoint", [True, False])
def test_the_position_and_the_halt_are_recovered(state, from_checkpoint):
    assert sql(state, "SELECT count(*) FROM checkpoint") == [(1,)]
    if not from_checkpoint:
        sql(state, "DELETE FROM checkpoint")
    with closing(JournaledAgent(state, b.fig4())) as agent:
        # 16 MW sold before the checkpoint, and 4 bought by hand after it.
        assert agent.position_mw(b.NOON) == 12
        assert agent.journaled.engine.mode == ("halted", "a fire drill")


def test_its_order_is_explained(state):
    code, text = invoke("explain", ORDER, "--state", state)
    assert code == 0
    for part in ("sell 16 MW at 60.00", "bids: 40 MW at 60.00", "Instead of: keeping hydro", "16 of 16 MW filled."):
        assert part in text


def test_it_is_exported(state):
    assert invoke("export", state, state / "out").code == 0
    assert (state / "out/fills.csv").read_text().splitlines()[1:] == [
        f"2026-10-07T07:00:00Z,{ORDER}.1,{ORDER},2026-10-07T10:00:00Z,sell,60.0,10.0",
        f"2026-10-07T07:00:01Z,{ORDER}.2,{ORDER},2026-10-07T10:00:00Z,sell,60.0,6.0",
    ]


def test_a_portfolio_file_with_every_key_is_read():
    portfolio = read_portfolio(FIXTURES / "portfolio.yaml")
    assert list(portfolio.units) == ["high/g1", "high/p1", "low/g1", "low/g2"]
    assert (portfolio.limits.max_order_mw, portfolio.gates["bypass"].travel_minutes) == (100, 45)
    assert invoke("check", FIXTURES / "portfolio.yaml").code == 0
