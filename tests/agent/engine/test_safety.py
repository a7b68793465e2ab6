"""Risk checks, bad feeds, and the desk's controls."""

import pytest
from pytest import approx

from headrace.agent.domain.plan import OrderIntent, Proposal
from headrace.agent.domain.planner import SolverFailed
from headrace.strategies.model.warm_lp import WarmLp
from tests.support import builders as b
from tests.support.desk import Desk, brief

NOON = int(b.NOON.timestamp())
LATER = b.NOW + b.seconds(5)
NEXT = b.NOON + b.hours(1)


def running(mode="trading", **limits):
    desk = Desk(b.fig4() | {"limits": limits}, mode=mode)
    desk.hear(
        b.commitment("high", 124, 124), b.commitment("ridge", 80, 80), b.forecast("spot", 22, 22), *b.dear_imbalance(2)
    )
    return desk


def alarms(desk, kind):
    return [alarm.rule or alarm.text for alarm in desk.all("alarm") if alarm.kind == kind]


def reckless(desk, *trades):
    """Stands for any strategy: it wants these trades once, whatever the state says."""
    wishes = [Proposal(trades=tuple(OrderIntent(NOON, "", *trade) for trade in trades))]
    desk.engine._strategy.propose = lambda state: wishes.pop() if wishes else Proposal()
    return desk.fast(b.book([[1, 1]], time=desk.now))


@pytest.mark.parametrize(
    ("limits", "trades", "rule"),
    [
        ({"max_order_mw": 5}, [("sell", 60, 5100)], "order_size"),
        ({"max_position_mw": 8}, [("sell", 60, 5000), ("sell", 59, 3100)], "position"),
        ({}, [("sell", 60, 10_000), ("sell", 59, 6100)], "deliverability"),
        ({}, [("buy", 10, 204_100)], "deliverability"),
        ({}, [("buy", 522.01, 100)], "price_collar"),
        ({"price_collar_eur_mwh": 10}, [("sell", 11.99, 100)], "price_collar"),
        ({"max_daily_turnover_eur": 599}, [("sell", 60, 10_000)], "daily_turnover"),
        ({"max_daily_loss_eur": 99}, [("buy", 32, 10_000)], "daily_loss"),
        ({"max_orders_per_minute": 1}, [("sell", 60, 100), ("sell", 59, 100)], "order_rate"),
        ({"gate_margin_seconds": 7200}, [("sell", 60, 100)], "gate_closure"),
        ({}, [("sell", 60.001, 100)], "ticks_and_lots"),
        ({}, [("sell", 60, 150)], "ticks_and_lots"),
        ({}, [("sell", float("nan"), 100)], "ticks_and_lots"),
        ({}, [("sell", 30, 100), ("buy", 30, 100)], "self_trade"),
    ],
)
def test_whatever_a_strategy_wants_no_order_passes_a_limit(limits, trades, rule):
    desk = running(**limits)
    assert reckless(desk, *trades) == []
    assert alarms(desk, "refused") == [rule]


def test_the_collar_lets_a_price_through_that_is_good_for_us():
    assert brief(running().hear(b.book([[9000, 40]]))) == [("sell", 16, 9000)]


def test_an_outage_is_bought_back_within_the_collar_only():
    desk = running()
    (order,) = desk.hear(b.outage("high/g1"), b.book(asks=[[90, 24], [2999, 300]]))
    assert brief([order]) == [("buy", 24, 90)]
    assert "hydro has only 0.0 MW available" in order.reason
    assert alarms(desk, "refused") == ["price_collar"]


def test_our_own_strategy_trades_up_to_a_limit():
    desk = running(max_position_mw=10)
    (order,) = desk.hear(b.book([[60, 40]]))
    assert order.mw == 10
    assert desk.hear(desk.filled(order), b.book([[60, 30]], time=LATER), now=LATER) == []


def test_repeated_rejections_trip_the_breaker():
    desk = running(max_rejections=3)
    for n in range(3):
        now = b.NOW + b.seconds(n)
        (order,) = desk.hear(b.book([[60, 40]], time=now), now=now)
        desk.hear(b.message("execution", now, order_id=order.id, state="rejected", reason="no collateral"))
    assert desk.engine.mode == ("halted", "3 orders in a row were rejected: no collateral")
    assert desk.hear(b.book([[60, 40]], time=LATER), now=LATER) == []


def test_an_end_without_a_total_leaves_room_for_a_late_fill():
    desk = running()
    (order,) = desk.hear(b.book([[60, 40]]))
    soon = b.NOW + b.seconds(0.5)
    assert desk.hear(b.message("execution", order_id=order.id, state="expired"), b.book([[60, 40]], time=soon)) == []
    assert desk.last("cancel").order_id == order.id
    desk.hear(desk.filled(order, mw=6), now=soon)
    assert brief(desk.hear(b.book([[60, 34]], time=LATER), now=LATER)) == [("sell", 10, 60)]


def test_an_unanswered_order_closes_its_period_and_an_unknown_fill_counts():
    desk, late = running(), b.NOW + b.seconds(70)
    desk.hear(b.book([[60, 10]]))
    assert desk.hear(b.book([[70, 40]], time=late), now=late) == []
    assert len(alarms(desk, "unanswered")) == 1
    orders = desk.hear(b.fill("stranger", "sell", 50, 6, start=NEXT), b.book([[70, 40]], start=NEXT, time=late))
    assert (brief(orders), len(alarms(desk, "unknown_fill"))) == ([("sell", 10, 70)], 1)


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (b.wind("ridge", 60_000, 80), "60000 MW is outside what is possible"),
        (b.forecast("inflow", 90_000, asset="lake"), "90000 m³/s is outside"),
        (b.volume("lake", 0.3, time=LATER), "it jumped from 300 to 0.3 Mm³"),
        (b.volume("lake", 900), "900 Mm³ is outside"),
        (b.commitment("high", 1240), "1240 MW is outside"),
        (b.wind("ridge", 0, 0, time=b.NOW + b.hours(2)), "in the future"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_implausible_message_is_set_aside_and_turns_into_no_trade(event, cause):
    desk = running()
    desk.hear(b.volume("lake", 300), b.book([[5, 500]], [[300, 500]]))
    assert desk.hear(event, now=LATER) == []
    (text,) = alarms(desk, "set_aside")
    assert cause in text


def test_a_message_from_the_future_does_not_lock_out_the_good_ones():
    desk, ahead = running(), b.NOW + b.hours(2)
    desk.hear(b.book([[99, 40]], time=ahead), b.message("control", ahead, action="halt"), now=b.NOW + b.seconds(1))
    orders = desk.hear(b.book([[60, 40]], time=LATER), b.message("control", LATER, action="resume"), now=LATER)
    assert brief(orders) == [("sell", 16, 60)]


def test_a_message_that_only_overtook_the_clock_counts():
    desk, soon = running(), b.NOW + b.hours(0.5)
    assert desk.hear(b.book([[60, 40]], time=soon)) == []
    assert brief(desk.hear(now=soon)) == [("sell", 16, 60)]


def test_a_redelivered_book_does_not_undo_a_later_one_of_the_same_time():
    assert running().hear(b.book([[60, 40]]), b.book(), b.book([[60, 40]])) == []


@pytest.mark.parametrize(("asset", "reading"), [("ridge", b.power), ("pond", b.volume)])
def test_a_frozen_meter_is_set_aside(asset, reading):
    fields = b.spec({"pond": b.lake(1.5, top=2)}, {"high": b.plant("pond")}, {"ridge": {"capacity_mw": 10}})
    desk = Desk(fields)
    desk.hear(b.commitment("high", *[124] * 6, start=b.NOW))
    for hour in range(5):
        desk.hear(reading(asset, 1.5, time=b.NOW + b.hours(hour)), now=b.NOW + b.hours(hour))
    assert "looks frozen" in alarms(desk, "set_aside")[-1]


def test_a_stale_forecast_closes_its_periods_unless_a_heartbeat_vouches_for_it():
    desk = running(feed_life_hours=1)
    assert desk.hear(b.wind("ridge", 10, time=b.NOW - b.hours(2)), b.book(asks=[[30, 500]])) == []
    assert alarms(desk, "stale") == ["nothing has been heard of ridge for 1 hours"]
    assert brief(desk.hear(b.message("heartbeat", feed="forecast"))) == [("buy", 54, 30)]
    desk.hear(now=b.NOW + b.seconds(121))
    assert desk.engine.mode == ("paused", "the forecast feed's heartbeat has stopped")


def test_nothing_is_sold_while_a_commitment_is_still_on_its_way():
    desk = Desk(b.fig4())
    assert desk.hear(b.book([[26, 500]]), b.commitment("ridge", 80)) == []
    assert brief(desk.hear(b.commitment("high", 124))) == [("sell", 16, 26)]


def test_a_trade_by_hand_counts_once_in_the_position():
    desk, trade = running(), b.message("trade", id="anna-1", start=b.NOON, side="sell", price=50, mw=6)
    assert brief(desk.hear(trade, trade, b.book([[60, 40]]))) == [("sell", 10, 60)]
    assert desk.all("alarm") == []


def test_a_locked_period_is_not_traded_until_it_is_unlocked():
    desk, span = running(), {"start": b.NOON, "end": NEXT}
    (order,) = desk.hear(b.message("lock", **span), b.book([[60, 40]]), b.book([[60, 40]], start=NEXT))
    assert order.start == NEXT
    assert [order.start for order in desk.hear(b.message("lock", LATER, locked=False, **span))] == [b.NOON]


def test_a_locked_unit_keeps_its_output():
    desk = running()
    lock = b.message("lock", asset="high/g1", mw=124, start=b.NOON, end=NEXT)
    assert brief(desk.hear(lock, b.wind("ridge", 70), b.book([[60, 40]], [[90, 40]]))) == [("buy", 10, 90)]
    assert desk.last("schedule").units["high/g1"] == approx([124, 124])


@pytest.mark.parametrize(("left_mw", "frozen"), [(0, True), (70, False)])
def test_a_large_outage_freezes_orders_until_it_is_published(left_mw, frozen):
    desk = running(outage_threshold_mw=100)
    orders = desk.hear(b.outage("high/g1", left_mw), b.book(asks=[[30, 500]]))
    assert (orders == [], desk.engine.mode[0] == "paused") == (frozen, frozen)
    orders += desk.hear(b.outage("high/g1", left_mw, time=LATER, published=True))
    assert brief(orders) == [("buy", 124 - left_mw, 30)]


def test_advisory_mode_says_what_it_would_trade_once_and_sends_nothing():
    desk = running("advisory")
    desk.hear(b.book([[60, 40]]))
    desk.hear(b.book([[60, 41]], time=LATER))
    (advice,) = [d for d in desk.all("decision") if any(line.to_market_mw for line in d.periods)]
    assert "would sell 16.0 MWh" in advice.summary
    assert (desk.all("order"), desk.last("schedule").units["high/g1"]) == ([], [124, 124])


def test_a_solver_that_fails_leaves_the_last_plan_in_force_and_sends_nothing(monkeypatch):
    desk = running()
    plan = desk.engine.plan

    def fail(self, problem):
        raise SolverFailed("out of luck")

    with monkeypatch.context() as patch:
        patch.setattr(WarmLp, "solve", fail)
        assert desk.fast(b.wind("ridge", 70), b.book([[60, 40]])) == []
    assert (desk.engine.plan, desk.engine.solver_failures) == (plan, 2)
    assert brief(desk.fast(b.book([[60, 40]], time=LATER))) == [("sell", 6, 60)]


def test_a_redelivered_resume_from_a_fast_clock_does_not_lift_a_newer_halt():
    desk, resume = running(), b.message("control", b.NOW + b.seconds(3), action="resume")
    desk.hear(resume, b.message("control", LATER, action="halt"), resume)
    assert desk.engine.mode[0] == "halted"


def test_a_meter_that_starts_at_zero_causes_no_trade():
    desk = running()
    assert desk.hear(b.volume("lake", 0), b.book(asks=[[200, 500]])) == []
    desk.hear(b.volume("lake", 300, time=LATER))
    assert desk.engine.state.volumes["lake"].value == 300


@pytest.mark.parametrize(("readings", "believed"), [([20, 300, 300.1], 300.1), ([300, 300.1, 20, 20.1], 300.1)])
def test_two_readings_outvote_a_lone_first_one_but_not_a_confirmed_one(readings, believed):
    desk = running()
    desk.hear(*(b.volume("lake", mm3, time=b.NOW + b.seconds(n)) for n, mm3 in enumerate(readings)))
    assert desk.engine.state.volumes["lake"].value == believed


def test_a_good_commitment_reopens_the_periods_that_a_bad_one_closed():
    desk = running()
    assert desk.hear(b.commitment("high", 124, 124, time=b.NOW + b.hours(2)), b.book([[60, 40]]), now=LATER) == []
    assert brief(desk.hear(b.commitment("high", 124, 124))) == [("sell", 16, 60)]


def test_an_end_without_a_total_is_asked_about_until_the_venue_repeats_it():
    desk = running()
    (order,) = desk.hear(b.book([[60, 40]]))
    ended = b.message("execution", order_id=order.id, state="expired")
    desk.hear(ended)
    desk.hear(now=b.NOW + b.seconds(40))
    assert len(desk.all("cancel")) == 2
    desk.hear(desk.filled(order, mw=6), ended)
    assert desk.engine.blotter.unsettled == {}
    assert desk.last("schedule").units["high/g1"][0] == 130
