"""Reads what a backtest or a simulated day is played on."""

from datetime import date, timedelta
from pathlib import Path
from time import time

from headrace.agent.domain.periods import delivery_day
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.portfolio import read_portfolio
from headrace.data.file_errors import naming_file
from headrace.data.recordings.reader import read_recording
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions
from headrace.simulator.backtest.build_world import build_world
from headrace.simulator.backtest.setup import BacktestSetup
from headrace.simulator.backtest.synthetic_days import synthetic_days
from headrace.simulator.market.traders import MarketKind
from headrace.simulator.world import Conditions, World


def read_setup(
    portfolio_file: Path,
    recording_file: Path,
    *,
    format_options: FormatOptions,
    first: date | None,
    last: date | None,
    conditions: Conditions,
    market: MarketKind | None,
) -> BacktestSetup:
    portfolio = read_portfolio(portfolio_file)
    recording = read_recording(recording_file, portfolio, format_options)
    with naming_file(recording_file):
        return BacktestSetup.of(portfolio, recording, first=first, last=last, conditions=conditions, market=market)


def tomorrow() -> date:
    return delivery_day(time()) + timedelta(days=1)


def one_day(
    portfolio: Portfolio,
    recording_file: Path | None,
    day: date | None,
    conditions: Conditions,
    *,
    market: MarketKind | None = None,
    format_options: FormatOptions = NO_OPTIONS,
) -> tuple[World, date]:
    """The simulated world of one day, and its date. Without a recording, the day is synthetic."""
    if recording_file is None:
        day = day or tomorrow()
        recording = synthetic_days(portfolio, [day], conditions.seed)
        setup = BacktestSetup.of(portfolio, recording, first=day, last=day, conditions=conditions, market=market)
    else:
        recording = read_recording(recording_file, portfolio, format_options)
        with naming_file(recording_file):
            complete_days, _ = recording.days(portfolio, day, day)
            day = complete_days[0]
            setup = BacktestSetup.of(portfolio, recording, first=day, last=day, conditions=conditions, market=market)
    return build_world(portfolio, setup.recording, setup.days, setup.conditions), day
