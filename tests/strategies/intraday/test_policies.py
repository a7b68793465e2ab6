"""The paper's §2.2.7, traded on the simulated exchange."""

import pytest
from pytest import approx

from headrace.simulator.market.exchange import Exchange
from headrace.simulator.market.traders import Quotes
from tests.support import builders as b
from tests.support.desk import Desk


def fills(fields, policy, events, bids, asks):
    desk, now, noon = Desk(fields, policy), b.NOW.timestamp(), int(b.NOON.timestamp())
    exchange = Exchange(desk.portfolio.market)
    exchange.quote(noon, Quotes(*([(round(100 * p), 1000 * mw) for p, mw in side] for side in (bids, asks))), now)
    news = [*events, *b.dear_imbalance()]
    while orders := desk.hear(*news, exchange.book(noon, now).model_dump(mode="json")):
        news = [report.model_dump(mode="json") for order in orders for report in exchange.submit(order, now)]
    return [(fill.side, fill.mw, fill.price) for fill in exchange.fills]


def farms(policy, errors):
    events = [
        b.commitment("w1", 50),
        b.commitment("w2", 50),
        b.wind("w1", 50 + errors[0]),
        b.wind("w2", 50 + errors[1]),
    ]
    return fills(b.two_farms(), policy, events, [(21.5, 15), (18.3, 20)], [(24.2, 16)])


@pytest.mark.parametrize(
    ("policy", "cost"),
    [("passive", 0), ("individual", 40.5), ("individual_optimised", 40.5), ("reactive", 0), ("proactive", 0)],
)
def test_opposite_wind_errors_net_out_and_save_the_spread(policy, cost):
    traded = farms(policy, (+15, -15))
    assert sum(mw * (price if side == "buy" else -price) for side, mw, price in traded) == approx(cost)
    assert bool(traded) == bool(cost)


def test_the_second_seller_gets_the_deeper_level():
    assert farms("individual", (+15, +15)) == [("sell", 15, 21.5), ("sell", 15, 18.3)]


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        ("passive", []),
        ("individual", [("buy", 10, 40)]),
        ("individual_optimised", [("buy", 10, 40), ("sell", 16, 30)]),
        ("reactive", [("sell", 6, 30)]),
        ("proactive", [("sell", 6, 30)]),
    ],
)
def test_who_may_trade_and_who_nets(policy, expected):
    events = [b.commitment("high", 124), b.commitment("ridge", 80), b.wind("ridge", 70)]
    assert sorted(fills(b.fig4(), policy, events, [(30, 50)], [(40, 50)])) == expected


@pytest.mark.parametrize(("policy", "expected"), [("reactive", [("buy", 10, 40)]), ("proactive", [])])
def test_only_proactive_lets_hydro_cover_inside_the_spread(policy, expected):
    events = [b.commitment("high", 124), b.commitment("ridge", 80), b.wind("ridge", 70)]
    assert fills(b.fig4(), policy, events, [(20, 50)], [(40, 50)]) == expected
