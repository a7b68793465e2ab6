"""One false reading of a farm trades nothing and moves no setpoint. A lasting change does both."""

import pytest
from pytest import approx

from headrace.agent.engine.inputs import scada as readings
from tests.support import builders as b
from tests.support.desk import Desk


def after(values, every=60, minutes=60, settled=False, fields=None, sold=(60,) * 8, told=()):
    """A farm that has sold 60 MW reads these values, with books that would close any error."""
    desk = Desk(fields or b.two_farms(period_minutes=minutes, gate_closure_minutes=0))
    hourly = {"start": b.NOW, "period_minutes": 60}
    desk.hear(b.commitment("w1", *sold, **hourly), *b.dear_imbalance(8, **hourly), *told)
    for n, mw in enumerate(values, start=1):
        now = b.NOW + b.seconds(n * every)
        ahead = b.NOW + b.hours(n * every // 3600 + 1)
        events = [b.power("w1", mw, time=now), b.book([[40, 99]], [[60, 99]], start=ahead, time=now)]
        if settled:
            start = now - b.seconds(every)
            events.append(b.message("settlement", now, kind="production", asset="w1", start=start, values=[mw]))
        for order in desk.hear(*events, now=now):
            desk.hear(desk.filled(order, time=now))
    return [order.side for order in desk.all("order")]


@pytest.mark.parametrize(("every", "minutes"), [(5, 15), (400, 30), (900, 15), (3600, 60)])
@pytest.mark.parametrize("values", [(0, 60, 60), (60, 100, 60, 60), (60, 60, 0, 60, 60), (60, 60, 52, 60)])
def test_one_false_reading_trades_nothing(values, every, minutes):
    assert after(values, every, minutes) == []


def test_without_confirmation_it_is_traded_and_traded_back(monkeypatch):
    monkeypatch.setattr(readings, "confirmed_mw", lambda state, farm, reading, earlier: reading.value)
    assert after((60, 0, 60), 600) == ["buy", "sell"]


@pytest.mark.parametrize("every", [120, 3600])
@pytest.mark.parametrize(("mw", "side"), [(0, "buy"), (100, "sell")])
def test_a_change_is_traded_when_a_second_reading_confirms_it(every, mw, side):
    assert after((60, 60, mw, mw), every) == [side]


def test_a_settlement_confirms_a_reading_at_once():
    assert after((60, 60, 10), 3600, settled=True) == ["buy"]


def test_a_change_that_was_expected_is_no_error():
    assert after((20, 20, 50, 80), 3600, sold=(20, 20, 50, 80, 80, 80, 80, 80)) == []
    assert after((0, 0, 60, 60), 1500, told=[b.outage("w1", start=b.NOW)]) == []


@pytest.mark.parametrize("false_mw", [0, 200])
@pytest.mark.parametrize("place", [0, 2])
def test_one_false_reading_moves_no_setpoint_in_the_running_period(false_mw, place):
    desk = Desk(b.fig4())
    sold = b.commitment("high", 107, start=b.NOW), b.commitment("ridge", 50, start=b.NOW)
    desk.hear(*sold, *b.dear_imbalance(start=b.NOW), now=b.NOW - b.seconds(1))
    for n in range(5):
        now = b.NOW + b.seconds(60 + 300 * n)
        desk.hear(b.power("ridge", false_mw if n == place else 50, time=now), now=now)
    assert [schedule.units["high/g1"][0] for schedule in desk.all("schedule")] == approx([107])
