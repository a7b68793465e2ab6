"""`headrace simulate`."""

from datetime import date
from pathlib import Path

from headrace.agent.domain.periods import local
from headrace.agent.files.portfolio import read_portfolio
from headrace.agent.live.logs import configure_logs
from headrace.agent.live.mqtt.broker import Address
from headrace.cli.loop import run_loop
from headrace.data.backtest_inputs import one_day
from headrace.data.tables.format_options import FormatOptions
from headrace.report.backtest_text import describe_day
from headrace.report.terminal import out, progress_bar
from headrace.simulator.market.traders import MarketKind
from headrace.simulator.player import Player
from headrace.simulator.world import Conditions


def play_day(
    portfolio_file: Path,
    recording_file: Path | None,
    *,
    format_options: FormatOptions,
    broker: str,
    day: date | None,
    seconds: float,
    conditions: Conditions,
    market: MarketKind | None,
) -> None:
    portfolio, address = read_portfolio(portfolio_file), Address.parse(broker)
    world, day = one_day(portfolio, recording_file, day, conditions, market=market, format_options=format_options)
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
    out.print(describe_day(world.ledger.totals))
    if not player.heard_agent:
        out.print("No agent answered. Start one first, with `headrace run --clock messages` and a new --state folder.")
