import random
from collections import Counter

import pytest

from headrace.agent.domain.commands import Cancel
from headrace.agent.domain.periods import utc
from headrace.simulator.mock_nordpool.streams import BOOKS, ORDERS, TRADES
from tests.support.nordpool import NOON, Rig, order, sold_kw


@pytest.fixture
def rig():
    return Rig()


def test_an_order_repeated_after_a_restart_is_not_sent_again(rig):
    rig.show([(60, 50)])
    rig.held.add("trading")
    sent = rig.order(kind="ioc")
    rig.held.clear()
    rig.restart()
    rig.send(sent)
    assert len(rig.entries()) == 1
    assert sold_kw(rig.executions) == {NOON: 10_000}


def test_an_order_that_cannot_be_stored_is_not_sent_but_cancels_are(rig):
    rig.order("a")
    rig.disk_is_full = True
    rig.order("b")
    rig.cancel("a")
    assert (rig.told("b"), rig.told("a")[-1], len(rig.entries())) == ([("rejected", 0)], ("cancelled", 0), 1)


def test_an_order_that_expires_while_the_exchange_is_away_is_never_sent(rig):
    rig.offline.add("trading")
    rig.drop("trading")
    rig.order(life=30)
    rig.wait(30)
    rig.offline.clear()
    rig.settle()
    assert (rig.told(), rig.requests) == ([("expired", 0)], [])


def test_nothing_is_sent_until_both_snapshots_have_come(rig):
    rig.drop("trading")
    subscribe, rig.auth._subscribe = rig.auth._subscribe, lambda *call: TRADES in call[2] or subscribe(*call)
    rig.order()
    rig.cancel("unknown")
    assert (rig.requests, rig.executions) == ([], [])


@pytest.mark.parametrize(("lost", "told"), [("before", [("expired", 0)]), ("after", [("fill", 4), ("expired", 4)])])
def test_an_order_that_went_down_with_the_connection_is_found_out_and_not_resent(rig, lost, told):
    rig.show([(60, 4)])
    rig.auth.drop_at_next_request = lost
    rig.order(kind="ioc")
    rig.wait(10)
    assert (rig.told(), len(rig.entries())) == (told, 1)


def test_an_order_that_turns_up_after_it_was_given_up_is_withdrawn(rig):
    rig.auth.drop_at_next_request = "before"
    rig.order()
    rig.wait(10)
    rig.trading.request("orderEntryRequest", rig.requests[0])
    rig.settle()
    assert (rig.told(), rig.resting()) == ([("expired", 0)], [])


def last_will(rig):
    rig.agent("offline")


def broker_lost(rig):
    rig.gateway.broker_changed(False, rig.now)


def stopped(rig):
    rig.gateway.stop(rig.now)


@pytest.mark.parametrize("blow", [last_will, broker_lost, stopped, Rig.restart])
def test_our_orders_are_withdrawn_and_only_ours(rig, blow):
    theirs = rig.trading.enter_by_hand(NOON, "SELL", 9000, 1000)
    rig.order("a")
    rig.order("b", side="buy", price=20)
    blow(rig)
    rig.settle()
    assert rig.trading.account.active() == [theirs]


def test_a_last_will_while_the_exchange_is_away_takes_effect_on_its_return(rig):
    rig.order("a")
    rig.offline.add("trading")
    rig.drop("trading")
    rig.order("b")
    rig.agent("offline")
    rig.agent("trading")
    rig.offline.clear()
    rig.settle()
    assert (rig.resting(), len(rig.entries())) == ([], 1)


def test_what_happened_without_a_broker_is_told_when_it_is_back_even_after_a_kill(rig):
    rig.show([(60, 10)])
    rig.order()
    rig.wait(40)
    broker_lost(rig)
    rig.trading.cancel_trade(*rig.trading.account.trades)
    rig.wait(100)
    assert sold_kw(rig.executions) == {NOON: 10_000}
    rig.restart()
    rig.wait(40)
    assert sold_kw(rig.executions) == {}
    del rig.executions[:]
    rig.restart()
    rig.settle()
    assert rig.executions == []


def test_with_its_state_lost_it_does_not_deny_an_order_that_traded(rig):
    rig.show([(60, 50)])
    sent = rig.order(kind="ioc")
    rig.disk, rig.executions = {}, []
    rig.restart()
    rig.cancel()
    rig.send(sent)
    assert (rig.executions, rig.incidents, len(rig.entries())) == ([], ["unknown_order"] * 2, 1)


def test_the_loss_of_a_streams_last_message_is_found_by_the_audit(rig):
    rig.show([(60, 10)])
    rig.order()
    rig.streams.lose_next.add(TRADES)
    rig.trading.cancel_trade(*rig.trading.account.trades)
    rig.wait(300, step=10)
    assert rig.told()[-1] == ("fill_undone", 10)


def test_a_refreshed_token_keeps_the_session(rig):
    rig.auth.token_seconds = 100
    rig.drop("trading")
    rig.wait(60, step=60)
    peer = rig.wires["trading"][0]
    rig.gateway.execution.session.use_token(rig.token())
    rig.settle()
    rig.wait(60, step=60)
    assert (peer.is_closed, rig.auth.refreshes) == (False, 1)


def test_finished_orders_are_forgotten_those_that_traded_last(rig):
    rig.show([(60, 1)])
    rig.order("traded", kind="ioc")
    rig.order("missed", kind="ioc")
    rig.wait(3 * 3600, step=3600)
    assert list(rig.disk) == ["traded"]
    rig.wait(8 * 86_400, step=86_400)
    assert rig.disk == {}


@pytest.mark.parametrize("seed", range(40))
def test_under_random_faults_every_order_ends_once_with_the_exchanges_total(seed):
    rig, dice, sent = Rig(), random.Random(seed), []
    rig.trading.limit_10s = 12
    theirs = rig.trading.enter_by_hand(NOON, "SELL", 90_000, 1000)
    rig.trading.announce_limits()
    rig.settle()

    def place():
        side, kind = dice.choice(["buy", "sell"]), dice.choice(["ioc", "limit"])
        price = dice.randint(60, 64) if side == "sell" else dice.randint(55, 59)
        sent.append(order(rig.time, f"o{len(sent)}", side, price, dice.randint(1, 9), kind, dice.choice([5, 30, 90])))
        rig.send(sent[-1])

    def move():
        mid = dice.randint(53, 66)
        rig.show([(mid - n, dice.randint(1, 4)) for n in (1, 2)], [(mid + n, dice.randint(1, 4)) for n in (1, 2)])

    def lag():
        rig.held.add("trading")
        dice.choice([place, move])()
        dice.choice([move, cancel, rig.restart, lambda: rig.drop("trading")])()
        rig.held.clear()

    def cancel():
        rig.send(Cancel(time=utc(rig.time), order_id=dice.choice(sent).id))

    def blackout():
        broker_lost(rig)
        move()
        rig.gateway.broker_changed(True, rig.now)

    steps = [
        *[place, move, lambda: rig.wait(1)] * 4,
        *[cancel, lag] * 2,
        blackout,
        rig.restart,
        rig.auth.revoke_tokens,
        lambda: rig.send(dice.choice(sent)),
        lambda: rig.drop(dice.choice(["trading", "market-data"])),
        lambda: rig.streams.lose_next.add(dice.choice([BOOKS, ORDERS, TRADES])),
        lambda: setattr(rig.auth, "drop_at_next_request", dice.choice(["before", "after"])),
        lambda: setattr(rig.trading, "trade_delay_seconds", dice.choice([0, 2])),
        lambda: rig.trading.account.trades and rig.trading.cancel_trade(dice.choice(list(rig.trading.account.trades))),
    ]
    place()
    for _ in range(150):
        dice.choice(steps)()
    rig.wait(120, step=2)
    rig.wait(600, step=100)

    assert sold_kw(rig.executions) == rig.trading.account.positions_kw()
    assert rig.trading.account.active() == [theirs]
    assert max(Counter(entry["clientOrderId"] for entry in rig.entries()).values()) == 1
    assert rig.trading.overruns == 0
    traded = Counter()
    for trade in rig.trading.account.trades.values():
        traded[trade["legs"][0]["text"].removeprefix("headrace ")] += trade["legs"][0]["quantity"] / 1000
    for each in sent:
        ends = {(state, mw) for state, mw in rig.told(each.id) if state in ("cancelled", "expired", "rejected")}
        assert [mw for _, mw in ends] == ([] if traded[each.id] == each.mw else [traded[each.id]]), each.id
