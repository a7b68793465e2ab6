import json

import pytest

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import utc
from headrace.agent.venues.gateway.context import Now
from headrace.agent.venues.gateway.reconnect import ConnectionBroken
from headrace.agent.venues.nordpool.frames import Unpacker
from headrace.agent.venues.nordpool.market_data import NordPoolMarketData
from headrace.simulator.mock_nordpool.streams import BOOKS, CONTRACTS
from tests.support import builders as b
from tests.support.nordpool import NOON, Rig


@pytest.fixture
def rig():
    return Rig()


def delta(rig, *bids, contract=None, **more):
    contract = contract or rig.trading.market_data.contract_id(NOON)
    rig.inject(BOOKS, {"contractId": contract, "buyOrders": list(bids), "sellOrders": None, **more})


def bid(id, price, qty, **more):
    return {"orderId": id, "price": price, "qty": qty, **more}


def listed(rig, id, state="ACTI", **changes):
    row = rig.trading.market_data.contracts(NOON)[1] | {"contractId": id} | changes
    row["dlvryAreaState"][1] |= {"state": state}
    rig.inject(CONTRACTS, row)


def test_a_session_written_out_by_hand():
    """25.00 €/MWh is 2500 and 3 MW is 3000, as in Nord Pool's own example."""
    market, now = NordPoolMarketData("ann", "no2", 900, print), Now(0, 0)
    market.session.begin("secret")

    def hear(subscription, body):
        headers = f"subscription:{subscription}\nx-nps-snapshot:true\nx-nps-sequenceNo:1\nx-nps-sent-at:1791356400250"
        market.receive("a" + json.dumps([f"MESSAGE\n{headers}\n\n{body}\0"]), now)

    market.receive("o", now)
    market.receive('a["CONNECTED\\nversion:1.2\\n\\n\\u0000"]', now)
    hear("sub-1", '[{"deliveryAreaId":8,"areaCode":"NO1"},{"deliveryAreaId":9,"areaCode":"NO2","currencyCode":"EUR"}]')
    hear("sub-3", '[{"contractId":"NX_1","sellOrders":[{"orderId":"X1","price":2500,"qty":3000}]}]')
    assert market.take_books() == []
    hear(
        "sub-2",
        '[{"contractId":"NX_1","productType":"P15MIN","dlvryStart":"2026-10-07T12:15:00+02:00",'
        '"dlvryEnd":"2026-10-07T10:30:00.000Z",'
        '"dlvryAreaState":[{"dlvryAreaId":9,"state":"ACTI","closedAt":"2026-10-07T09:45:00.000Z"}]}]',
    )
    assert [json.loads(text)[0] for text in market.session.outbox] == [
        "CONNECT\nX-AUTH-TOKEN:secret\naccept-version:1.2,1.1,1.0\nheart-beat:0,1000\n\n\0",
        "SUBSCRIBE\ndestination:/user/ann/v1/streaming/deliveryAreas\nid:sub-1\n\n\0",
        "SUBSCRIBE\ndestination:/user/ann/v1/conflated/contracts\nid:sub-2\n\n\0",
        "SUBSCRIBE\ndestination:/user/ann/v1/streaming/localview/9\nid:sub-3\n\n\0",
    ]
    assert [book.model_dump(mode="json") for book in market.take_books()] == [
        {
            "type": "book",
            "time": "2026-10-07T07:00:00.250000Z",
            "start": "2026-10-07T10:15:00Z",
            "bids": [],
            "asks": [[25.0, 3.0]],
            "state": "open",
            "gate_closure": "2026-10-07T09:45:00Z",
        }
    ]


def test_frames_may_come_joined_or_in_pieces_between_heartbeats():
    unpacker = Unpacker()
    texts = ["h", 'a["\\n"]', 'a["MESSAGE\\nid:a\\\\cb\\n\\n[1]\\u0000\\n","MESSAGE\\n\\n[\\"å"]', 'a["\\"]\\u0000"]']
    frames = [frame for text in texts for frame in unpacker.frames(text)]
    assert [(frame.headers, frame.body.decode()) for frame in frames] == [({"id": "a:b"}, "[1]"), ({}, '["å"]')]
    for end in ('c[3000,"Go away!"]', "a{"):
        with pytest.raises(ConnectionBroken):
            list(unpacker.frames(end))


def test_orders_at_one_price_add_up_and_a_new_version_replaces_the_old(rig):
    delta(rig, bid("1", 6000, 1000), bid("2", 6000, 2500), bid("3", -150, 100))
    assert rig.book().bids == ((60, 3.5), (-1.5, 0.1))
    delta(rig, bid("1", 6100, 400), {"orderId": "3", "deleted": True}, {"orderId": "never seen", "deleted": True})
    assert rig.book().bids == ((61, 0.4), (60, 2.5))


def test_unknown_fields_and_enum_values_are_tolerated(rig):
    delta(rig, bid("1", 6000, 1000, ownership="AFFILIATE", colour="red"), novelty={"a": 1})
    listed(rig, "NX_5", productType="P5MIN")
    assert rig.book().bids == ((60, 1),)
    listed(rig, rig.trading.market_data.contract_id(NOON), state="BALANCING")
    assert (rig.book().state, rig.book().bids, rig.incidents) == ("suspended", (), [])


def test_the_real_gate_closure_and_state_are_passed_on(rig):
    rig.show([(60, 1)])
    assert (rig.book().state, rig.book().gate_closure) == ("open", b.NOON - b.hours(1))
    for state, told, bids in (("HIBE", "suspended", ()), ("ACTI", "open", ((60, 1),)), ("IACT", "closed", ())):
        rig.trading.set_state(NOON, state)
        rig.settle()
        assert (rig.book().state, rig.book().bids) == (told, bids)


def test_a_local_contract_of_the_same_name_is_traded_only_once_the_other_has_closed(rig):
    rig.show([(60, 1)])
    delta(rig, bid("L", 4000, 2000), contract="NI_7")
    listed(rig, "NI_7")
    assert rig.book().bids == ((60, 1),)
    rig.trading.set_state(NOON, "IACT")
    rig.settle()
    assert rig.book().bids == ((40, 2),)
    rig.order()
    assert rig.entries()[0]["contractIds"] == ["NI_7"]


def test_the_book_ends_at_a_colleagues_order_and_no_order_of_ours_reaches_it(rig):
    rig.show([(62, 1), (60, 2), (58, 3)])
    rig.trading.enter_by_hand(NOON, "BUY", 6000, 5000)
    rig.order("own", side="buy", price=63)
    assert rig.book().bids == ((62, 1),)
    rig.order("a", price=60)
    assert "own company" in rig.executions[-1].reason
    assert len(rig.entries()) == 1


def test_our_quote_hides_no_level_though_the_book_shows_it_before_its_report(rig):
    rig.show([(58, 3)], [(62, 1)])
    rig.held.add("trading")
    del rig.books[:]
    rig.order(price=61)
    rig.show([(61, 2), (58, 3)], [(62, 1)])  # What is left goes on under a new id.
    assert {book.asks for book in rig.books} == {((62, 1),)}


def test_a_colleagues_order_at_our_own_price_ends_the_book_once_ours_is_gone(rig):
    rig.show([], [(62, 1)])
    rig.order(price=61)
    rig.trading.enter_by_hand(NOON, "SELL", 6100, 1000)
    rig.settle()
    rig.order("b", side="buy", price=62, kind="ioc")
    assert rig.told("b") == [("rejected", 0)]
    rig.cancel()
    assert rig.book().asks == ()


def test_a_gap_withdraws_every_book_until_a_new_snapshot(rig):
    rig.show([(40, 1)], period=NOON + 3600)
    rig.streams.lose_next.add(BOOKS)
    rig.show([(60, 1)])
    del rig.books[:]
    rig.time += 1
    rig.show([(60, 1), (59, 2)])
    assert [(book.state, book.bids) for book in rig.books] == [
        ("suspended", ()),
        ("suspended", ()),
        ("open", ((60, 1), (59, 2))),
        ("open", ((40, 1),)),
    ]
    assert rig.incidents == ["gap"]


def test_a_withdrawal_never_outranks_the_book_that_mends_it(rig):
    rig.show([(60, 1)])
    rig.streams.time = lambda: b.NOW.timestamp() + 1
    rig.time += 20  # Our clock is ahead of the exchange's.
    rig.drop("market-data")
    rig.settle()
    old, withdrawn, mended = rig.books[-3:]
    assert (withdrawn.state, mended.state) == ("suspended", "open")
    assert old.time <= withdrawn.time <= mended.time


def test_a_backlog_keeps_the_time_at_which_it_was_sent(rig):
    rig.held.add("market-data")
    rig.show([(60, 1)])
    rig.wait(145)
    rig.held.clear()
    rig.settle()
    assert (rig.book().bids, rig.book().time) == (((60, 1),), utc(rig.time - 145))


def test_a_quiet_book_stays_fresh_only_while_the_stream_lives(rig):
    rig.show([(60, 1)])
    rig.wait(100)
    assert rig.book().time == b.NOW
    rig.show([(40, 1)], period=NOON + 3600)
    assert (rig.book().bids, rig.book().time) == (((60, 1),), utc(rig.time))


def test_a_delta_that_cannot_be_read_is_not_skipped(rig):
    rig.show([(60, 1)])
    delta(rig, bid("1", "sixty", 1000))
    assert [book.state for book in rig.books[-2:]] == ["suspended", "open"]
    assert rig.incidents == ["unreadable"]


def test_a_snapshot_that_never_comes_ends_the_connection(rig):
    rig.held.add("market-data")
    rig.gateway.market.session.subscribe("conflated/contracts", rig.now)
    rig.wait(61)
    with pytest.raises(ConnectionBroken, match="no snapshot of conflated/contracts"):
        rig.gateway.market.check(rig.now)


def test_a_zone_that_the_exchange_lacks_is_refused(rig):
    rig.portfolio = rig.portfolio.model_copy(update={"zone": "NO22"})
    rig.restart()
    with pytest.raises(BadInput, match=r'no delivery area is named "NO22"\. Did you mean "NO2"'):
        rig.settle()
