"""No order on an unproven plan, a penalty or a level that may vanish."""

import json

import pytest
import yaml
from pytest import approx

from headrace.agent.domain.periods import utc
from headrace.agent.domain.planner import SolverFailed
from headrace.strategies.intraday.marginal_cost.ladders import Ladders
from headrace.strategies.intraday.planner import BACKTEST
from tests.support import builders as b
from tests.support.desk import Desk, brief
from tests.support.venue import Venue

NEXT = b.NOON + b.hours(1)
DEAR_ASKS = [[62, 10], [80, 10], [165, 10], [172, 20], [540, 100]]


def tripped():
    return [*b.sold_at_50(124), b.forecast("imbalance_short", 70), b.outage("high/g1"), b.book([[45, 20]], DEAR_ASKS)]


@pytest.mark.parametrize(
    ("market", "bought_mw"),
    [
        ({}, 30),  # 70 + 1.15 + 100 = 171.15
        ({"outage_premium_eur_mwh": 0}, 20),  # The balancing premium counts: 81.15
        ({"outage_premium_eur_mwh": 0, "balancing_premium_eur_mwh": 0}, 10),
        ({"balancing_premium_eur_mwh": 200}, 50),
        ({"outage_premium_eur_mwh": float("inf")}, 124),
        ({"balancing_premium_eur_mwh": float("inf")}, 124),
    ],
)
@pytest.mark.parametrize("minutes", [15, 60])
def test_an_outage_is_bought_back_up_to_the_imbalance_price_fee_and_premium(market, bought_mw, minutes):
    fields = b.one_unit(period_minutes=minutes, **market)
    venue = Venue(Desk(fields))
    venue.hear(*tripped())
    assert venue.position_mw() == -bought_mw
    plan = b.planned(fields, tripped()).plan
    assert (sum(trade.kw for trade in plan.trades), plan.imbalance_mw[0]) == (1000 * bought_mw, approx(bought_mw - 124))


def test_a_surplus_that_a_lock_forces_is_sold_down_to_the_same_limit():
    venue, lock = Venue(Desk(b.one_unit())), b.message("lock", asset="high/g1", mw=124, start=b.NOON, end=NEXT)
    venue.hear(*b.sold_at_50(0), lock, b.book([[10, 30], [-45, 30], [-55, 100]]))
    assert venue.fills() == [("sell", 30, 10), ("sell", 30, -45)]


def test_water_is_not_freed_for_a_shortfall_at_any_price_in_another_period():
    venue = Venue(Desk(b.one_unit(reservoir=b.lake(initial=(36.099 + 20) * 0.0036, value=b.DEAR_WATER))))
    venue.hear(*b.sold_at_50(124, 124), b.book(asks=[[400, 200]], start=NEXT))
    assert venue.fills() == []
    venue.hear(b.book(asks=[[90, 200]], start=NEXT))
    assert venue.position_mw(NEXT) < -50


def test_a_shortfall_is_not_left_open_to_sell_its_power():
    venue = Venue(Desk(b.one_unit()))
    venue.hear(*b.sold_at_50(8, running=0), b.book([[900, 500]]))
    assert venue.position_mw() == 132


def test_an_order_that_only_avoids_a_penalty_waits_for_the_search_except_near_the_gate():
    for now, at_once in ((b.NOW, []), (b.NOON - b.hours(1) - b.seconds(180), [10, 10, 10])):
        desk = Desk(b.one_unit())
        desk.hear(*b.sold_at_50(124), b.forecast("imbalance_short", 70), now=now)
        orders = desk.fast(b.outage("high/g1"), b.book(asks=DEAR_ASKS, time=now))
        assert [order.mw for order in orders] == at_once
        assert [order.price for order in orders + desk.slow()] == [62, 80, 165]


def test_a_long_river_buys_nothing_to_make_up_for_a_hurried_search():
    """Spot is 28 to 68, so 110 is within what closing a forced imbalance is worth."""
    desk = Desk.of_example("long-river")
    venue, starts = Venue(desk), map(utc, desk.engine.state.horizon())
    venue.hear(*(b.book([[1, 50]], [[110, 50]], start, time=desk.now) for start in starts))
    assert (venue.fills(), desk.last("decision").breaches) == ([], [])


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("mw", "levels", "legs"),
    [
        (0, {"bids": [[150, 60], [45, 8]]}, [("sell", 60, 150), ("sell", 8, 45)]),
        (68, {"asks": [[-50, 60], [55, 8]]}, [("buy", 60, -50), ("buy", 8, 55)]),
    ],
    ids=["start", "stop"],
)
def test_a_start_or_stop_goes_richest_level_first_and_the_rest_for_what_filled(mw, levels, legs, minutes):
    for fills in (True, False):
        desk = Desk(b.one_unit(period_minutes=minutes))
        venue = Venue(desk, vanishes=lambda order, fills=fills: not fills)
        (first,) = desk.hear(*b.sold_at_50(mw), b.book(**levels))
        assert brief([first]) == legs[:1]
        assert desk.hear(b.forecast("spot", 51, time=b.NOW + b.seconds(1))) == []
        venue.answer([first])
        assert brief(desk.all("order")) == (legs if fills else legs[:1])
        assert desk.last("schedule").units["high/g1"] == [68 - mw if fills else mw]


@pytest.mark.parametrize(("real", "sold_mw"), [(False, 0), (True, 68)])
def test_the_poor_level_behind_a_tiny_rich_one_is_taken_only_if_that_was_real(real, sold_mw):
    venue = Venue(Desk(b.one_unit()), vanishes=lambda order: not real)
    venue.hear(*b.sold_at_50(0), b.book([[9999, 0.5], [52, 10], [5, 100]]))
    assert venue.position_mw() == sold_mw


@pytest.mark.parametrize("limit", [{"min_up_minutes": 120}, {"ramp_up_mw_min": 0.2}])
def test_bait_in_one_period_sells_nothing_in_the_one_that_is_tied_to_it(limit):
    """It would take a unit that must then run on, or that must ramp up first."""
    starts = "min_up_minutes" in limit
    venue = Venue(Desk(b.one_unit(unit=limit)), vanishes=lambda order: order.price > 1000)
    bait, poor = (b.NOON, NEXT) if starts else (NEXT, b.NOON)
    venue.hear(
        *b.sold_at_50(*[68 * (not starts)] * 2), b.book([[9999, 68]], start=bait), b.book([[5, 200]], start=poor)
    )
    assert (venue.fills(), len(venue.desk.all("order"))) == ([], 1)


@pytest.mark.parametrize("real", [True, False])
def test_water_is_moved_to_a_rich_bid_in_stakes_that_lose_little_if_it_vanishes(real):
    """Buying at 100 loses some 45 €/MWh alone, and a stake is 140 €."""
    desk = Desk(b.one_unit(reservoir=b.lake(initial=2 * 36.099 * 0.0036, value=b.DEAR_WATER)))
    venue = Venue(desk, vanishes=lambda order: order.side == "sell" and not real)
    venue.hear(*b.sold_at_50(124, 124), b.book(asks=[[100, 17]]), b.book([[900, 16]], start=NEXT))
    assert desk.all("order")[0].side == "buy"
    if real:
        assert (venue.position_mw(), venue.position_mw(NEXT)) == (approx(-17, abs=0.2), approx(15, abs=0.2))
    else:
        assert -3.2 <= venue.position_mw() < 0


def test_advice_names_every_leg():
    desk = Desk(b.one_unit(), mode="advisory")
    desk.hear(*b.sold_at_50(0), b.book([[150, 60], [45, 8]]))
    assert "would sell 68.0 MWh" in desk.last("decision").summary


@pytest.mark.parametrize(("noise_mm3", "least_mw", "most_mw"), [(0, 15.9, 16), (0.02, 0, 0)])
def test_the_last_water_is_not_sold_on_a_noisy_gauge_and_none_is_bought_for_the_margin(noise_mm3, least_mw, most_mw):
    """124 MW take 0.13 Mm³ in the hour, and 16 MW more take 0.021."""
    venue = Venue(Desk(b.one_unit(reservoir=b.lake(0.16, b.DEAR_WATER, top=3))))
    venue.hear(*b.sold_at_50(124, running=0))
    for n in range(20):
        now = b.NOW + b.seconds(300 * n)
        venue.hear(b.volume("lake", 0.16 + noise_mm3 * (n > 0) * (-1) ** n, time=now), now=now)
    venue.hear(b.book([[90, 50]], [[95, 50]], time=now))
    assert least_mw <= venue.position_mw() <= most_mw


@pytest.mark.parametrize(("bid", "sold_mw"), [(-40, 68), (-60, 0)])
def test_a_reserve_that_is_not_held_is_mended_at_no_worse_a_price_than_a_forced_imbalance(bid, sold_mw):
    fields = b.one_unit() | {"reserves": {"afrr": {"direction": "up"}}}
    events, venue = [*b.sold_at_50(0), b.reserve("afrr", 5), b.book([[bid, 200]])], Venue(Desk(fields))
    venue.hear(*events)
    assert venue.position_mw() == sum(trade.kw for trade in b.planned(fields, events).plan.trades) / 1000 == sold_mw


@pytest.mark.parametrize("later_hours", [1, 2])
@pytest.mark.parametrize(("ask", "moved_mw"), [(55, 68), (100, 0)])
def test_a_stop_pays_for_a_start_only_if_it_would_lose_little_alone(ask, moved_mw, later_hours):
    """There is water for one hour. At 55 the stop loses 460 € alone, and the most is 700 €."""
    venue, later = Venue(Desk(b.one_unit(reservoir=b.lake(0.07201, b.DEAR_WATER)))), b.NOON + b.hours(later_hours)
    venue.hear(*b.sold_at_50(68, 0, 0), b.book(asks=[[ask, 68]]), b.book([[300, 68]], start=later))
    assert (venue.position_mw(), venue.position_mw(later), venue.desk.alarms()) == (-moved_mw, moved_mw, [])


def test_the_loss_guard_lets_dear_water_be_moved_to_a_dearer_bid():
    venue = Venue(Desk(b.one_unit(reservoir=b.lake(2 * 36.099 * 0.0036, b.DEAR_WATER))))
    venue.hear(*b.sold_at_50(124, 124), b.book(asks=[[300, 17]]), b.book([[900, 16]], start=NEXT))
    assert (venue.position_mw(NEXT), venue.desk.alarms("loss")) == (approx(15, abs=0.2), [])


@pytest.mark.parametrize(
    ("mw", "levels"), [(0, {"bids": [[300, 20], [-10, 100]]}), (68, {"asks": [[-400, 30], [250, 100]]})]
)
def test_a_start_or_stop_is_finished_though_its_imbalance_would_be_cheaper(mw, levels):
    venue = Venue(Desk(b.one_unit()))
    venue.hear(*b.sold_at_50(mw), b.book(**levels))
    assert (venue.position_mw(), venue.desk.alarms("loss")) == (68 - 2 * mw, [])


def test_on_a_hard_river_a_bid_5_eur_above_the_ladder_is_taken(shared):
    folder = shared / "cases/hard-10"
    desk = Desk(yaml.safe_load((folder / "portfolio.yaml").read_text()), effort=BACKTEST)
    events = map(json.loads, (folder / "events.jsonl").read_text().splitlines())
    desk.hear(*(event for event in events if event["type"] != "book"))
    advice = desk.strategy.last_advice
    ladders = Ladders(advice.inputs.river, exact=False)
    ladders.around(advice.intraday, desk.engine.plan.unit_mw, advice.solution.modes, with_plants=False)
    firsts = {utc(advice.inputs.periods[t]): ladders.portfolio(t).up[0] for t in range(6, 96, 18)}
    steps = {start: step for start, step in firsts.items() if "block" not in step}
    assert len(steps) >= 3
    for start, (price, mw) in steps.items():
        orders = desk.fast(b.book([[round(price + 5, 2), round(mw, 1)]], start=start))
        assert {(order.side, order.start) for order in orders} == {("sell", start)}
        ended = [b.message("execution", order_id=order.id, state="expired") for order in orders]
        desk.fast(*ended, b.book(start=start))
    assert desk.alarms() == []


def test_a_dive_that_ends_on_no_plan_leaves_the_plan_in_hand(monkeypatch):
    desk = Desk(b.one_unit(), effort=BACKTEST)
    desk.hear(*b.sold_at_50(0))
    dives = []

    def fail(*_):
        dives.append(1)
        raise SolverFailed("no plan on the curves was found")

    monkeypatch.setattr("headrace.strategies.model.solvers.search.dive", fail)
    assert (desk.hear(b.book([[300, 68]])), desk.alarms(), len(dives)) == ([], [], 1)
    monkeypatch.undo()
    assert brief(desk.hear(b.book([[301, 68]]))) == [("sell", 68, 301)]
