"""What the console shows, against figures worked out by hand and against the simulator's ledger."""

import json
from datetime import UTC, date, datetime

import pytest
import yaml
from pydantic_core import to_json
from pytest import approx

from headrace.agent.domain.periods import utc
from headrace.agent.engine.snapshot import save
from headrace.agent.live.trading_metrics import trading_gauges
from headrace.agent.overview.builder import view_of
from headrace.agent.overview.notes import explain_note
from headrace.agent.overview.recent import RecentActivity
from headrace.simulator.backtest.build_world import build_world
from headrace.simulator.backtest.synthetic_days import synthetic_days
from headrace.simulator.world import Conditions
from tests.support import builders as b
from tests.support.desk import Desk
from tests.support.processes import ROOT


def look(desk, *heard, now=None):
    recent, now = RecentActivity(), (now or desk.now).timestamp()
    for command in desk.sent:
        recent.sent(command)
    for message in b.parsed(desk.portfolio, heard):
        recent.received(message, now)
    return view_of(desk.engine, recent, now, connected=True)


def gauges(view):
    return {(s.name, *s.labels.values()): s.value for family in trading_gauges(view) for s in family.samples}


def sold_16_mw():
    """The unit of Fig. 4 stands at 124 MW, and sells its last 16 at 60 against a spot of 22."""
    desk = Desk(b.fig4(trade_fee_eur_mwh=0.5))
    (order,) = desk.hear(
        b.commitment("high", 124), b.power("high/g1", 124), b.forecast("spot", 22), b.book([[60, 40]], [[70, 5]])
    )
    return desk, order


def test_an_order_is_working_until_it_fills_and_only_then_a_position():
    desk, order = sold_16_mw()
    view = look(desk)
    assert [(d.side, d.mw, d.price, d.state) for d in view.working] == [("sell", 16, 60, "sent")]
    assert (view.periods[0].position_mw, view.fills) == (0, [])

    desk.hear(fill := desk.filled(order))
    view = look(desk, fill)
    row, (day,) = view.periods[0], view.results
    assert (row.label, row.gate_seconds, row.bids, row.asks) == ("Wed 12:00", 7200, [(60, 24)], [(70, 5)])
    assert (row.commitment_mw, row.hydro_mw, row.position_mw, row.imbalance_mw) == (124, 140, 16, 0)
    assert [(d.order_id, d.time, d.mw) for d in view.fills] == [(order.id, "09:00:00", 16)]
    assert (day.day_ahead_eur, day.intraday_eur, day.fees_eur) == (124 * 22, 16 * 60, -8)
    assert (day.cash_eur, day.against_spot_eur) == (124 * 22 + 16 * 60 - 8, 16 * (60 - 22) - 8)
    found = gauges(view)
    assert found["headrace_position_mw", "02-04h"] == found["headrace_volume_mwh", "today", "sold"] == 16
    assert found["headrace_best_price_eur_mwh", "02-04h", "bid"] == 60


def test_a_quote_shows_beside_the_book_and_is_news_only_when_it_fills():
    desk = Desk(b.fig4() | {"trading": {"quote_share": 0.02}})
    orders = desk.hear(b.commitment("high", 124), b.power("high/g1", 124), b.book([[23, 40]], [[40, 5]]))
    (offer,) = (order for order in orders if order.side == "sell")
    desk.hear(*(b.message("execution", order_id=order.id, state="accepted") for order in orders))
    view = look(desk)
    assert ({deal.state for deal in view.working}, view.resting_count) == ({"resting"}, len(orders))
    assert (view.periods[0].our_asks, view.periods[0].position_mw) == ([(39.99, 6.8)], 0)
    assert {note.kind for note in view.notes} == {"plan"}

    desk.hear(fill := desk.filled(offer, mw=2))
    view = look(desk, fill, fill)
    assert (view.fills[0].state, view.periods[0].position_mw) == ("quote filled", 2)
    assert gauges(view)["headrace_resting_mw", "02-04h", "ask"] == approx(4.8)
    (note,) = (note for note in view.notes if note.kind == "fill")
    assert (note.text, note.order_id) == ("A quote sold 2.0 MW at 39.99 for Wed 12:00.", offer.id)
    desk.hear(more := desk.filled(offer, mw=1) | {"fill_id": "second"})
    (note,) = (note for note in look(desk, fill, more).notes if note.kind == "fill")
    assert note.text == "A quote sold 3.0 MW at 39.99 for Wed 12:00."


def test_an_undone_fill_is_marked_and_is_neither_volume_nor_cash():
    desk, order = sold_16_mw()
    desk.hear(b.message("control", action="halt"), fill := desk.filled(order), fill | {"state": "fill_undone"})
    view = look(desk, fill)
    assert [deal.state for deal in view.fills] == ["undone"]
    assert (view.results[0].sold_mwh, view.results[0].fees_eur, view.periods[0].position_mw) == (0, 0, 0)


def test_an_order_with_no_answer_is_a_concern():
    desk, order = sold_16_mw()
    desk.hear(now=b.NOW + b.seconds(70))
    view = look(desk)
    assert (view.working[0].state, gauges(view)["headrace_orders_unanswered",]) == ("unanswered", 1)
    assert "has not answered" in view.concerns[0]
    desk.hear(desk.filled(order))
    assert look(desk, b.book()).concerns == []


def test_a_decision_opens_its_reasons_and_its_orders():
    desk, order = sold_16_mw()
    recent = RecentActivity()
    for command in desk.sent:
        recent.sent(command)
    note = next(note for note in look(desk).notes if note.kind == "orders")
    assert note.detail.startswith("Wed 12:00: sell 16.0 MW at 60.00")
    told = explain_note(recent, note.number, "Europe/Oslo")
    assert told.orders == [(order.id, "sell 16 MW at 60.00 for Wed 12:00")]
    assert told.sections[0].lines[1] == "Instead of keeping hydro at 124.0 MW."


def test_opposite_errors_net_and_the_rest_is_open_near_the_gate():
    desk, now = Desk(b.two_farms()), b.NOON - b.hours(1.25)
    desk.hear(b.commitment("w1", 50), b.commitment("w2", 50), b.wind("w1", 60), b.wind("w2", 15), now=now)
    view = look(desk)
    assert (view.imbalance_at_gate_mw, view.results[0].netted_mwh) == (-25, 10)
    assert "Wed 12:00 is 25.0 MW short, and its gate closes soon" in view.concerns
    assert look(desk, now=b.NOON - b.hours(2)).imbalance_at_gate_mw == 0


@pytest.mark.parametrize(
    ("midnight", "hours", "labels"),
    [
        (datetime(2026, 10, 24, 22, tzinfo=UTC), 25, ["01:00", "02:00 CEST", "02:00 CET", "03:00"]),
        (datetime(2026, 3, 28, 23, tzinfo=UTC), 23, ["01:00", "03:00", "04:00", "05:00"]),
    ],
)
def test_the_days_on_which_the_clock_changes(midnight, hours, labels):
    desk, now = Desk(b.two_farms()), midnight + b.seconds(1)
    desk.hear(b.commitment("w1", *[10] * 30, start=midnight, time=now), now=now)
    view = look(desk)
    assert [row.label for row in view.periods[1:5]] == [f"Sun {label}" for label in labels]
    assert [row.gate_seconds for row in view.periods[2:5]] == [3599, 7199, 10799]
    assert [day.periods for day in view.results] == [hours, 30 - hours]


def test_feeds_go_stale_by_the_limits_that_the_engine_trades_by():
    desk = Desk(b.fig4())
    heard = [b.commitment("high", 124), b.book(), b.wind("ridge", 0), b.message("heartbeat", feed="scada")]
    desk.hear(*heard)

    def stale(seconds):
        return [feed.name for feed in look(desk, *heard, now=b.NOW + b.seconds(seconds)).feeds if feed.stale]

    assert (stale(100), stale(130), stale(310)) == ([], ["scada"], ["book", "scada"])
    assert stale(2.5 * 3600) == ["scada"], "with every gate closed, no book is due"
    assert stale(13 * 3600) == ["forecast", "scada"]


def test_a_unit_is_off_its_advice_only_once_it_has_had_time_to_get_there():
    desk = Desk(b.fig4())
    desk.hear(b.commitment("high", 0, 124, start=b.NOON - b.hours(1)), b.power("high/g1", 0))
    assert [look(desk, now=b.NOON + b.seconds(s)).outputs[0].is_off for s in (60, 600)] == [False, True]
    assert "Not following the advised output: high/g1" in look(desk, now=b.NOON + b.seconds(600)).concerns


def test_a_flood_shows_how_much_spills_and_from_when():
    desk = Desk(b.fig4(reservoir=b.lake(initial=1, top=1)))
    desk.hear(b.commitment("high", 140), b.forecast("inflow", 142, asset="lake"))
    view = look(desk)
    assert view.reservoirs[0].spill_mm3 == approx((142 - 42) * 3600 / 1e6)
    assert "lake spills 0.36 Mm³ from Wed 12:00" in view.concerns


def test_looking_leaves_no_trace_in_the_engine_and_the_unknown_is_null():
    desk = Desk(b.fig4())
    for events in ([], [b.commitment("high", 124)]):
        desk.hear(*events)
        before = save(desk.engine.intake)
        shown = json.loads(to_json(look(desk), inf_nan_mode="null"))
        assert save(desk.engine.intake) == before
        assert shown["outputs"][0]["actual_mw"] is None


def test_the_days_result_is_what_the_simulators_ledger_says():
    desk, day = Desk(yaml.safe_load((ROOT / "config/fjord.yaml").read_text("utf-8"))), [date(2026, 10, 25)]
    world, labels = build_world(desk.portfolio, synthetic_days(desk.portfolio, day, 1), day, Conditions(seed=1)), set()
    for now in world.ticks():
        messages = world.advance(now)
        for _ in range(10):
            first = len(desk.sent)
            desk.hear(*(message.model_dump(mode="json") for message in messages), now=utc(now))
            if not (messages := [answer for command in desk.sent[first:] for answer in world.receive(command)]):
                break
        labels |= {label for key in gauges(look(desk)) for label in key[1:]} if now % 21600 == 0 else set()
    (result,), totals = look(desk).results, world.ledger.totals
    assert totals.traded_mwh > 50
    assert (result.settled_periods, result.sold_mwh + result.bought_mwh) == (25, approx(totals.traded_mwh))
    assert (result.day_ahead_eur, result.intraday_eur, result.imbalance_eur, result.fees_eur) == approx(
        (totals.day_ahead_eur, totals.intraday_eur, totals.settlement_eur, totals.fees_eur), abs=0.5
    )
    assert len(labels) < 35, "no label names a time or an order"
