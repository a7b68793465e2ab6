from uuid import UUID

import pytest

from headrace.agent.domain.commands import Cancel
from headrace.agent.domain.periods import utc
from headrace.simulator.mock_nordpool.streams import ORDERS, TRADES
from tests.support.nordpool import NOON, Rig, order, sold_kw


@pytest.fixture
def rig():
    return Rig()


def report(rig, **changes):
    """Something that the stand-in would not say by itself about the newest order."""
    placed = next(reversed(rig.trading.account.placed.values()))
    rig.inject(ORDERS, rig.trading.account.report(placed, rig.time, **changes))


def test_an_order_in_the_exchanges_words(rig):
    rig.order("Røldal-1", side="buy", price=-0.29, mw=1.1, life=90)
    (entry,) = rig.entries()
    assert UUID(entry.pop("clientOrderId"))
    assert entry == {
        "portfolioId": "P-REHEARSAL",
        "contractIds": [rig.trading.market_data.contract_id(NOON)],
        "deliveryAreaId": 9,
        "side": "BUY",
        "orderType": "LIMIT",
        "unitPrice": -29,
        "quantity": 1100,
        "timeInForce": "GTD",
        "expireTime": f"{utc(rig.time + 90):%Y-%m-%dT%H:%M:%S}.000Z",
        "executionRestriction": "NON",
        "state": "ACTI",
        "text": "headrace R?ldal-1",
    }
    assert rig.told("Røldal-1") == [("accepted", 0)]


@pytest.mark.parametrize(
    ("terms", "ahead", "reason"),
    [
        ({"price": 60.005}, 0, "whole cents and kW"),
        ({"mw": 0}, 0, "whole cents and kW"),
        ({"start": NOON + 900}, 0, "no contract"),
        ({}, 3600, "stamped in the future"),
    ],
)
def test_an_order_that_does_not_fit_is_rejected_and_never_rounded(rig, terms, ahead, reason):
    rig.send(order(rig.time + ahead, **terms))
    assert (rig.told(), rig.requests) == ([("rejected", 0)], [])
    assert reason in rig.executions[0].reason


def test_errors_on_the_order_and_on_the_request_are_rejections_with_their_reason(rig):
    rig.order("a", mw=0.05)
    rig.trading.limit_10s = 1
    rig.order("b")
    assert [(e.state, e.reason) for e in rig.executions] == [
        ("rejected", "THIRD_PARTY: the volume is not a whole number of lots"),
        ("rejected", "REQUEST_OVER_THROTTLING: too many requests"),
    ]


def test_a_refused_cancel_does_not_end_the_order_and_is_tried_again(rig):
    rig.order()
    rig.trading.account.active()[0].row |= {"revisionNo": 7}
    rig.cancel()
    assert (rig.told(), rig.resting(), rig.incidents) == ([("accepted", 0)], ["a"], ["cancel_failed"])
    rig.wait(5)
    assert (rig.told()[-1], rig.resting()) == (("cancelled", 0), [])


def test_an_order_is_followed_through_its_changing_ids(rig):
    rig.order()
    rig.show([(60, 2)])
    rig.show([(60, 3)])
    assert rig.book().asks == ()
    rig.cancel()
    assert rig.requests[-1]["orders"][0]["orderId"] != next(iter(rig.trading.account.placed))
    assert [told for told in rig.told() if told[0] != "fill"] == [("accepted", 0), ("cancelled", 5)]


def test_a_cancel_that_crosses_a_change_of_id_follows_it(rig):
    rig.order()
    rig.held.add("trading")
    rig.show([(60, 2)])
    rig.cancel()
    rig.held.clear()
    rig.settle()
    assert (rig.told()[-1], rig.resting()) == (("cancelled", 2), [])
    assert rig.incidents == []


def test_a_quote_that_is_held_back_is_withdrawn_without_a_request_and_never_sent_late(rig):
    rig.trading.limit_1h = 2
    rig.trading.announce_limits()
    rig.settle()
    rig.send(*(order(rig.time, name, life=1800) for name in ("sent", "requoted", "late")))
    rig.cancel("requoted")
    rig.wait(30)
    assert (rig.told("requoted"), rig.told("late")) == ([("cancelled", 0)], [("expired", 0)])
    assert (rig.resting(), len(rig.requests)) == (["sent"], 1)


def test_an_end_waits_for_its_late_fills(rig):
    rig.trading.trade_delay_seconds = 20
    rig.show([(60, 4)])
    rig.order(kind="ioc")
    rig.wait(19)
    assert rig.told() == [("accepted", 0)]
    rig.wait(1)
    assert rig.told() == [("accepted", 0), ("fill", 4), ("expired", 4)]


def test_a_remainder_of_zero_on_a_deleted_order_is_no_fill(rig):
    rig.order()
    report(rig, state="IACT", action="SOMETHING_NEW", remainingQuantity=0)
    assert rig.told() == [("accepted", 0)]
    rig.wait(4)
    assert rig.told() == [("accepted", 0), ("cancelled", 0)]


def test_a_trade_counts_once_through_disputes_snapshots_and_old_age(rig):
    rig.show([(60, 10)])
    rig.order(kind="ioc")
    (trade,) = rig.trading.account.trades.values()
    for change in ({}, {"state": "DISPUTED"}, {"state": "NOT_CANCELLED"}, {"state": "NEW"}, {"deleted": True}):
        rig.inject(TRADES, trade | change)
    rig.drop("trading")
    rig.settle()
    assert rig.told() == [("accepted", 0), ("fill", 10)]


@pytest.mark.parametrize("heard_first", [True, False])
def test_a_cancelled_trade_is_undone_once(rig, heard_first):
    rig.order()
    rig.offline.add("trading")
    if not heard_first:
        rig.drop("trading")
    rig.show([(60, 10)])
    rig.trading.cancel_trade(*rig.trading.account.trades)
    rig.offline.clear()
    rig.settle()
    rig.drop("trading")
    rig.settle()
    assert rig.told() == [("accepted", 0), ("fill", 10), ("fill_undone", 10)]
    assert rig.executions[-1].fill_id == rig.executions[-2].fill_id


def test_a_colleagues_trade_is_not_ours_and_an_odd_row_hides_no_other(rig):
    rig.trading.enter_by_hand(NOON, "SELL", 5000, 3000)
    rig.show([(50, 3)])
    rig.order()
    rig.streams.lose_next.add(TRADES)
    rig.show([(60, 1)])
    theirs, ours = rig.trading.account.trades.values()
    rig.gateway.execution.session.subscribe = lambda *_: None
    rig.inject(TRADES, theirs | {"legs": [{"quantity": "much"}]}, ours)
    assert sold_kw(rig.executions) == {NOON: 1000}


def test_a_deactivated_order_is_deleted_so_that_it_cannot_come_back(rig):
    rig.order()
    report(rig, state="HIBE", action="SYSTEM_HIBERNATED")
    assert (rig.told()[-1], rig.resting()) == (("cancelled", 0), [])


def test_orders_stay_under_the_limit_cancels_first_and_quotes_last(rig):
    rig.trading.limit_10s = 10
    rig.trading.announce_limits()
    rig.settle()
    rig.send(*(order(rig.time, f"o{n}") for n in range(8)))
    assert len(rig.requests) == 5
    rig.send(*(order(rig.time, f"taker{n}", kind="ioc") for n in range(4)))
    assert len(rig.requests) == 8
    rig.send(*(Cancel(time=utc(rig.time), order_id=f"o{n}") for n in range(4)))
    assert rig.resting() == ["o2", "o3", "o4"]
    rig.wait(11)
    sent = [(r.get("orderModificationType"), r["orders"][0]["text"][9:]) for r in rig.requests[10:]]
    assert sent == [("DELE", "o2"), ("DELE", "o3"), (None, "taker3"), (None, "o5"), (None, "o6")]
    assert rig.trading.overruns == 0


def test_what_people_use_of_the_hourly_limit_counts(rig):
    rig.trading.limit_1h = 10
    for _ in range(4):
        rig.trading.enter_by_hand(NOON, "SELL", 90_000, 1000)
    rig.trading.announce_limits()
    rig.settle()
    rig.send(order(rig.time, "a"), order(rig.time, "b", life=30))
    rig.wait(30)
    assert (rig.resting(), rig.told("b")) == (["a"], [("expired", 0)])


def test_the_companys_limit_holds_too(rig):
    limit = {"market": "XBID", "current10s": 4, "limit10s": 5, "current1h": 4, "limit1h": 5000}
    rig.inject("companyThrottlingLimits", {"orderLimits": [limit]})
    rig.order()
    assert rig.resting() == []
    rig.wait(10)
    assert rig.resting() == ["a"]
