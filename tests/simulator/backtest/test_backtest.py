from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pytest import approx

from headrace.agent.domain.periods import auction_result_time, day_periods
from headrace.data.recordings.reader import read_recording
from headrace.simulator.backtest.build_world import build_world
from headrace.simulator.backtest.driver import BacktestDriver
from headrace.simulator.backtest.synthetic_days import synthetic_days
from headrace.simulator.world import Conditions
from headrace.strategies.intraday.policies import POLICIES
from tests.support import builders as b
from tests.support.simulations import DAY, FJORD, five_policies, flat, played


@pytest.mark.parametrize(
    ("minutes", "day"), [(60, date(2026, 10, 24)), pytest.param(30, date(2026, 3, 28), marks=pytest.mark.soak)]
)
def test_with_perfect_forecasts_and_a_book_not_worth_touching_no_policy_costs_anything(minutes, day):
    portfolio = FJORD.model_copy(update={"market": FJORD.market.model_copy(update={"period_minutes": minutes})})
    days = [day.replace(day=day.day + 1)] if minutes == 30 else [day, day.replace(day=day.day + 1)]
    result = five_policies(portfolio, synthetic_days(portfolio, days, 3).foreseen(portfolio), days, Conditions("paper"))
    for policy, totals in result.policies.items():
        assert result.imbalance_cost_eur(policy) == approx(0, abs=1)
        assert (totals.traded_mwh, totals.imbalance_mwh) == approx((0, 0), abs=0.01)


@pytest.mark.parametrize(("rule", "cost"), [("one-price", -10 * 20 + 10), ("two-price", 10)])
def test_a_surplus_that_helps_the_system_pays_only_under_one_price(rule, cost):
    portfolio = b.portfolio_of(b.spec(wind_farms={"w": {"capacity_mw": 100}}, imbalance_fee_eur_mwh=1))
    recording = flat(portfolio, [DAY], spot=50, imbalance_short=70, imbalance_long=70, w=60, w__da=50)
    result = five_policies(portfolio, recording, [DAY], Conditions(settlement=rule), only=["passive"])
    assert result.imbalance_cost_eur("passive") == approx(24 * cost)
    assert result.policies["passive"].imbalance_mwh == approx(240)


def test_reservoirs_carry_over_from_day_to_day():
    """Water for 30 hours at the best point, and a price that wants it all."""
    portfolio = b.portfolio_of(b.spec({"lake": b.lake(30 * 30.529 * 0.0036)}, {"high": b.plant()}))
    days = [DAY, DAY.replace(day=2)]
    world, _ = played(portfolio, flat(portfolio, days, spot=20), days, "passive", Conditions())
    assert world.ledger.totals.produced_mwh == approx(30 * 107, abs=0.5)
    assert world.ledger.totals.imbalance_mwh == approx(0, abs=0.01)


def test_a_seed_gives_the_same_day_and_the_agents_position_is_the_exchanges():
    def run(seed):
        return played(FJORD, synthetic_days(FJORD, [DAY], seed), [DAY], "proactive", Conditions(seed=seed))

    (world, commands), (_, again), (_, other) = run(1), run(1), run(2)
    assert commands == again != other
    told = {line.start: line for c in commands if c.type == "decision" for line in c.periods}
    for start, line in told.items():
        assert line.position_mw + line.to_market_mw == approx(world.ledger.position_kw[int(start.timestamp())] / 1000)
    assert world.ledger.totals.traded_mwh > 0


def test_nothing_that_becomes_known_later_changes_an_order():
    """After noon everything differs: wind, inflow, their forecasts, all prices, and the whole of the next day."""
    days, noon = [DAY, DAY.replace(day=2)], day_periods(DAY, 3600)[12]
    tomorrow, recording = day_periods(days[1], 3600)[0], synthetic_days(FJORD, days, 1)
    spot = recording.columns["spot"]
    columns = {**recording.columns, "lower@value": dict.fromkeys(spot, 45_500.0)}
    columns |= {f"imbalance_{side}": {p: price + 9 for p, price in spot.items()} for side in ("short", "long")}
    assert noon < auction_result_time(days[1])

    def orders(change):
        changed = {}
        for name, column in columns.items():
            unknown_from = tomorrow if name == "spot" or "@" in name else noon
            changed[name] = {p: change(value) if p >= unknown_from else value for p, value in column.items()}
        revisions = [r._replace(value=change(r.value)) if r.known_at > noon else r for r in recording.revisions]
        world, commands = (
            build_world(FJORD, replace(recording, columns=changed, revisions=revisions), days, Conditions()),
            [],
        )
        session = BacktestDriver(world, POLICIES["proactive"], commands.append)
        for now in (now for now in world.ticks() if now <= noon + 3 * 3600):
            session.tick(now)
        return [command for command in commands if command.type in ("order", "cancel")]

    runs = orders(lambda value: value), orders(lambda value: value / 2)
    early, changed = ([command for command in run if command.time.timestamp() <= noon] for run in runs)
    assert early == changed
    assert {command.kind for command in early if command.type == "order"} == {"ioc", "limit"}
    assert runs[0] != runs[1]


@pytest.mark.soak
def test_the_wind_farm_alone_doing_nothing_in_october_2024(shared):
    portfolio = b.portfolio_of(b.spec(wind_farms={"ridge": {"capacity_mw": 200}}, imbalance_fee_eur_mwh=1.15))
    recording = read_recording(shared / "data/recorded/dk1-2024.csv", portfolio)
    days, skipped = recording.days(portfolio, date(2024, 10, 1), date(2024, 10, 31))
    result = five_policies(portfolio, recording, days, Conditions("paper"), only=["passive"])
    passive, cost = result.policies["passive"], result.imbalance_cost_eur("passive")
    assert (len(days), skipped) == (31, {})
    assert passive.produced_mwh == approx(39_573.9, abs=0.05)
    assert (cost, cost + passive.fees_eur) == approx((75_943.6, 66_806.2), abs=0.05)
    assert result.imbalance_cost_eur_mwh("passive") == approx(75_943.6 / 39_573.9)


@pytest.fixture(scope="module")
def day():
    recording = synthetic_days(FJORD, [DAY], 4)
    return recording, five_policies(FJORD, recording, [DAY], Conditions(seed=4))


def test_energy_water_and_money_add_up(day):
    # In one test, since each worker that gets a part of it would play the day again.
    for policy in POLICIES:
        check_balances(*day, policy)


def check_balances(recording, result, policy):
    run, periods = result.runs[policy], list(day_periods(DAY, 3600))
    sold_mwh = np.array([trade.mw * (1 if trade.side == "sell" else -1) for trade in run.trades])
    made_mw = run.unit_mw.sum(axis=0) + recording.table(["ridge", "coast"], periods).sum(axis=0)
    imbalance_mw = made_mw - run.sold_mw.sum(axis=0) - run.by_period(sold_mwh)
    assert run.imbalance_mw == approx(imbalance_mw, abs=1e-6)

    # The units' curve, read backwards, says what water they used.
    high_mm3, low_mm3 = (0.0036 * np.interp(mw, *np.transpose(b.FIG4_CURVE)[::-1]) @ (mw > 0) for mw in run.unit_mw)
    inflow_mm3, spill_mm3 = 0.0036 * recording.table(["upper", "lower"], periods).sum(axis=1), run.spill_mm3.sum(axis=1)
    gained_mm3 = inflow_mm3 - spill_mm3 + [-high_mm3, high_mm3 + spill_mm3[0] - low_mm3]
    assert run.volume_mm3[:, -1] == approx(np.add([300, 1], gained_mm3), abs=1e-6)

    is_on = run.unit_mw > 0
    value_eur = (
        run.sold_mw.sum(axis=0) @ recording.table(["spot"], periods)[0]
        + sold_mwh @ [trade.price for trade in run.trades]
        + imbalance_mw @ np.where(imbalance_mw > 0, run.long, run.short)
        - 0.12 * np.abs(sold_mwh).sum()
        - 1.15 * np.abs(imbalance_mw).sum()
        - 200 * (is_on[:, 1:] & ~is_on[:, :-1]).sum()
        + gained_mm3 @ [91_000, 45_500]
    )
    assert (run.totals.value_eur, run.value_eur.sum()) == approx((value_eur, value_eur), abs=0.5)
    assert np.sum(result.parts(policy)) == approx(-result.imbalance_cost_eur(policy), abs=0.01)
    assert bool(run.trades) == (policy != "passive")
