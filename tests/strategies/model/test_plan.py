"""The pure optimum, against hand calculation, brute force and outside solvers."""

import json
from itertools import product

import pytest
from pytest import approx

from headrace.agent.engine.final_state import state_after
from headrace.agent.files.messages import read_messages
from headrace.agent.files.portfolio import read_portfolio
from headrace.strategies.intraday.best_plan import best_plan
from tests.support import builders as b
from tests.support.audit import audit, flow_at
from tests.support.cascades import random_cascade
from tests.support.reference import best_value


def plan_for(fields, *events):
    return b.planned(fields, events).plan


def trades(plan):
    return [(trade.side, trade.kw / 1000, trade.price) for trade in plan.trades]


@pytest.mark.parametrize("name", ["netting", "wind-shortfall", "flood", "cascade-3", "cascade-4", "cascade-6"])
def test_worked_case(shared, name):
    folder = shared / "cases" / name
    portfolio, expected = read_portfolio(folder / "portfolio.yaml"), json.loads((folder / "expected.json").read_text())
    plan = best_plan(state_after(portfolio, read_messages(folder / "events.jsonl", portfolio))).plan
    assert sum(plan.value) == approx(expected["best_value_eur"], abs=expected["tolerance_eur"])
    assert plan.imbalance_mw == approx(0, abs=1e-6)
    for unit, mw in expected.get("unit_mw", {}).items():
        assert plan.unit_mw[list(portfolio.units).index(unit), 0] == approx(mw, abs=0.05)


@pytest.mark.parametrize("seed", [*range(20), *(pytest.param(n, marks=pytest.mark.soak) for n in range(20, 45))])
def test_random_cascade_obeys_physics_and_matches_a_textbook_milp(seed):
    case = random_cascade(seed)
    case.imbalance = (3000.0, -3000.0) if seed % 2 else (45.0, 45.0)
    plan = b.planned(case.spec, case.events()).plan
    value = audit(case, plan)
    assert value == approx(sum(plan.value), abs=0.01)
    assert value == approx(best_value(case).value, abs=0.0005 * case.turnover_eur)


@pytest.mark.parametrize("seed", range(9))
def test_tiny_case_matches_brute_force_over_every_lot(seed):
    case = random_cascade(seed, reservoirs=1, periods=2, most_units=1)
    ((name, (_, unit)),), lake = case.units.items(), case.spec["reservoirs"]["r0"]

    def choices(t):
        low, high = (round(10 * unit["curve"][i][1]) for i in (0, -1))
        for mw in [0, *(lots / 10 for lots in range(low, high + 1) if lots / 10 <= case.limits.get((name, t), 1e9))]:
            spare, cash = mw + case.wind[t] - sum(row[t] for row in case.sold.values()), 0
            sign = 1 if spare > 0 else -1
            for price, size in case.books[t][spare < 0]:
                taken = min(size, sign * spare)
                cash, spare = cash + taken * (sign * price - 0.12) * case.hours, spare - sign * taken
            yield mw, flow_at(unit["curve"], mw), cash

    def worth(steps):
        volume, before, total = lake["initial_mm3"], case.running[name], 0
        for (mw, m3s, cash), inflow in zip(steps, case.inflow["r0"], strict=True):
            volume = min(volume + (inflow - m3s) * case.hours * 0.0036, lake["max_mm3"])
            total, before = total + cash - unit["start_cost_eur"] * (mw and not before) - 1e9 * (volume < 0), mw
        return total + (volume - lake["initial_mm3"]) * lake["water_value_eur_mm3"]

    best = max(map(worth, product(choices(0), choices(1))))
    assert audit(case, b.planned(case.spec, case.events()).plan) == approx(best, abs=0.1)


def test_a_shortfall_takes_the_cheap_level_and_then_hydro():
    events = [b.commitment("high", 124), b.commitment("ridge", 80), b.wind("ridge", 60), *b.dear_imbalance()]
    plan = plan_for(b.fig4(), *events, b.book([[18, 50]], [[23, 4], [30, 50]]))
    assert trades(plan) == [("buy", 4, 23)]
    assert plan.unit_mw[0] == approx([140])


@pytest.mark.parametrize(("fee", "sold"), [(0.5, [("sell", 16, 25)]), (1.0, [])])
def test_a_level_must_beat_the_water_by_the_fee(fee, sold):
    assert trades(plan_for(b.fig4(trade_fee_eur_mwh=fee), b.commitment("high", 124), b.book([[25, 40]]))) == sold


@pytest.mark.parametrize(("reading", "starts"), [([b.power("high/g1", 0)], False), ([], True)])
def test_a_start_must_pay_unless_nothing_is_known_of_the_unit(reading, starts):
    plan = plan_for(b.fig4(start_cost=500), b.commitment("high", 0), b.book([[22, 200]]), *reading)
    assert bool(plan.trades) == starts


def test_nothing_is_traded_after_gate_closure_but_hydro_still_covers():
    late = b.NOON - b.hours(0.5)
    events = [b.commitment("high", 124), b.commitment("ridge", 80), b.wind("ridge", 70), *b.dear_imbalance()]
    plan = plan_for(b.fig4(), *events, b.book([[60, 40]], time=late))
    assert (trades(plan), plan.unit_mw[0, 0]) == ([], approx(134))


@pytest.mark.parametrize(("premium", "left_open"), [(1, -10), (10, 0), (float("inf"), 0)])
def test_an_error_is_left_open_only_if_that_is_cheaper_with_the_premium(premium, left_open):
    events = [b.commitment("high", 124), b.commitment("ridge", 80), b.wind("ridge", 70), b.forecast("spot", 20)]
    assert plan_for(b.fig4(balancing_premium_eur_mwh=premium), *events).imbalance_mw == approx([left_open])


@pytest.mark.parametrize("price", [-500, 500])
def test_no_imbalance_is_created_to_collect_its_price(price):
    prices = [b.forecast(kind, price) for kind in ("imbalance_short", "imbalance_long")]
    plan = plan_for(b.fig4(), b.commitment("high", 124), *prices, b.book([[20, 99]], [[25, 99]]))
    assert (trades(plan), plan.imbalance_mw[0]) == ([], approx(0))


def test_an_error_that_a_fill_closed_is_not_opened_again():
    events = [b.commitment("high", 124), b.commitment("ridge", 80), b.wind("ridge", 70), b.fill("x", "buy", 20, 10)]
    plan = plan_for(b.fig4(), *events, b.forecast("imbalance_short", -100))
    assert (plan.imbalance_mw[0], plan.unit_mw[0, 0]) == approx((0, 124))


def test_the_imbalance_price_is_estimated_from_spot_and_settled_prices():
    past = b.NOON - b.hours(60)
    history = [b.forecast("spot", *[20] * 61, start=past)]
    history += [b.message("settlement", kind="imbalance_short", start=past, values=[50] * 48)]
    plan = plan_for(b.two_farms(balancing_premium_eur_mwh=0), b.commitment("w1", 50), *history)
    # 48 hours of +30 weigh as much as the prior of 0. The surprise of 15 that is left fades for 13 hours, at the mean
    # of the 47 pairs' rate of 1 and the prior's of 0.5.
    assert plan.short_eur_mwh[0] == approx(20 + 15 + 15 * ((47 + 48 * 0.5) / 95) ** 13)


@pytest.mark.parametrize(("curtailable", "mw"), [(False, 70), (True, 0)])
def test_wind_is_curtailed_only_if_the_farm_says_so(curtailable, mw):
    fields = b.spec(wind_farms={"w": {"capacity_mw": 100, "curtailable": curtailable}})
    events = [b.commitment("w", 50), b.wind("w", 70), b.book([[-30, 99]], [[-20, 99]]), *b.dear_imbalance()]
    assert plan_for(fields, *events).farm_mw[0] == approx([mw])


def test_a_commitment_that_physics_cannot_meet_gets_a_plan_that_says_so():
    plan = plan_for(b.fig4(), b.commitment("high", 124), b.outage("high/g1", 100), b.book(asks=[[90, 4]]))
    assert trades(plan) == [("buy", 4, 90)]
    assert [breach[1:] for breach in plan.breaches] == [("the portfolio", "short of what is sold", approx(20), "MW")]


def test_a_reading_below_the_minimum_gets_a_plan_that_draws_no_more():
    plan = plan_for(b.fig4(reservoir=b.lake(min_mm3=5)), b.commitment("high", 124), b.volume("lake", 4))
    assert plan.unit_mw[0] == approx([0])
    assert {breach.limit for breach in plan.breaches} == {"short of what is sold", "below its minimum"}


def test_the_running_period_is_projected_and_uncommitted_time_is_not():
    half_past = b.NOON + b.hours(0.5)
    events = [b.commitment("high", 124, 124), b.forecast("inflow", 10, 0, asset="lake")]
    running = plan_for(
        b.fig4(), *events, b.volume("lake", 300, time=half_past), b.power("high/g1", 140, time=half_past)
    )
    assert running.volume_mm3[0] == approx([300 + (10 - 42) * 0.0018 - 36.099 * 0.0036], abs=1e-9)
    early = plan_for(b.fig4(), *events, b.volume("lake", 300), b.power("high/g1", 140))
    assert early.volume_mm3[0, 0] == approx(300 + (10 - 36.099) * 0.0036, abs=1e-9)


def test_water_counts_at_the_last_value_unless_it_is_dated():
    sold, values = b.commitment("high", 68, 68), (10_000, 30_000)
    at_the_end = plan_for(b.fig4(), sold, b.forecast("water_value", *values, asset="lake"))
    dated = plan_for(b.fig4(), sold, b.forecast("dated_water_value", *values, asset="lake"))
    assert (at_the_end.value.water_eur, dated.value.water_eur) == approx((-0.072 * 60_000, -0.072 * 40_000))
