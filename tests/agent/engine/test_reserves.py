"""Sold reserves bind the agent. The unit runs from 68 to 140 MW, and water costs it 18 to 24 €/MWh."""

import pytest
from pytest import approx

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.plan import OrderIntent
from headrace.agent.engine.risk import pre_trade as risk
from headrace.agent.engine.snapshot import restore, save
from headrace.agent.overview.balance import balance_of
from headrace.agent.overview.recent import RecentActivity
from tests.support import builders as b
from tests.support.desk import Desk, brief

PRODUCTS = {"reserves": {"up": {"direction": "up"}, "down": {"direction": "down"}}}
FIELDS = b.fig4() | PRODUCTS
SOLD = [b.commitment("high", 107), b.commitment("ridge", 50), b.forecast("spot", 22), *b.dear_imbalance()]
RESERVES = [b.reserve("up", 20), b.reserve("down", 15)]
NOON = int(b.NOON.timestamp())


def desk_with(*events, fields=FIELDS):
    desk = Desk(fields)
    assert desk.hear(*SOLD, *events) == []
    return desk


def alarms(desk, kind="reserve"):
    return [alarm.text for alarm in desk.all("alarm") if alarm.kind == kind]


@pytest.mark.parametrize(
    ("book", "free", "bound"),
    [
        (b.book(bids=[[60, 100]]), ("sell", 33, 60), ("sell", 13, 60)),
        (b.book(asks=[[5, 39]]), ("buy", 39, 5), ("buy", 24, 5)),
    ],
)
def test_no_trade_uses_the_room(book, free, bound):
    assert brief(desk_with().hear(book)) == [free]
    assert brief(desk_with(*RESERVES).hear(book)) == [bound]


def test_a_unit_that_holds_spinning_reserve_is_not_stopped_for_a_cheap_purchase():
    assert brief(desk_with().hear(b.book(asks=[[5, 200]]))) == [("buy", 39, 5), ("buy", 68, 5)]
    assert brief(desk_with(b.reserve("up", 20)).hear(b.book(asks=[[5, 200]]))) == [("buy", 39, 5)]


def test_a_wind_shortfall_is_bought_and_not_covered_from_the_headroom():
    orders = desk_with(*RESERVES).hear(b.wind("ridge", 20), b.book(asks=[[90, 100]]))
    assert brief(orders) == [("buy", 17, 90)]


def test_ladders_end_where_the_reserves_begin_and_follow_a_change():
    def reach(desk):
        (told,) = desk.engine.ladder_job()
        ladders = told.portfolio[0], told.plants["high"][0]
        return {tuple(sum(step[1] for step in side) for side in (ladder.up, ladder.down)) for ladder in ladders}

    desk = desk_with()
    assert reach(desk) == {(33, 107)}
    desk.hear(*RESERVES)
    assert reach(desk) == {(13, 24)}


def test_resting_orders_give_up_the_room_when_it_is_sold():
    def resting(desk):
        return {trade.side: trade.kw / 1000 for trade in desk.engine.state.resting}

    desk = Desk(FIELDS | {"trading": {"band_share": 0, "quote_share": 0.1}})
    desk.hear(*SOLD, b.book([[10, 5]], [[40, 5]]))
    desk.hear()
    assert resting(desk) == {"sell": 33, "buy": 34}
    desk.hear(*RESERVES)
    cancelled = [
        b.message("execution", order_id=c.order_id, state="cancelled", filled_mw=0) for c in desk.all("cancel")
    ]
    assert len(cancelled) == 2
    desk.hear(*cancelled)
    desk.hear()
    assert resting(desk) == {"sell": 13, "buy": 24}


@pytest.mark.parametrize(("side", "price", "allowed_kw"), [("sell", 60, 13_000), ("buy", 5, 24_000)])
def test_the_risk_check_keeps_any_strategy_out_of_the_room(side, price, allowed_kw):
    intake = desk_with(*RESERVES, b.book()).engine.intake
    (refusal,) = risk.refusals(
        [OrderIntent(NOON, "", side, price, 30_000)], intake.state, intake.updater.blotter, intake.usage
    )
    assert (refusal.allowed_kw, refusal.cause) == (allowed_kw, "the room is sold as reserve")
    assert (
        risk.refusals(
            [OrderIntent(NOON, "", side, price, allowed_kw)], intake.state, intake.updater.blotter, intake.usage
        )
        == []
    )


@pytest.mark.parametrize(
    ("called", "mw", "book"),
    [(b.activation("up", 20), 127, b.book(asks=[[5, 50]])), (b.activation("down", -15), 92, b.book(bids=[[60, 50]]))],
)
def test_an_activation_is_scheduled_and_not_traded_away(called, mw, book):
    desk = desk_with(*RESERVES)
    assert desk.hear(called, book) == []
    assert desk.last("schedule").units["high/g1"] == [mw]
    (line,) = desk.last("decision").periods
    assert (line.hydro_shift_mw, line.imbalance_mw) == (0, 0) and "of reserve are activated" in line.why
    assert balance_of(desk.engine.state, desk.engine.plan, RecentActivity(), [NOON]).imbalance_mw == approx([0])
    plan = b.planned(FIELDS, [*SOLD, *RESERVES, called, book]).plan
    assert (plan.trades, plan.unit_mw[0, 0]) == ((), approx(mw))


def running(*readings):
    """The unit's new setpoint, if any, after readings from the start of the period, repeated in its middle."""
    desk, now = desk_with(*readings[0], b.wind("ridge", 50)), b.NOON + b.hours(0.5)
    times = b.NOON + b.seconds(1), now
    desk.hear(*(event | {"time": time.isoformat()} for time in times for event in readings[1]), now=now)
    (mw,) = desk.last("schedule").units["high/g1"]
    return mw, desk


def test_the_running_period_covers_the_wind_only_up_to_the_reserve():
    assert running([], [b.power("ridge", 20)])[0] == approx(140)
    assert running(RESERVES, [b.power("ridge", 20)])[0] == approx(120)


def test_the_running_period_does_not_undo_an_activation_whether_it_is_reported_or_not():
    readings = [b.power("ridge", 50), b.power("high/g1", 117)]
    assert running([], readings)[0] == approx(97)
    assert running(RESERVES, readings)[0] == 107
    mw, desk = running(RESERVES, [b.power("ridge", 60), b.power("high/g1", 117), b.activation("up", 10)])
    assert mw == 107 and not alarms(desk)


def test_the_desk_is_told_once_when_an_outage_takes_a_reserve_and_again_if_it_gets_worse():
    desk = desk_with(b.reserve("up", 20))
    desk.hear(b.outage("high/g1", 130))
    assert not alarms(desk)
    desk.hear(b.outage("high/g1", 80, time=b.NOW + b.seconds(1)))
    desk.hear(b.wind("ridge", 51))
    (text,) = alarms(desk)
    assert "up cannot be delivered: up to 8.0 MW" in text and "12:00" in text
    desk.hear(b.outage("high/g1", 0, time=b.NOW + b.seconds(2)))
    assert len(alarms(desk)) == 2 and "20.0 MW" in alarms(desk)[1]


def test_the_desk_is_told_of_the_running_period_and_of_days_not_yet_committed():
    tomorrow = b.NOON + b.hours(24)
    desk = desk_with(b.reserve("up", 20, start=tomorrow), b.outage("high/g1", start=tomorrow))
    assert len(alarms(desk)) == 1
    assert "up to 12.0 MW" in alarms(running([b.reserve("up", 20)], [b.outage("high/g1", 115)])[1])[0]


def test_another_unit_takes_over_a_reserve_without_an_alarm():
    desk = desk_with(*RESERVES, b.power("high/g1", 107), fields=b.fig4(units=2, start_cost=100) | PRODUCTS)
    desk.hear(b.outage("high/g1"))
    assert desk.last("schedule").units == {"high/g1": [0], "high/g2": [107]} and not alarms(desk)


def test_a_reserve_beyond_all_capacity_is_set_aside_and_closes_its_period_until_it_is_mended():
    desk = desk_with()
    assert desk.hear(b.reserve("up", 2000), b.book(bids=[[60, 100]])) == []
    assert "reserve up: 2000 MW is outside" in alarms(desk, "set_aside")[0]
    assert brief(desk.hear(b.reserve("up", 20))) == [("sell", 13, 60)]


def test_reserves_outlast_a_restart_and_their_product_cannot_be_dropped():
    desk = desk_with(*RESERVES, b.activation("up", 5))
    saved = save(desk.engine.intake)
    state = restore(saved, desk.portfolio).state
    assert [state.get(kind, "up").values for kind in ("reserve", "activation")] == [{NOON: 20}, {NOON: 5}]
    with pytest.raises(BadInput, match=r'"(up|down)" is no longer in the portfolio, but has a reserve'):
        restore(saved, b.portfolio_of(b.fig4()))
