"""`headrace simulate`."""

from datetime import date, timedelta
from pathlib import Path
from time import time

from headrace.agent.domain.periods import delivery_day, local
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.portfolio import read_portfolio
from headrace.agent.live.logs import configure_logs
from headrace.agent.live.mqtt.broker import Address
from headrace.cli.loop import run_loop
from headrace.data.recordings.reader import read_recording
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions
from headrace.report.terminal import blaming, figure, out, progress_bar
from headrace.simulator.accounting.ledger import Totals
from headrace.simulator.backtest.setup import BacktestSetup
from headrace.simulator.market.traders import MarketKind
from headrace.simulator.player import Player
from headrace.simulator.recording.synthetic import synthetic_days
from headrace.simulator.world import Conditions, World


def tomorrow() -> date:
    return delivery_day(time()) + timedelta(days=1)


def one_day(
    portfolio: Portfolio,
    recording_file: Path | None,
    day: date | None,
    conditions: Conditions,
    market: MarketKind | None = None,
    spelling: FormatOptions = NO_OPTIONS,
) -> tuple[World, date]:
    """Without a recording, the day is synthetic."""
    if recording_file is None:
        day = day or tomorrow()
        trial = BacktestSetup.of(
            portfolio, synthetic_days(portfolio, [day], conditions.seed), day, day, conditions, market
        )
    else:
        recording = read_recording(recording_file, portfolio, spelling)
        with blaming(recording_file):
            day = recording.days(portfolio, day, day)[0][0]
            trial = BacktestSetup.of(portfolio, recording, day, day, conditions, market)
    return World(portfolio, trial.recording, trial.days, trial.conditions), day


def play_day(
    portfolio_file: Path,
    recording_file: Path | None,
    spelling: FormatOptions,
    broker: str,
    day: date | None,
    seconds: float,
    conditions: Conditions,
    market: MarketKind | None,
) -> None:
    portfolio, address = read_portfolio(portfolio_file), Address.parse(broker)
    world, day = one_day(portfolio, recording_file, day, conditions, market, spelling)
    configure_logs()
    out.print(f"Playing {day} for {portfolio.name}, from 13:00 on the day before, in {seconds:g} s.")
    for note in world.faults.notes():
        out.print(note)
    player = Player(world, address)
    with progress_bar() as bar:
        task = bar.add_task("", total=len(world.ticks()))
        run_loop(
            player.play(
                seconds, lambda _: bar.update(task, advance=1, description=local(world.now, portfolio.timezone))
            )
        )
    out.print(describe(world.ledger.totals))
    if not player.heard_agent:
        out.print("No agent answered. Start one first, with `headrace run --clock messages` and a new --state folder.")


def describe(totals: Totals) -> str:
    return (
        f"The day was worth {figure(totals.value_eur)} €, with {figure(totals.traded_mwh)} MWh traded, "
        f"{figure(totals.imbalance_mwh)} MWh of imbalance and {figure(totals.spill_mm3, 2)} Mm³ spilled."
    )
