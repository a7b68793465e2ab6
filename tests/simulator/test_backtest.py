from dataclasses import replace
from datetime import date

import pytest
from pytest import approx

from agent.domain.periods import auction_result_time, day_periods
from agent.files.portfolio import read_portfolio
from simulator.backtest import backtest
from simulator.readers.recording import read_recording
from simulator.recording import Recording
from simulator.session import Session
from simulator.weather import synthetic_days
from simulator.world import Conditions, World
from strategies.intraday.policies import POLICIES
from tests.support import builders as b
from tests.support.processes import ROOT

FJORD = read_portfolio(ROOT / "config/fjord.yaml")
DAY = date(2026, 6, 1)


def flat(portfolio, days, **columns):
    step = portfolio.market.period_seconds
    periods = [period for day in days for period in day_periods(day, step)]
    return Recording(step, step, {name.replace("__", "@"): dict.fromkeys(periods, v) for name, v in columns.items()})


def played(portfolio, recording, days, policy, conditions):
    commands = []
    session = Session(World(portfolio, recording, days, conditions), POLICIES[policy], commands.append)
    for now in session.world.ticks():
        session.tick(now)
    return session.world, commands


@pytest.mark.parametrize(("minutes", "day"), [(60, date(2026, 10, 24)), (30, date(2026, 3, 28))])
def test_with_perfect_forecasts_and_a_book_not_worth_touching_no_policy_costs_anything(minutes, day):
    portfolio = FJORD.model_copy(update={"market": FJORD.market.model_copy(update={"period_minutes": minutes})})
    days = [day, day.replace(day=day.day + 1)]
    result = backtest(portfolio, synthetic_days(portfolio, days, 3).foreseen(portfolio), days, Conditions("paper"))
    for policy, totals in result.policies.items():
        assert result.imbalance_cost_eur(policy) == approx(0, abs=1)
        assert (totals.traded_mwh, totals.imbalance_mwh) == approx((0, 0), abs=0.01)


@pytest.mark.parametrize(("rule", "cost"), [("one-price", -10 * 20 + 10), ("two-price", 10)])
def test_a_surplus_that_helps_the_system_pays_only_under_one_price(rule, cost):
    portfolio = b.portfolio_of(b.spec(wind_farms={"w": {"capacity_mw": 100}}, imbalance_fee_eur_mwh=1))
    recording = flat(portfolio, [DAY], spot=50, imbalance_short=70, imbalance_long=70, w=60, w__da=50)
    result = backtest(portfolio, recording, [DAY], Conditions(settlement=rule))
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
    recording, noon = synthetic_days(FJORD, [DAY], 1), day_periods(DAY, 3600)[12]
    columns = dict(recording.columns)
    for name in ("ridge", "coast", "upper", "lower"):
        columns[name] = {p: value * (0.5 if p >= noon else 1) for p, value in columns[name].items()}
    revisions = [r._replace(value=0.0) if r.known_at > noon else r for r in recording.revisions]
    runs = [
        played(FJORD, r, [DAY], "proactive", Conditions())[1]
        for r in (recording, replace(recording, columns=columns, revisions=revisions))
    ]
    early, changed = ([c for c in run if c.type == "order" and c.time.timestamp() <= noon] for run in runs)
    assert early == changed
    assert early[0].time.timestamp() > auction_result_time(DAY)
    assert runs[0] != runs[1]


@pytest.mark.parametrize(("fee", "cost"), [(1.15, 75_943.6), (0, 66_806.2)])
def test_the_wind_farm_alone_doing_nothing_in_october_2024(shared, fee, cost):
    portfolio = b.portfolio_of(b.spec(wind_farms={"ridge": {"capacity_mw": 200}}, imbalance_fee_eur_mwh=fee))
    recording = read_recording(shared / "data/recorded/dk1-2024.csv", portfolio)
    days, skipped = recording.days(portfolio, date(2024, 10, 1), date(2024, 10, 31))
    passive, _ = played(portfolio, recording, days, "passive", Conditions("paper"))
    ideal, _ = played(portfolio, recording.foreseen(portfolio), days, "passive", Conditions("paper"))
    assert (len(days), skipped) == (31, {})
    assert passive.ledger.totals.produced_mwh == approx(39_573.9, abs=0.05)
    assert ideal.ledger.totals.value_eur - passive.ledger.totals.value_eur == approx(cost, abs=0.05)
