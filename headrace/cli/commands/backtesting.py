"""Commands that play recorded or synthetic days."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from headrace.cli.commands.flags import DAY, AsJson, Broker, MarketKind, PortfolioFile, Seconds, Seed, SettlementRule

app = typer.Typer()


@app.command()
def backtest(
    portfolio: PortfolioFile,
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help="A table or a file of messages.")],
    first: Annotated[datetime | None, typer.Option("--from", formats=DAY, metavar="DAY", help="The first day.")] = None,
    last: Annotated[datetime | None, typer.Option("--to", formats=DAY, metavar="DAY", help="The last day.")] = None,
    market: MarketKind = "depth",
    settlement: SettlementRule = "one-price",
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Compare the five policies over recorded days."""
    from headrace.cli.backtest import show_backtest
    from simulator.world import Conditions

    days = (first and first.date(), last and last.date())
    show_backtest(portfolio, recording, *days, Conditions(market, settlement, seed), as_json)


@app.command()
def simulate(
    portfolio: PortfolioFile,
    broker: Broker,
    recording: Annotated[
        Path | None, typer.Argument(metavar="[RECORDING]", help="Without one, the day is synthetic.")
    ] = None,
    day: Annotated[
        datetime | None, typer.Option(formats=DAY, metavar="DAY", help="By default the first recorded, or tomorrow.")
    ] = None,
    seconds: Seconds = 120,
    market: MarketKind = "depth",
    settlement: SettlementRule = "one-price",
    seed: Seed = 0,
) -> None:
    """Play a day onto a broker, for `headrace run --clock messages`."""
    from headrace.cli.simulate import play_day
    from simulator.world import Conditions

    play_day(portfolio, recording, broker, day and day.date(), seconds, Conditions(market, settlement, seed))
