"""Each example in config/ trades its day, with a plan that the river can deliver."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.engine.final_state import state_after
from headrace.agent.files.messages import read_messages
from headrace.agent.files.portfolio import read_portfolio
from headrace.strategies.intraday.best_plan import best_plan
from headrace.strategies.model.solvers.search import Effort
from tests.support.delivery import deliver, river_after
from tests.support.processes import ROOT

EXAMPLES = ["fjord", "linked", "lokve-bajer", "long-river"]
ROOT_NODE = Effort(gap_share=1e-3, nodes=1)
STEADY_HOURS = 6
"""Each day's power readings have held for this long when it starts."""


@cache
def planned(name):
    portfolio = read_portfolio(ROOT / "config" / f"{name}.yaml")
    state = state_after(portfolio, read_messages(ROOT / "config" / f"{name}-day.jsonl", portfolio))
    return state, best_plan(state, ROOT_NODE).plan


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_trades_its_day_within_its_limits(name):
    _, plan = planned(name)
    assert len(plan.periods) == 24
    assert {trade.side for trade in plan.trades} == {"buy", "sell"}
    assert plan.breaches == ()


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_river_delivers_an_examples_plan(name):
    state, plan = planned(name)
    running = {unit: reading.value for unit, reading in state.powers.items()}
    delivery = deliver(state, plan, river_after(state.portfolio, plan.periods[0], running, STEADY_HOURS))
    assert delivery.missed_share < 0.01
    assert delivery.water_out_mm3 == approx(delivery.water_in_mm3, rel=0, abs=1e-6)
    assert delivery.misplaced_share < 0.001


def test_the_linked_plants_share_one_flow():
    state, plan = planned("linked")
    m3s = dict(zip(state.portfolio.units, plan.unit_m3s, strict=True))
    common, brook = m3s["first/g1"], np.nan_to_num(state.get(SeriesKind.INFLOW, "pool4").over(plan.periods))
    assert 60 - 1e-6 <= common.min() < common.max() <= 75 + 1e-6
    assert m3s["second/g1"] == approx(common)
    assert m3s["third/g1"] + m3s["third/g2"] + m3s["third/g3"] == approx(common)
    assert m3s["fourth/g1"] == approx(common + brook)
    assert m3s["fifth/g1"] == approx(common + brook)


def test_fuzine_pumps_when_power_is_cheap_and_generates_when_it_is_dear():
    state, plan = planned("lokve-bajer")
    mw = dict(zip(state.portfolio.units, plan.unit_mw, strict=True))
    spot = np.nan_to_num(state.get(SeriesKind.SPOT).over(plan.periods))
    pumping, generating = (
        [price for price, on in zip(spot, mw[unit], strict=True) if on] for unit in ("fuzine/p1", "fuzine/g1")
    )
    assert max(pumping) < min(generating)
