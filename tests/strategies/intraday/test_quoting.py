"""Resting orders."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import builders as b
from tests.support.desk import Desk, brief

LATER = b.NOW + b.seconds(20)


def quoting(mw=107, bid=15, ask=25, **more):
    """At 107 MW the next MWh costs 21.50 €, and one less saves 18.30 €."""
    desk = Desk(b.fig4() | {"trading": {"band_share": 0}}, **more)
    desk.hear(b.commitment("high", mw), b.commitment("ridge", 50), b.book([[bid, 9]], [[ask, 9]]))
    desk.hear(*(b.message("execution", order_id=order.id, state="accepted") for order in desk.all("order")))
    return desk


def ended(cancels, **more):
    return [b.message("execution", order_id=c.order_id, state="cancelled", filled_mw=0, **more) for c in cancels]


def test_spare_hydro_rests_first_in_the_book_where_that_pays():
    orders = quoting().all("order")
    assert brief(orders) == [("sell", 6.8, 24.99), ("buy", 6.8, 15.01)]
    assert {(order.kind, order.expires) for order in orders} == {("limit", b.NOW + b.hours(0.5))}


def test_in_a_tight_book_it_rests_at_marginal_cost_and_the_margin():
    assert brief(quoting(bid=18, ask=22).all("order")) == [("sell", 6.8, 22.5), ("buy", 6.8, 17.3)]


@pytest.mark.parametrize(("mw", "sides"), [(140, ["buy"]), (68, ["sell"]), (0, [])])
def test_a_start_or_a_stop_never_rests(mw, sides):
    assert [order.side for order in quoting(mw, bid=10, ask=40).all("order")] == sides


def test_nothing_rests_in_advisory_mode():
    assert quoting(mode="advisory").all("order") == []


def test_a_wind_error_rests_while_crossing_the_spread_would_not_pay():
    desk = Desk(b.two_farms() | {"trading": {}})
    events = [b.commitment("w1", 50), b.wind("w1", 20), b.forecast("spot", 50), b.book([[40, 9]], [[65, 9]])]
    (order,) = desk.hear(*events)
    assert (order.kind, order.side, order.price, order.mw, order.closes_mw) == ("limit", "buy", 40.01, 4, 4)


def test_a_flicker_costs_no_order_and_a_real_move_replaces_the_quote_once_the_old_one_has_ended():
    desk = quoting()
    sale = desk.all("order")[0]
    assert desk.hear(b.book([[15, 9]], [[24.8, 9]], time=LATER), now=LATER) == desk.all("cancel") == []
    later = LATER + b.seconds(20)
    assert desk.hear(b.book([[15, 9]], [[30, 9]], time=later), now=later) == []
    assert [cancel.order_id for cancel in desk.all("cancel")] == [sale.id]
    assert brief(desk.hear(*ended(desk.all("cancel"), time=later))) == [("sell", 6.8, 29.99)]


def test_a_forecast_that_needs_the_spare_hydro_pulls_its_quote_at_once():
    desk = quoting(bid=15, ask=25)
    sale = desk.all("order")[0]
    desk.fast(b.wind("ridge", 17), *b.dear_imbalance())
    assert sale.id in [cancel.order_id for cancel in desk.all("cancel")]


def test_the_schedule_counts_on_a_resting_order_only_as_far_as_it_has_filled():
    desk = quoting()
    assert desk.last("schedule").units == {"high/g1": [107]}
    desk.hear(desk.filled(desk.all("order")[0], mw=2))
    assert desk.last("schedule").units == {"high/g1": [109]}


def test_a_fill_that_the_venue_undoes_leaves_the_schedule_again():
    desk = quoting()
    fill = desk.filled(desk.all("order")[0], mw=2)
    desk.hear(fill)
    desk.hear(*[fill | {"state": "fill_undone"}] * 2, fill)
    assert desk.last("schedule").units == {"high/g1": [107]}


def test_a_level_worth_taking_waits_until_our_own_quotes_are_out_of_its_way():
    desk = quoting()
    assert desk.hear(b.book([[23, 5]], [[25, 9]], time=LATER), now=LATER) == []
    assert len(desk.all("cancel")) == 2
    taken = desk.hear(*ended(desk.all("cancel"), time=LATER))[0]
    assert (taken.kind, taken.side, taken.mw, taken.price) == ("ioc", "sell", 5, 23)


@pytest.mark.parametrize("word", [{"state": "suspended"}, {"gate_closure": LATER}])
def test_quotes_are_pulled_and_nothing_is_taken_where_the_venue_has_stopped_trading(word):
    desk = quoting()
    assert desk.hear(b.book([[60, 9]], [[70, 9]], time=LATER, **word), now=LATER) == []
    assert len(desk.all("cancel")) == 2
    assert desk.hear(*ended(desk.all("cancel"), time=LATER)) == []


@settings(max_examples=15)
@given(st.lists(st.sampled_from([68, 87, 100, 107, 135]), min_size=3, max_size=3), st.floats(0, 0.02))
def test_every_combination_of_fills_can_be_delivered_from_a_pond_that_three_hours_share(sold, spare_mm3):
    flows, outputs = np.transpose(b.FIG4_CURVE)

    def used_mm3(mw):
        return np.interp(mw, outputs, flows).sum() * 0.0036

    water_mm3 = float(used_mm3(sold)) + spare_mm3
    fields = b.fig4(reservoir=b.lake(water_mm3, top=5))
    desk = Desk(fields | {"trading": {"band_share": 0}})
    books = [b.book([[10, 9]], [[40, 9]], start=b.NOON + b.hours(t)) for t in range(3)]
    orders = desk.hear(b.commitment("high", *sold), b.commitment("ridge", 0, 0, 0), *books)
    assert {order.kind for order in orders} == {"limit"} or (sold == [68] * 3 and spare_mm3 < 0.001)
    for filled in product((0, 1), repeat=len(orders)):
        mw = np.array(sold, dtype=float)
        for order, share in zip(orders, filled, strict=True):
            mw[(order.start - b.NOON) // b.hours(1)] += share * order.mw * (1 if order.side == "sell" else -1)
        assert 68 - 1e-6 <= mw.min() <= mw.max() <= 140 + 1e-6
        assert used_mm3(mw) <= water_mm3 + 1e-6
