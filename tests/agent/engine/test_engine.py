import pytest
from pytest import approx

from tests.support import builders as b
from tests.support.desk import Desk, brief

LATER = b.NOW + b.seconds(1)


@pytest.fixture
def desk():
    """The unit of Fig. 4, running at 124 MW, beside a farm that has sold 80 MW."""
    desk = Desk(b.fig4())
    desk.hear(b.commitment("high", 124), b.commitment("ridge", 80), b.power("high/g1", 124), *b.dear_imbalance())
    return desk


def position_mw(desk):
    positions = desk.engine.state.positions[int(b.NOON.timestamp())].values()
    return sum(p.filled_kw + p.selling_kw - p.buying_kw for p in positions) / 1000


def ended(order, state, **more):
    return b.message("execution", order_id=order.id, state=state, **{"filled_mw": 0} | more)


def test_the_warm_lp_sells_what_the_unit_has_and_says_why(desk):
    (order,) = desk.fast(b.book([[60, 40]]))
    assert brief([order]) == [("sell", 16, 60)]
    assert (
        order.reason == "sell 16.0 MW at 60.00; hydro goes from 124.0 to 140.0 MW, which uses water worth 24.20 €/MWh"
    )
    assert desk.last("decision").orders == [order.id]


def test_a_repeated_book_never_trades_twice(desk):
    (order,) = desk.hear(b.book([[60, 10]]))
    assert desk.hear(b.book([[60, 10]])) == []
    assert desk.hear(b.book([[60, 10]], time=LATER)) == []
    assert desk.hear(desk.filled(order, time=LATER + b.seconds(1))) == []
    assert brief(desk.hear(b.book([[60, 10]], time=LATER + b.seconds(2)))) == [("sell", 6, 60)]


def test_an_order_that_missed_is_tried_again_only_on_a_newer_book(desk):
    (order,) = desk.hear(b.book([[60, 40]]))
    assert desk.hear(ended(order, "expired")) == []
    assert brief(desk.hear(b.book([[59, 40]], time=LATER))) == [("sell", 16, 59)]


def test_the_schedule_moves_on_the_fill_and_not_on_the_order(desk):
    (order,) = desk.hear(b.book([[60, 40]]))
    assert desk.last("schedule").units == {"high/g1": [124]}
    desk.hear(desk.filled(order, mw=10))
    assert desk.last("schedule").units == {"high/g1": [134]}


def test_a_unit_is_not_advised_to_start_on_an_order_in_flight():
    desk = Desk(b.fig4(units=2, start_cost=100))
    readings = [b.power("high/g1", 140), b.power("high/g2", 0)]
    (order,) = desk.hear(b.commitment("high", 140), *readings, b.book([[60, 200]]))
    assert desk.last("schedule").units == {"high/g1": [140], "high/g2": [0]}
    desk.hear(desk.filled(order))
    assert desk.last("schedule").units == {"high/g1": [140], "high/g2": [140]}


def test_a_fill_counts_once_and_even_after_a_cancel(desk):
    (order,) = desk.hear(b.book([[60, 40]]))
    desk.hear(ended(order, "cancelled"))
    assert position_mw(desk) == 0
    desk.hear(desk.filled(order, mw=5), desk.filled(order, mw=5), ended(order, "accepted"))
    assert position_mw(desk) == 5


def test_a_missing_fill_counts_and_is_asked_for(desk):
    (order,) = desk.hear(b.book([[60, 40]]))
    desk.hear(ended(order, "expired", filled_mw=7), now=b.NOW + b.seconds(40))
    assert (position_mw(desk), desk.last("cancel").order_id) == (7, order.id)
    desk.hear(desk.filled(order, mw=7))
    assert (position_mw(desk), desk.engine.blotter.unsettled) == (7, {})


def test_a_time_out_is_not_a_rejection(desk):
    (order,) = desk.hear(b.book([[60, 40]]))
    late = b.NOW + b.seconds(100)
    assert desk.hear(b.book([[60, 40]], time=late), now=late) == []
    assert desk.last("cancel").order_id == order.id


def test_nothing_is_traded_against_an_order_in_flight(desk):
    desk.hear(b.book(asks=[[10, 20]]))
    assert desk.hear(b.book([[60, 100]], time=LATER)) == []


def test_a_sale_waits_for_the_purchase_that_frees_its_water():
    desk = Desk(b.fig4(reservoir=b.lake(initial=2 * 36.099 * 0.0036)))
    books = [b.book(asks=[[23, 17]]), b.book([[60, 16]], start=b.NOON + b.hours(1))]
    (buy,) = desk.hear(b.commitment("high", 124, 124), *books)
    assert buy.side == "buy"
    (sell,) = desk.hear(desk.filled(buy))
    assert brief([sell]) == [("sell", 15.1, 60)]


def test_the_warm_lp_does_not_buy_dearly_what_an_idle_unit_can_make():
    desk = Desk(b.fig4(units=2))
    desk.hear(b.commitment("high", 124), b.commitment("ridge", 150), *b.dear_imbalance())
    assert desk.fast(b.wind("ridge", 50), b.book(asks=[[500, 200]])) == []
    assert "Holding back" in desk.last("decision").summary
    assert desk.slow() == []
    assert sum(mw for (mw,) in desk.last("schedule").units.values()) == approx(224)


def test_a_start_is_not_sold_at_any_price_once_its_bid_is_gone():
    desk = Desk(b.fig4())
    desk.fast(b.commitment("high", 0), b.book([[60, 100]]))
    answer = desk.engine.search_job()()
    desk.fast(b.book([[-50, 100]], time=LATER))
    desk.engine.handle(answer)
    assert desk.hear() == []
    assert desk.last("schedule").units == {"high/g1": [0]}


def test_a_halt_cancels_and_always_takes_effect_but_an_old_resume_does_not(desk):
    (order,) = desk.hear(b.book([[60, 10]]))
    desk.hear(b.message("control", action="halt", time=b.NOW - b.hours(1)))
    assert (desk.last("cancel").order_id, desk.engine.mode[0]) == (order.id, "halted")
    old_resume = b.message("control", action="resume", time=b.NOW - b.hours(2))
    assert desk.hear(ended(order, "cancelled"), b.book([[70, 40]], time=LATER), old_resume) == []
    assert brief(desk.hear(b.message("control", action="resume"))) == [("sell", 16, 70)]
    assert desk.engine.mode[0] == "trading"


@pytest.mark.parametrize(("issued", "now"), [(b.NOW, b.NOW + b.seconds(301)), (b.NOON - b.hours(1),) * 2])
def test_no_order_on_a_stale_book_or_at_the_gate(desk, issued, now):
    assert desk.hear(b.book([[60, 40]], time=issued), now=now) == []


def test_a_burst_is_planned_on_its_newest_book(desk):
    assert desk.hear(b.book([[60, 40]]), b.book([[20, 40]], time=LATER), b.book([[70, 40]])) == []


def test_every_new_forecast_gets_a_decision_whose_numbers_add_up(desk):
    stamp = b.NOW + b.seconds(0.000123)
    desk.hear(b.wind("ridge", 60, time=stamp), b.book([[18, 50]], [[23, 4], [30, 50]]))
    decision = next(d for d in desk.all("decision") if d.orders)
    (line,) = decision.periods
    assert decision.as_of == stamp
    assert (line.wind_error_mw, line.covered_by_hydro_mw, line.to_market_mw, line.imbalance_mw) == (-20, 16, -4, 0)
    count = len(desk.all("decision"))
    desk.hear(b.wind("ridge", 60, time=stamp))
    assert len(desk.all("decision")) == count
    desk.hear(b.forecast("spot", 22, time=LATER))
    assert desk.last("decision").as_of == LATER


def test_a_forecast_that_swings_back_is_an_error_that_may_stay_open():
    desk = Desk(b.fig4(balancing_premium_eur_mwh=0))
    (sale,) = desk.hear(
        b.commitment("high", 0),
        b.commitment("ridge", 80),
        b.wind("ridge", 90),
        b.forecast("spot", 10),
        b.book([[15, 50]]),
    )
    assert desk.hear(desk.filled(sale), b.wind("ridge", 80, time=LATER), b.book(asks=[[900, 50]], time=LATER)) == []
    assert desk.engine.plan.imbalance_mw == approx([-10])


def test_with_no_readings_the_reservoir_follows_the_advice_for_days():
    desk = Desk(b.fig4())
    for day in range(6):
        now, start = b.NOW + b.hours(24 * day), b.NOON + b.hours(24 * day)
        desk.hear(b.commitment("high", 68, start=start, time=now), now=now)
    assert desk.engine.plan.volume_mm3[0] == approx([300 - 6 * 0.072])
