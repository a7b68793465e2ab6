"""A wind forecast that swings between issues is traded once. A change that lasts is traded too."""

import pytest

from headrace.agent.engine.inputs import forecast_swings as swings
from tests.support import builders as b
from tests.support.desk import Desk


def traded(issues, every=300, minutes=60, lead_hours=3, alarms=None):
    """The MW sold after each issue, for a farm that has sold 50 MW. The band is too narrow to matter."""
    start = b.NOW + b.hours(lead_hours)
    desk = Desk(b.two_farms(period_minutes=minutes) | {"trading": {"band_share": 1e-6, "quote_share": 0}})
    desk.hear(b.commitment("w1", 50, start=start), *b.dear_imbalance(start=start))
    sold = []
    for n, mw in enumerate(issues):
        at = {"start": start, "time": b.NOW + b.seconds(1 + n * every)}
        orders = desk.hear(b.wind("w1", mw, **at), b.book([[40, 99]], [[60, 99]], **at), now=at["time"])
        desk.hear(*(desk.filled(order, time=at["time"]) for order in orders))
        sold.append(sum(order.mw if order.side == "sell" else -order.mw for order in orders))
    if alarms is not None:
        alarms += desk.alarms("assumed")
    return sold


@pytest.mark.parametrize(("every", "minutes", "lead_hours"), [(10, 15, 2), (300, 30, 2), (3600, 60, 8)])
@pytest.mark.parametrize("issues", [(80, 20, 80, 20, 80, 20), (20, 50, 22, 49, 20, 51), (80, 80, 20, 20, 80, 80)])
def test_a_forecast_that_swings_is_never_traded_back(issues, every, minutes, lead_hours):
    first, *later = traded(issues, every, minutes, lead_hours)
    assert first == issues[0] - 50
    assert sum(map(abs, later)) <= 4  # What the issues on one side differ by.


def test_without_the_wait_it_pays_the_spread_at_every_issue(monkeypatch):
    monkeypatch.setattr(swings, "SWING_SECONDS", -1)
    assert traded((80, 20, 80, 20)) == [30, -60, 60, -60]


RAMP = (54, 58, 62, 66, 70, 66, 62, 58, 54, 50, 46, 42, 46, 50, 54, 58)
STEPS = (60, 70, 60, 50, 40, 30, 40)


def test_a_forecast_that_swings_in_steps_is_not_traded_once_it_has_turned_twice():
    sold = traded((*STEPS, 50, *STEPS, 50, 60), 900, lead_hours=9)
    assert (sum(sold[:6]), sold[6:]) == (-20, [0] * 11)


@pytest.mark.parametrize(("issues", "sold_mw"), [((50,) * 8, 0), ((55, 70, 85), 35)], ids=["stands", "leaves"])
def test_it_is_traded_again_once_it_stands_or_leaves_its_range(issues, sold_mw):
    assert sum(traded((*STEPS, *issues), 900, lead_hours=9)) == sold_mw


def test_a_swing_that_lasts_is_traded():
    assert traded((80, 20, 20, 20, 20)) == [30, 0, 0, -60, 0]


@pytest.mark.parametrize(
    ("issues", "every", "sold"),
    [((60, 70, 90), 300, [10, 10, 20]), ((80, 70), 300, [30, -10]), ((70, 50), 3 * 3600, [20, -20])],
    ids=["onwards", "a little back", "hours later"],
)
def test_an_ordinary_revision_is_traded_at_once(issues, every, sold):
    assert traded(issues, every, lead_hours=8) == sold


def test_where_the_gate_is_too_near_to_wait_the_forecast_counts_as_where_it_began():
    assert traded((80, 20), 3000, lead_hours=2) == [30, -30]


@pytest.mark.parametrize(
    ("issues", "every", "lead_hours", "sold"),
    [
        ((50, 90, 10, 90, 10, 50), 1800, 9, [0, 0, 0, 0, 0, 0]),
        ((50, 90, 90), 600, 9, [0, 0, 40]),
        ((50, 90), 600, 3, [0, 40]),
    ],
    ids=["taken back", "confirmed", "near the gate"],
)
def test_a_jump_far_from_the_gate_waits_for_the_next_issue(issues, every, lead_hours, sold):
    assert traded(issues, every, lead_hours=lead_hours) == sold


def test_a_jump_that_no_issue_follows_is_traded_after_an_hour():
    start, desk = b.NOW + b.hours(9), Desk(b.two_farms() | {"trading": {"band_share": 1e-6, "quote_share": 0}})
    desk.hear(b.commitment("w1", 50, start=start), b.wind("w1", 50, start=start), *b.dear_imbalance(start=start))
    sold = []
    for minutes in (1, 60, 67):
        now = b.NOW + b.seconds(60 * minutes)
        jump = [b.wind("w1", 90, start=start, time=now)] * (minutes == 1)
        sold.append(sum(o.mw for o in desk.hear(*jump, b.book([[40, 99]], start=start, time=now), now=now)))
    assert sold == [0, 0, 40]


def test_the_desk_is_told_when_a_slow_swing_makes_trading_wait():
    alarms = []
    traded(RAMP, 900, lead_hours=9, alarms=alarms)
    assert alarms == ["the forecast for w1 swings by up to 28 MW, and trading waits until one side lasts"]
