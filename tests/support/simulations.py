"""Days played in the simulator."""

from datetime import date

from headrace.agent.domain.periods import day_periods
from headrace.agent.files.portfolio import read_portfolio
from headrace.simulator.backtest.build_world import build_world
from headrace.simulator.backtest.comparison import IDEAL, PolicyComparison, cases_of, play
from headrace.simulator.backtest.driver import BacktestDriver
from headrace.simulator.recording.days import Recording
from headrace.strategies.intraday.policies import POLICIES
from tests.support.processes import ROOT

FJORD = read_portfolio(ROOT / "config/fjord.yaml")
DAY = date(2026, 6, 1)


def flat(portfolio, days, **columns):
    step = portfolio.market.period_seconds
    periods = [period for day in days for period in day_periods(day, step)]
    table = {name.replace("__", "@"): dict.fromkeys(periods, value) for name, value in columns.items()}
    return Recording(step, step, table, [])


def five_policies(portfolio, recording, days, conditions, only=tuple(POLICIES)):
    cases = [case for case in cases_of(portfolio) if case.name in (IDEAL, *only)]
    return PolicyComparison(portfolio, days, {c.name: play(portfolio, recording, days, conditions, c) for c in cases})


def played(portfolio, recording, days, policy, conditions):
    commands = []
    session = BacktestDriver(build_world(portfolio, recording, days, conditions), POLICIES[policy], commands.append)
    for now in session.world.ticks():
        session.tick(now)
    return session.world, commands
