"""Reservoirs whose true volume and inflow are known, read through gauges that are noisy, coarse or frozen."""

import numpy as np
import pytest
from pytest import approx

from headrace.agent.engine import snapshot
from headrace.agent.engine.intake import Intake
from headrace.strategies.estimation.projection import last_readings, project
from headrace.strategies.estimation.reservoir_levels import estimated_levels
from headrace.strategies.hydro.river import River
from headrace.strategies.intraday.inputs import input_builder
from tests.support import builders as b
from tests.support.desk import Desk

DRAWN_M3S = 30.529
"""At 107 MW."""
BEGAN = b.NOW.timestamp()


class Lake:
    """A 3 Mm³ reservoir whose unit runs at 107 MW all day."""

    def __init__(self, minutes=60, forecast_m3s=20, fields=None, sold=("high",)):
        self.portfolio = b.portfolio_of(fields or b.fig4(reservoir=b.lake(1.5, top=3), period_minutes=minutes))
        self.intake, self.river = Intake(self.portfolio), River(self.portfolio)
        hourly = {"start": b.NOW, "period_minutes": 60}
        self.hear(0, *(b.commitment(plant, *[107] * 24, **hourly) for plant in sold))
        self.hear(0, b.forecast("inflow", *[forecast_m3s] * 24, asset="lake", **hourly))

    def hear(self, second, *events):
        for message in b.parsed(self.portfolio, events):
            self.intake.updater.take(message)
        self.intake.updater.advance(BEGAN + second)

    def read(self, second, value, asset="lake", quantity="volume_mm3"):
        self.hear(second, b.message("scada", b.NOW + b.seconds(second), asset=asset, quantity=quantity, value=value))

    def levels(self):
        return estimated_levels(self.intake.state, self.river)

    def mm3_at(self, hour):
        return project(self.intake.state, self.river, int(BEGAN) + hour * 3600, self.levels()).volume_mm3


def true_mm3(second, inflow_m3s=20, initial=1.5):
    return initial + (inflow_m3s - DRAWN_M3S) * second / 1e6


@pytest.mark.parametrize(("every", "minutes"), [(30, 15), (600, 30), (3600, 60)])
@pytest.mark.parametrize(("noise", "quantum"), [(0.002, 0), (0.005, 0), (0.02, 0), (0, 0.01), (0.002, 0.01)])
def test_noise_hardly_moves_the_volume_that_is_planned_with_and_is_never_taken_for_inflow(
    every, minutes, noise, quantum
):
    lake, rng, planned = Lake(minutes), np.random.default_rng(1), []
    for second in range(7, 7 + 3600 * (2 if every < 60 else 8), every):
        mm3 = true_mm3(second) + rng.normal(0, noise)
        lake.read(second, round(mm3 / quantum) * quantum if quantum else mm3)
        if every > 60 or second % 150 == 7:
            planned.append(lake.mm3_at(10)[0])
            assert lake.levels()[0].extra_inflow_m3s == 0
    assert np.abs(np.diff(planned)).sum() <= 4 * max(noise, quantum)
    assert planned[-1] == approx(true_mm3(36_000), abs=2 * max(noise, quantum))


@pytest.mark.parametrize(("every", "noise"), [(120, 0), (3600, 0), (120, 0.005), (900, 0.005), (120, 0.02)])
@pytest.mark.parametrize("inflow_m3s", [8, 35])
def test_a_real_departure_of_the_inflow_is_found(every, noise, inflow_m3s):
    lake, rng = Lake(), np.random.default_rng(2)
    for second in range(0, 8 * 3600 + 1, every):
        lake.read(second, true_mm3(second, inflow_m3s) + rng.normal(0, noise))
    (level,) = lake.levels()
    assert level.extra_inflow_m3s == approx(inflow_m3s - 20, rel=0.35 if noise else 0.12)
    assert level.mm3 == approx(true_mm3(level.time - BEGAN, inflow_m3s), abs=3 * noise + 1e-3)


def test_nothing_is_extrapolated_from_two_readings():
    lake = Lake()
    lake.read(0, 1.5)
    lake.read(7200, 1.8)
    assert lake.levels()[0][1:3] == approx((1.8, 0), abs=0.1)


@pytest.mark.parametrize("noise", [0, 0.002])
@pytest.mark.parametrize(
    ("errors", "followed"),
    [([-0.1], 0), ([-0.1, 0, 0], 0), ([-0.1, -0.1], -0.1), ([0.5], 0), ([-0.17, 0, 0], 0), ([0.5, 0.5], 0.5)],
    ids=["unconfirmed", "false", "confirmed", "large", "large and false", "large and confirmed"],
)
def test_a_jump_is_followed_once_it_is_confirmed(noise, errors, followed):
    lake, rng = Lake(), np.random.default_rng(6)
    for n, error in enumerate([0] * 30 + errors):
        lake.read(300 * n, true_mm3(300 * n) + error + rng.normal(0, noise))
    assert lake.levels()[0][1:3] == approx((true_mm3(300 * n) + followed, 0), abs=3 * noise + 1e-4)


@pytest.mark.parametrize("case", ["first readings", "long gap", "resume", "repeated"])
def test_a_correction_is_followed_where_nothing_speaks_against_it(case):
    lake = Lake()
    for n in range(2 if case == "first readings" else 12):
        lake.read(300 * n, true_mm3(300 * n))
    second = 300 * n + (7200 if case == "long gap" else 300)
    if case == "repeated":
        lake.read(second - 1, 2.0)
        lake.read(second, 2.0)
        second += 60
    now = b.NOW + b.seconds(second)
    resume = [b.message("control", now, action="resume")] * (case == "resume")
    for message in b.parsed(lake.portfolio, [*resume, b.volume("lake", 2.0, time=now)]):
        lake.intake.receive(message)
    lake.intake.process_batch(now.timestamp())
    assert lake.levels()[0].mm3 == approx(2.0, abs=0.01)


@pytest.mark.parametrize("forecast_m3s", [20, 45])
def test_a_gauge_that_stands_still_is_no_inflow_and_promises_no_water(forecast_m3s):
    """The lower counts: the water balance where that falls, and the gauge where it rises."""
    lake = Lake(forecast_m3s=forecast_m3s)
    for second in range(0, 20 * 3600 + 1, 600):
        lake.read(second, true_mm3(min(second, 3600), forecast_m3s))
    assert lake.levels()[0].extra_inflow_m3s == 0
    assert lake.mm3_at(20)[0] == approx(min(true_mm3(s, forecast_m3s) for s in (3600, 72_000)), abs=0.02)


def test_spill_from_a_full_reservoir_is_no_lack_of_inflow():
    lake, rng = Lake(forecast_m3s=50), np.random.default_rng(3)
    for second in range(0, 6 * 3600, 300):
        lake.read(second, 3 + rng.normal(0, 0.005))
    assert lake.levels()[0][1:3] == approx((3, 0), abs=0.01)


def test_levels_in_a_cascade_are_weighed_against_the_water_that_arrives_from_above():
    pond = b.lake(1, top=3, levels=[[100, 0], [103, 3]])
    plants = {"high": b.plant(to="pond", travel_minutes=90), "low": b.plant("pond")}
    lake = Lake(fields=b.spec({"lake": b.lake(), "pond": pond}, plants), sold=plants)
    rng = np.random.default_rng(4)
    for second in range(0, 6 * 3600, 300):
        lake.read(second, 101 - DRAWN_M3S * min(second, 5400) / 1e6 + rng.normal(0, 0.005), "pond", "level_m")
        assert lake.levels()[1].extra_inflow_m3s == 0
        assert lake.mm3_at(7)[1] == approx(1 - DRAWN_M3S * 5400 / 1e6, abs=0.008)


def test_the_estimate_outlasts_a_restart_and_the_pure_plan_starts_from_the_last_reading():
    lake, rng = Lake(), np.random.default_rng(5)
    events = [
        b.volume("lake", true_mm3(s) + rng.normal(0, 0.02), time=b.NOW + b.seconds(s)) for s in range(0, 7201, 90)
    ]
    lake.hear(7200, *events)
    restored = snapshot.restore(snapshot.save(lake.intake), lake.portfolio)
    assert estimated_levels(restored.state, lake.river) == lake.levels()
    assert lake.levels()[0].mm3 != approx(events[-1]["value"], abs=1e-3)
    idle = b.commitment("high", 0, start=b.NOW + b.hours(2))
    plan = b.planned(b.fig4(reservoir=b.lake(1.5, top=3)), [idle, *events]).plan
    assert plan.volume_mm3[0, 0] == approx(events[-1]["value"])


def bought_mwh(noise, steps=25):
    """A low reservoir is sold down to its minimum against a steady book, and then read every two minutes."""
    desk = Desk(b.fig4(reservoir=b.lake(0.3, 45_500, top=3, min_mm3=0.2), gate_closure_minutes=0))
    starts, rng = [b.NOW + b.hours(n) for n in range(1, 4)], np.random.default_rng(0)
    desk.hear(
        b.commitment("high", *[107] * 4, start=b.NOW), b.forecast("inflow", *[DRAWN_M3S] * 4, asset="lake", start=b.NOW)
    )
    for step in range(steps):
        now = b.NOW + b.seconds(1 + 120 * step)
        books = [b.book([[90, 500]], [[98, 500]], start=start, time=now) for start in starts]
        orders = desk.hear(b.volume("lake", 0.27 + rng.normal(0, noise), time=now), *books, now=now)
        while orders:
            orders = desk.hear(*(desk.filled(order, time=now) for order in orders))
    assert desk.all("order")
    return sum(order.mw for order in desk.all("order") if order.side == "buy")


def test_a_noisy_gauge_is_not_traded_back_and_forth(monkeypatch):
    assert bought_mwh(0.005) < 6
    monkeypatch.setattr(input_builder, "estimated_levels", lambda state, river: last_readings(state))
    assert bought_mwh(0.005) > 25


def test_a_steady_gauge_is_believed_at_once_when_it_is_the_balance_that_has_jumped():
    """The balance of the last hour has the lake rise by 0.36 Mm³, which is 12 % of it."""
    lake = Lake()
    lake.hear(0, b.forecast("inflow", 120, asset="lake", start=b.NOW + b.hours(6), time=b.NOW + b.seconds(1)))
    for second in range(0, 8 * 3600, 3600):
        lake.read(second, true_mm3(second))
    assert lake.levels()[0].mm3 == approx(true_mm3(7 * 3600))
