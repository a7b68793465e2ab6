"""Minimum times and water in transit count from the times of the readings."""

from math import ceil

import numpy as np
import pytest
from pytest import approx

from tests.support import builders as b

CURVE = [[10, 20], [25, 50]]
PERIODS = pytest.mark.parametrize("minutes", [15, 30, 60])


def before(minutes):
    return b.NOON - b.seconds(60 * minutes)


def readings(*pairs):
    return [b.power("high/g1", mw, time=before(minutes)) for minutes, mw in pairs]


def running(minutes, unit, price, events, periods=6):
    """Where the unit runs, at a price that is far from the 45 €/MWh of its water."""
    fields = b.spec(
        {"lake": b.lake(value=25_000)},
        {"high": b.plant(curve=CURVE, unit=unit)},
        period_minutes=minutes,
        gate_closure_minutes=0,
    )
    starts = [b.NOON + b.seconds(60 * minutes * t) for t in range(periods)]
    books = [b.book([[price, 99]], [[price + 1, 99]], start=start) for start in starts]
    plan = b.planned(fields, [b.commitment("high", *[0] * periods), *books, *events]).plan
    assert not plan.breaches
    return (plan.unit_mw[0] > 0).tolist()


@PERIODS
@pytest.mark.parametrize(("ago", "least"), [(5, 60), (60, 120), (59.9, 120), (5, 15), (15, 15), (47, 100), (200, 60)])
def test_a_minimum_time_binds_in_every_period_that_it_reaches_into(minutes, ago, least):
    owed = [t < ceil((least - ago) / minutes) for t in range(6)]
    assert running(minutes, {"min_up_minutes": least}, 5, readings((480, 0), (ago, 30), (1, 30))) == owed
    stopped = readings((480, 30), (ago, -0.1))
    assert running(minutes, {"min_down_minutes": least}, 200, stopped) == [not bound for bound in owed]


def test_a_short_stop_inside_one_period_starts_the_minimum_time_anew():
    assert sum(running(60, {"min_up_minutes": 120}, 5, readings((480, 30), (40, 0), (20, 30)))) == 2


def test_an_outage_ends_what_is_left_of_a_minimum_up_time_of_one_period():
    assert not any(running(60, {"min_up_minutes": 60}, 5, [*readings((480, 0), (5, 30)), b.outage("high/g1")]))


@pytest.mark.parametrize(("late_minutes", "owed"), [(2, 0), (20, 1)])
def test_a_start_that_shows_just_after_it_was_planned_may_end_as_planned(late_minutes, owed):
    events = [b.commitment("high", 0, 30, start=before(120)), *readings((480, 0), (60 - late_minutes, 30))]
    assert sum(running(60, {"min_up_minutes": 60}, 5, events)) == owed


def test_a_meter_that_reports_once_a_period_on_the_stroke_tells_of_the_period_that_ended():
    events = readings((300, 0), (240, 0), (180, 0), (120, 30), (60, 30))
    assert sum(running(60, {"min_up_minutes": 240}, 5, events)) == 1


@PERIODS
@pytest.mark.parametrize("travel", [120, 100, 20])
@pytest.mark.parametrize("committed", [False, True])
@pytest.mark.parametrize(
    "changes", [[(480, 50), (60, 0), (12, 0)], [(480, 0), (5, 50)], [(480, 0), (95, 30), (70, 50), (8, 0)]]
)
def test_water_arrives_its_travel_time_after_it_left(minutes, travel, committed, changes):
    """Against a count minute by minute. The unit takes 0.5 m³/s for each MW."""
    lakes = {"lake": b.lake(value=20_000), "pond": b.lake(0, 10_000, top=5)}
    fields = b.spec(lakes, {"high": b.plant(curve=CURVE, to="pond", travel_minutes=travel)}, period_minutes=minutes)
    sold = [b.commitment("high", 0, 0, period_minutes=60), b.volume("pond", 0, time=b.NOON)]
    sold += [b.commitment("high", *[25] * 9, start=before(540), period_minutes=60)] * committed
    m3s = np.zeros(480)
    for ago, mw in changes:
        m3s[-ago:] = mw / 2
    arrived = np.append(m3s[-travel:], np.zeros(120 - travel)).cumsum() * 60 / 1e6
    plan = b.planned(fields, [*sold, *readings(*changes)]).plan
    assert plan.volume_mm3[1] == approx(arrived[minutes - 1 :: minutes], abs=1e-6)


@pytest.mark.parametrize(("sold_mw", "drawn_m3s"), [(50, 0), (40, 20)])
def test_the_newest_reading_holds_until_the_plan_changes(sold_mw, drawn_m3s):
    fields = b.spec({"lake": b.lake()}, {"high": b.plant(curve=CURVE)})
    events = [b.commitment("high", 50, sold_mw, 0, start=before(120)), *readings((110, 50), (100, 0))]
    plan = b.planned(fields, [*events, b.volume("lake", 300, time=before(60)), b.message("clock", before(1))]).plan
    assert plan.volume_mm3[0, 0] == approx(300 - drawn_m3s * 0.0036)
