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
from headrace.report.labels import POLICY_TEXTS
from headrace.simulator.faults.names import FAULT_NAMES

app = typer.Typer()


class MarketName(StrEnum):
    RECORDED = "recorded"
    DEPTH = "depth"
    THIN = "thin"
    LIQUID = "liquid"
    PAPER = "paper"


MARKETS = (
    "Trade in this market. `recorded` replays the recording's order books, and is the default if it has any. "
    "`depth` is a synthetic book like NO2's, and the default otherwise. `thin` and `liquid` are synthetic books with "
    "less and more liquidity. `paper` is the fixed-spread market of Riddervold et al., at spot ∓ 15 %."
)
POLICIES = ", ".join(f"`{key}` ({text.label})" for key, text in POLICY_TEXTS.items())
OneMarket = Annotated[MarketName | None, typer.Option(help=MARKETS)]
RecordingFile = Annotated[
    Path, typer.Argument(metavar="RECORDING", help="The recorded days, as a table or a file of messages.")
]
PriceDelay = Annotated[
    int,
    typer.Option(
        min=0,
        max=MAX_DELAY_MINUTES,
        metavar="MINUTES",
        help="Reveal each imbalance price this many minutes after its period ends.",
    ),
]


Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="NAME",
        help="Simulate this fault once a day, at a time that the seed decides. You can repeat this flag. "
        f"The faults are {', '.join(FAULT_NAMES)}, and `all` means every one.",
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
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Also write a report with charts, as one HTML page that works offline."),
    ] = None,
    trades: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a row for each fill, as .csv or .parquet.")
    ] = None,
    periods: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a row for each period, as .csv or .parquet.")
    ] = None,
    workers: Annotated[
        int, typer.Option(min=1, max=MAX_WORKERS, help="Run this many policies at once, each in its own process.")
    ] = 1,
    format_options: FormatOptions = NO_OPTIONS,
    as_json: AsJson = False,
) -> None:
    """Compare the trading policies over recorded days."""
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
    out: Annotated[
        Path,
        typer.Option(
            metavar="FOLDER", help="Keep the results in this folder. Runs that it already holds are not repeated."
        ),
    ],
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=A,B",
            help="Try each of these values for a key of the portfolio file. You can repeat this flag.",
        ),
    ] = None,
    markets: Annotated[
        list[MarketName] | None, typer.Option("--market", help=f"{MARKETS} You can repeat this flag.")
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, help="Try this many random seeds, counting from 0.")] = 1,
    policies: Annotated[
        list[str] | None,
        typer.Option(
            "--policy",
            metavar="NAME",
            help=f"Backtest this policy. The policies are {POLICIES}. The default is your own strategy if the "
            "portfolio file names one, and otherwise `proactive`. You can repeat this flag.",
        ),
    ] = None,
    first: FirstDay = None,
    last: LastDay = None,
    settlement: SettlementRule = "one-price",
    price_delay: PriceDelay = 0,
    faults: Faults = None,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1, max=MAX_WORKERS, help="Run this many processes on this machine. The default is one for each core."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="tcp://HOST:PORT", help="Run on the Dask cluster that has this scheduler.")
    ] = None,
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
        Path | None,
        typer.Argument(
            metavar="RECORDING", help="The recording to take the day from. Without one, the day is synthetic."
        ),
    ] = None,
    day: Annotated[
        datetime | None,
        typer.Option(
            formats=DAY,
            metavar="DAY",
            help="Play this day. The default is the first recorded day, or tomorrow if there is no recording.",
        ),
    ] = None,
    seconds: Seconds = 120,
    market: OneMarket = None,
    settlement: SettlementRule = "one-price",
    seed: Seed = 0,
    faults: Faults = None,
    format_options: FormatOptions = NO_OPTIONS,
) -> None:
    """Simulate a day's market and plants for a running agent.

    Start the agent first, with `headrace run --clock messages` on the same broker.
    """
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
