"""Published rivers, written as portfolio files, planned against their prices and run through the physics."""

from functools import cache

import pytest
from pytest import approx

from headrace.simulator.plants.river import Plants
from headrace.strategies.intraday.best_plan import best_plan
from headrace.strategies.model.solvers.search import Effort
from tests.support import builders as b
from tests.support.delivery import deliver, river_after
from tests.support.real_rivers import SKELLEFTE_PAST_HOURS, flowing_basin, skellefte

ROOT_NODE = Effort(gap_share=1e-3, nodes=1)
DRY, MEDIAN, WET = "00", "50", "100"


@cache
def two_dams(shared, day):
    state = b.state_of(*flowing_basin(shared / f"data/rivers/flowing-basin/instancePercentile{day}.json"))
    plan, plants = best_plan(state, ROOT_NODE).plan, Plants(state.portfolio)
    plants.volume_mm3 |= {name: reading.value for name, reading in state.volumes.items()}
    return plan, deliver(state, plan, plants)


@pytest.mark.parametrize("day", [DRY, pytest.param(MEDIAN, marks=pytest.mark.soak), WET])
def test_two_dams_deliver_their_energy_and_lose_no_water(shared, day):
    plan, delivery = two_dams(shared, day)
    assert len(plan.periods) == 96
    assert sum(trade.kw for trade in plan.trades) / 4000 == approx(delivery.planned_mwh, rel=0.01)
    assert delivery.missed_share < 0.01
    assert delivery.water_out_mm3 == approx(delivery.water_in_mm3, rel=0, abs=1e-9)


@pytest.mark.parametrize("day", [DRY, MEDIAN, WET])
def test_two_dams_end_the_day_where_the_plan_has_them(shared, day):
    plan, delivery = two_dams(shared, day)
    assert delivery.misplaced_share < 0.001
    assert plan.breaches == ()


def test_the_skellefte_river_delivers_its_plan_with_the_water_on_its_way(shared):
    fields, events, mw_before = skellefte(shared / "data/rivers/skellefte/a5.xlsx")
    state = b.state_of(fields, events)
    plan = best_plan(state, ROOT_NODE).plan
    plants = river_after(state.portfolio, plan.periods[0], mw_before, SKELLEFTE_PAST_HOURS)
    assert len(state.portfolio.plants) == 15
    assert max(lag for _, lag in plants.in_transit_mm3) + 1 == 48
    delivery = deliver(state, plan, plants)
    assert plan.breaches == ()
    assert sum(trade.kw for trade in plan.trades) / 1000 == approx(delivery.planned_mwh, rel=0.01)
    assert delivery.missed_share < 0.01
    assert delivery.water_out_mm3 == approx(delivery.water_in_mm3, rel=0, abs=1e-6)
    assert delivery.misplaced_share < 0.001
