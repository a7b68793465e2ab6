"""A pump does not lift water over a spillway, though a negative price would pay for that."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from headrace.strategies.hydro.river import River
from headrace.strategies.intraday.best_plan import THOROUGH, best_plan
from headrace.strategies.intraday.inputs.input_builder import InputBuilder
from headrace.strategies.intraday.policies import PROACTIVE
from headrace.strategies.model.model import Model
from headrace.strategies.model.solvers.fixed_commitment_lp import solve_fixed_commitment
from headrace.strategies.model.solvers.search import Search
from tests.support import builders as b
from tests.support.auctions import bid_for, scenarios_of, sold

DIVE = replace(THOROUGH, nodes=0)


def paid_to_pump(room_mm3=0.0, inflow_m3s=0, minutes=60, periods=4, books=True):
    """The pump lifts 18 m³/s for 41 MW, and the turbine is out."""
    lakes = {"lake": b.lake(1 - room_mm3, 20_000, top=1, spills_to="pond"), "pond": b.lake(1, 0, top=50)}
    plants = {"high": b.plant(curve=[[10, 17], [25, 44]], to="pond", pumps={"p1": {"curve": [[18, 41]]}})}
    starts = [b.NOON + b.seconds(60 * minutes * t) for t in range(periods)]
    events = [b.commitment("high", *[0] * periods), b.outage("high/g1", end=b.NOON + b.hours(periods))]
    events += [b.forecast("inflow", *[inflow_m3s] * periods, asset="lake")]
    events += [b.book([[-101, 500]], [[-100, 500]], start=start) for start in starts if books]
    return b.state_of(b.spec(lakes, plants, period_minutes=minutes), events)


@pytest.mark.parametrize("effort", [THOROUGH, DIVE], ids=["scip", "dive"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("room", "inflow_m3s", "pumped"), [(0, 0, 0), (0, 30, 0), (0, 3000, 0), (40, 0, 2), (72, 0, 4), (30, 10, 1)]
)
def test_a_pump_fills_the_room_that_there_is_and_the_inflow_still_spills(effort, minutes, room, inflow_m3s, pumped):
    """`room` is in m³/s for one period."""
    plan = best_plan(paid_to_pump(room * minutes * 60 / 1e6, inflow_m3s, minutes), effort).plan
    pumping = plan.unit_mw[1] < 0
    assert (pumping.sum(), plan.breaches) == (pumped, ())
    assert not plan.spill_m3s[0, pumping].round(6).any()
    assert plan.spill_m3s[0].sum() == approx(max(4 * inflow_m3s + 18 * pumped - room, 0), abs=1e-4)


def test_the_warm_lp_stops_a_pump_whose_room_has_gone():
    roomy, full = paid_to_pump(0.5), paid_to_pump(0.07)
    river, groups = River(roomy.portfolio), PROACTIVE.groups(roomy.portfolio)
    model = Model(river, groups)
    found = Search(model, DIVE).run(model.load(InputBuilder(river, groups).for_trading(roomy).inputs)).solution
    assert model.unit_mw(found.x)[1] == approx([-41] * 4)
    x = solve_fixed_commitment(model, model.load(InputBuilder(river, groups).for_trading(full).inputs), found.modes).x
    assert model.unit_mw(x)[1] == approx([-41, 0, 0, 0])
    assert np.abs(model.routed(x).spill_m3s).max() < 1e-6


@pytest.mark.parametrize(("room_mm3", "down_mw"), [(0, []), (0.5, [41])])
def test_the_ladder_offers_a_pump_only_where_there_is_room(room_mm3, down_mw):
    ladders = best_plan(paid_to_pump(room_mm3, periods=1, books=False)).ladders()
    assert [step[1] for step in ladders.portfolio(0).down] == approx(down_mw)


@pytest.mark.parametrize(("room_mm3", "hours"), [(0, 0), (0.2, 3)])
def test_a_bid_buys_for_a_pump_only_what_there_is_room_for(room_mm3, hours):
    lakes = {"lake": b.lake(1 - room_mm3, 20_000, top=1, spills_to="pond"), "pond": b.lake(9, 0, top=50)}
    # The turbine is too dear to start, so it makes no room.
    plants = {
        "high": b.plant(start_cost=1e6, to="pond", unit={"stop_cost_eur": 1e6}, pumps={"p1": {"curve": [[18, 41]]}})
    }
    prices = [-100, -90, -80, -70, -60, *[100] * 19]
    bid = bid_for(b.spec(lakes, plants), scenarios_of([prices]))[1].bid
    assert sum(sold(bid, t, price) for t, price in enumerate(prices)) == approx(-41 * hours)
