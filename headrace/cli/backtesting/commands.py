"""Commands that play recorded or synthetic days."""

from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from headrace.cli.flags import DAY, AsJson, Broker, FirstDay, LastDay, PortfolioFile, Seconds, Seed, SettlementRule
from headrace.cli.table_flags import table_format_flags
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions
from headrace.simulator.faults.names import FAULT_NAMES, switched_on

app = typer.Typer()


class MarketName(StrEnum):
    RECORDED = "recorded"
    DEPTH = "depth"
    THIN = "thin"
    LIQUID = "liquid"
    PAPER = "paper"


MARKETS = (
    "The recording's books, which is the default if it has any; else depth, a synthetic book like NO2's; "
    "a thinner or a more liquid one; or the paper's spot ∓ 15 %."
)
OneMarket = Annotated[MarketName | None, typer.Option(help=MARKETS)]
RecordingFile = Annotated[Path, typer.Argument(metavar="RECORDING", help="A table or a file of messages.")]
MAX_WORKERS, MAX_DELAY_MINUTES = 256, 7 * 24 * 60
PriceDelay = Annotated[
    int, typer.Option(min=0, max=MAX_DELAY_MINUTES, metavar="MINUTES", help="How late imbalance prices become known.")
]


def _known_faults(names: list[str] | None) -> list[str] | None:
    for name in names or ():
        if name not in (*FAULT_NAMES, "all"):
            raise typer.BadParameter(f"{name!r} is not one of {', '.join(FAULT_NAMES)}, or all")
    return names


Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="NAME",
        callback=_known_faults,
        help=f"Strikes once a day, as seeded: {', '.join(FAULT_NAMES)}, or all. Repeat it.",
    ),
]


@app.command()
@table_format_flags
def backtest(
    portfolio: PortfolioFile,
    recording: RecordingFile,
    first: FirstDay = None,
    last: LastDay = None,
    market: OneMarket = None,
    settlement: SettlementRule = "one-price",
    price_delay: PriceDelay = 0,
    seed: Seed = 0,
    faults: Faults = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write one offline page of charts.")] = None,
    trades: Annotated[Path | None, typer.Option(metavar="FILE", help="Write each fill, as .csv or .parquet.")] = None,
    periods: Annotated[Path | None, typer.Option(metavar="FILE", help="Write each period, likewise.")] = None,
    workers: Annotated[int, typer.Option(min=1, max=MAX_WORKERS, help="Play so many policies side by side.")] = 1,
    format_options: FormatOptions = NO_OPTIONS,
    as_json: AsJson = False,
) -> None:
    """Compare the five policies over recorded days."""
    from headrace.cli.backtesting.backtest import Outputs, check_outputs, read_trial, show_backtest
    from headrace.simulator.world import Conditions

    check_outputs(outputs := Outputs(report, trades, periods), recording)
    conditions = Conditions("depth", settlement, seed, price_delay, faults=switched_on(faults or ()))
    days = (first and first.date(), last and last.date())
    trial = read_trial(portfolio, recording, format_options, days, conditions, market.value if market else None)
    show_backtest(trial, workers, outputs, as_json)


@app.command()
@table_format_flags
def study(
    portfolio: PortfolioFile,
    recording: RecordingFile,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Keeps the results. Runs in it are not played again.")],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=A,B", help="Values to try for a key of the portfolio file. Repeat it."),
    ] = None,
    markets: Annotated[list[MarketName] | None, typer.Option("--market", help=f"{MARKETS} Repeat it.")] = None,
    seeds: Annotated[int, typer.Option(min=1, help="How many seeds to try, from 0.")] = 1,
    policies: Annotated[
        list[str] | None,
        typer.Option("--policy", metavar="NAME", help="By default proactive, or your own strategy. Repeat it."),
    ] = None,
    first: FirstDay = None,
    last: LastDay = None,
    settlement: SettlementRule = "one-price",
    price_delay: PriceDelay = 0,
    faults: Faults = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=MAX_WORKERS, help="Processes here; by default one for each core.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="tcp://HOST:PORT", help="A Dask cluster to use.")] = None,
    format_options: FormatOptions = NO_OPTIONS,
    as_json: AsJson = False,
) -> None:
    """Backtest every combination of settings, markets and seeds."""
    from headrace.cli.backtesting.study import Sweep, run_study
    from headrace.simulator.backtest.cluster import Cluster
    from headrace.simulator.world import Conditions

    days = (first and first.date(), last and last.date())
    sweep = Sweep(
        *days,
        settings or [],
        [market.value for market in markets or ()],
        seeds,
        policies or [],
        Conditions(settlement=settlement, price_delay_minutes=price_delay, faults=switched_on(faults or ())),
    )
    run_study(portfolio, recording, format_options, sweep, out, Cluster(workers, scheduler), as_json)


@app.command()
@table_format_flags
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
    market: OneMarket = None,
    settlement: SettlementRule = "one-price",
    seed: Seed = 0,
    faults: Faults = None,
    format_options: FormatOptions = NO_OPTIONS,
) -> None:
    """Play a day onto a broker, for `headrace run --clock messages`."""
    from headrace.cli.backtesting.simulate import play_day
    from headrace.simulator.world import Conditions

    conditions = Conditions("depth", settlement, seed, faults=switched_on(faults or ()))
    play_day(
        portfolio,
        recording,
        format_options,
        broker,
        day and day.date(),
        seconds,
        conditions,
        market.value if market else None,
    )
