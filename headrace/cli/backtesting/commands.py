"""Commands that play recorded or synthetic days."""

from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from headrace.api.backtest_options import MAX_DELAY_MINUTES, MAX_WORKERS, checked_faults
from headrace.cli.flags import DAY, AsJson, Broker, FirstDay, LastDay, PortfolioFile, Seconds, Seed, SettlementRule
from headrace.cli.table_flags import table_format_flags
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions
from headrace.simulator.faults.names import FAULT_NAMES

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
PriceDelay = Annotated[
    int, typer.Option(min=0, max=MAX_DELAY_MINUTES, metavar="MINUTES", help="How late imbalance prices become known.")
]


Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault", metavar="NAME", help=f"Strikes once a day, as seeded: {', '.join(FAULT_NAMES)}, or all. Repeat it."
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
    from headrace.cli.backtesting.backtest import BacktestOutputs, check_outputs, show_backtest
    from headrace.data.backtest_inputs import read_setup
    from headrace.simulator.world import Conditions

    conditions = Conditions(
        settlement=settlement,
        seed=seed,
        price_delay_minutes=price_delay,
        faults=checked_faults(faults or (), "--fault"),
    )
    outputs = BacktestOutputs(report=report, trades=trades, periods=periods)
    check_outputs(outputs, recording)
    setup = read_setup(
        portfolio,
        recording,
        format_options=format_options,
        first=first.date() if first else None,
        last=last.date() if last else None,
        conditions=conditions,
        market=market.value if market else None,
    )
    show_backtest(setup, workers=workers, outputs=outputs, as_json=as_json)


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
    from headrace.cli.backtesting.study import run_study
    from headrace.data.study_inputs import StudyRequest
    from headrace.simulator.backtest.cluster import Cluster
    from headrace.simulator.world import Conditions

    request = StudyRequest(
        portfolio_file=portfolio,
        recording_file=recording,
        format_options=format_options,
        first=first.date() if first else None,
        last=last.date() if last else None,
        settings=settings or [],
        markets=[market.value for market in markets or ()],
        seeds=seeds,
        policies=policies or [],
        conditions=Conditions(
            settlement=settlement, price_delay_minutes=price_delay, faults=checked_faults(faults or (), "--fault")
        ),
    )
    run_study(request, folder=out, cluster=Cluster(workers, scheduler), as_json=as_json)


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

    play_day(
        portfolio,
        recording,
        format_options=format_options,
        broker=broker,
        day=day.date() if day else None,
        seconds=seconds,
        conditions=Conditions(settlement=settlement, seed=seed, faults=checked_faults(faults or (), "--fault")),
        market=market.value if market else None,
    )
