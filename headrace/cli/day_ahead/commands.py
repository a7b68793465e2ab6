"""Commands for the day-ahead auction."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from headrace.cli.flags import DAY, MAX_SECONDS, AsJson, Chart, PortfolioFile
from headrace.cli.table_flags import table_format_flags
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions

app = typer.Typer()

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIOS", help="The table of scenarios (CSV).")]
Day = Annotated[
    datetime,
    typer.Option("--day", formats=DAY, metavar="DAY", help="The delivery day in Central European time, as YYYY-MM-DD."),
]
Events = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Take readings, outages, farm forecasts, water values and what is already sold from these messages.",
    ),
]
TimeLimit = Annotated[
    float, typer.Option(min=1, max=MAX_SECONDS, help="Stop after this many seconds, with the best answer found so far.")
]


@app.command()
@table_format_flags
def scenarios(
    portfolio: PortfolioFile,
    day: Day,
    prices: Annotated[Path | None, typer.Option(metavar="FILE", help="Read an ensemble of spot prices.")] = None,
    inflows: Annotated[Path | None, typer.Option(metavar="FILE", help="Read an ensemble of inflows.")] = None,
    recording: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use this recording's past days in place of a missing ensemble.")
    ] = None,
    days: Annotated[int, typer.Option(min=1, max=31, help="Cover this many days, from the delivery day on.")] = 7,
    keep: Annotated[int, typer.Option(min=1, max=1000, help="Keep this many scenarios.")] = 50,
    tree: Annotated[
        bool, typer.Option("--tree", help="Make a tree that branches at each midnight, instead of a fan.")
    ] = False,
    format_options: FormatOptions = NO_OPTIONS,
) -> None:
    """Combine price and inflow forecasts into a table of scenarios."""
    from headrace.cli.day_ahead.scenarios import print_scenarios
    from headrace.data.scenarios.ensembles import ScenarioFiles

    files = ScenarioFiles(portfolio=portfolio, prices=prices, inflows=inflows, recording=recording)
    print_scenarios(files, day=day.date(), days=days, keep=keep, tree=tree, format_options=format_options)


@app.command()
@table_format_flags
def bid(
    portfolio: PortfolioFile,
    scenarios: ScenarioFile,
    day: Day,
    as_json: AsJson = False,
    events: Events = None,
    test: Annotated[
        Path | None, typer.Option(metavar="SCENARIOS", help="Also value the bid on this second table of scenarios.")
    ] = None,
    seconds: TimeLimit = 300,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Also save the bid as JSON, for `headrace clear`.")
    ] = None,
    chart: Chart = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Also write the bid as a matrix of periods and prices.")
    ] = None,
    nord_pool: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Also write the bid as a Nord Pool curve order.")
    ] = None,
    auction: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.json", help="Take the curve order's ids from Nord Pool's description of the auction."
        ),
    ] = None,
    format_options: FormatOptions = NO_OPTIONS,
) -> None:
    """Make bid curves for the day-ahead auction."""
    from headrace.cli.day_ahead.bid import BidInputFiles, BidOutputFiles, show_bid

    show_bid(
        BidInputFiles(portfolio=portfolio, scenarios=scenarios, events=events, test=test, auction=auction),
        BidOutputFiles(save=save, chart=chart, csv=csv, nord_pool=nord_pool),
        day=day.date(),
        format_options=format_options,
        seconds=seconds,
        as_json=as_json,
    )


@app.command()
@table_format_flags
def clear(
    portfolio: PortfolioFile,
    scenarios: ScenarioFile,
    bid: Annotated[Path, typer.Argument(metavar="BID", help="The file that `headrace bid --save` wrote.")],
    prices: Annotated[
        Path, typer.Argument(metavar="PRICES", help="The auction's result, as a table with the columns time and spot.")
    ],
    events: Events = None,
    format_options: FormatOptions = NO_OPTIONS,
) -> None:
    """Turn a bid and the auction's prices into day-ahead positions.

    The positions are printed as `commitment` messages, one for each plant and farm.
    """
    from headrace.cli.day_ahead.clear import print_commitments

    print_commitments(
        portfolio_path=portfolio,
        scenarios_path=scenarios,
        bid_path=bid,
        prices_path=prices,
        events=events,
        format_options=format_options,
    )


@app.command()
@table_format_flags
def reserves(
    portfolio: PortfolioFile,
    scenarios: ScenarioFile,
    day: Day,
    as_json: AsJson = False,
    events: Events = None,
    seconds: TimeLimit = 120,
    messages: Annotated[
        Path | None,
        typer.Option(metavar="FILE.jsonl", help="Also write the offer as `reserve` messages, as if it were all sold."),
    ] = None,
    format_options: FormatOptions = NO_OPTIONS,
) -> None:
    """Show how much reserve capacity to offer alongside energy."""
    from headrace.cli.day_ahead.reserves import show_offer

    show_offer(
        portfolio,
        scenarios,
        day=day.date(),
        events=events,
        format_options=format_options,
        seconds=seconds,
        messages_path=messages,
        as_json=as_json,
    )
