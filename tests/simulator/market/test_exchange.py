import pytest

from headrace.agent.domain.commands import Cancel, NewOrder
from headrace.agent.domain.portfolio import Market
from headrace.simulator.market.exchange import Exchange
from headrace.simulator.market.traders import Quotes
from tests.support import builders as b

NOW, NOON = int(b.NOW.timestamp()), int(b.NOON.timestamp())


@pytest.fixture
def exchange():
    exchange = Exchange(Market(period_minutes=60))
    exchange.quote(NOON, Quotes([(2150, 17_000), (1830, 20_000)], [(2420, 16_000)]), NOW)
    return exchange


def order(id, side, price, mw, kind="ioc", **more):
    fields = {"time": b.NOW, "start": b.NOON, "expires": b.NOON, "reason": ""} | more
    return NewOrder(id=id, side=side, price=price, mw=mw, kind=kind, **fields)


def told(reports):
    return [(r.order_id, r.mw, r.price) if r.state == "fill" else r.state for r in reports]


def test_each_level_pays_its_own_price_once_and_the_rest_expires(exchange):
    sale = order("a", "sell", 18, 50)
    assert told(exchange.submit(sale, NOW)) == ["accepted", ("a", 17, 21.5), ("a", 20, 18.3), "expired"]
    assert told(exchange.submit(order("b", "sell", 18, 50), NOW)) == ["accepted", "expired"]
    assert told(exchange.submit(sale, NOW)) == [("a", 17, 21.5), ("a", 20, 18.3), "expired"]
    assert len(exchange.fills) == 2


def test_resting_orders_fill_by_price_then_time_and_stay_out_of_our_book(exchange):
    for id, price in (("first", 23), ("second", 23), ("cheap", 22)):
        exchange.submit(order(id, "sell", price, 5, "limit"), NOW)
    assert exchange.book(NOON, NOW).asks == ((24.2, 16),)
    filled = exchange.quote(NOON, Quotes([(2400, 12_000)], []), NOW)
    assert told(filled) == [("cheap", 5, 22), ("first", 5, 23), ("second", 2, 23)]
    assert told(exchange.expire(NOON - 3600)) == ["expired"]


def test_a_cancel_tells_an_orders_fate(exchange):
    def cancel(id):
        return told(exchange.cancel(Cancel(time=b.NOW, order_id=id), NOW))

    exchange.submit(order("a", "buy", 25, 20, "limit"), NOW)
    assert cancel("a") == cancel("a") == [("a", 16, 24.2), "cancelled"]
    assert cancel("late") == ["rejected"]
    assert told(exchange.submit(order("late", "sell", 1, 1), NOW)) == ["rejected"]


@pytest.mark.parametrize(
    ("bad", "now", "cause"),
    [
        (order("a", "sell", 1, 1), NOON - 3600, "gate"),
        (order("a", "sell", 1, 1, expires=b.NOW), NOW, "expired"),
        (order("a", "sell", 1, 0.15), NOW, "lots"),
        (order("a", "sell", 1.005, 1), NOW, "ticks"),
    ],
)
def test_rejections(exchange, bad, now, cause):
    (report,) = exchange.submit(bad, now)
    assert report.state == ("expired" if cause == "expired" else "rejected")
    assert cause in report.reason


def test_an_order_that_joins_a_level_waits_for_those_before_it_even_through_a_requote(exchange):
    exchange.submit(order("a", "sell", 24.2, 5, "limit"), NOW)
    assert told(exchange.take(NOON, "buy", 10_000, NOW)) == []
    # Of the level's 30 MW, only the 6 that were there before us are ahead.
    exchange.quote(NOON, Quotes([(2150, 17_000)], [(2420, 30_000)]), NOW)
    assert told(exchange.take(NOON, "buy", 8_000, NOW)) == [("a", 2, 24.2)]


def test_a_price_that_moves_through_a_resting_order_fills_it_at_the_old_price(exchange):
    exchange.submit(order("a", "sell", 24, 5, "limit"), NOW)
    assert told(exchange.quote(NOON, Quotes([(4000, 17_000)], [(4300, 16_000)]), NOW)) == [("a", 5, 24)]
