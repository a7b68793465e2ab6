"""Commands for the day-ahead auction."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from headrace.cli.flags import DAY, AsJson, Chart, PortfolioFile
from headrace.cli.table_flags import table_format_flags
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions

app = typer.Typer()

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIOS", help="The table of scenarios (CSV).")]
Day = Annotated[datetime, typer.Option("--day", formats=DAY, metavar="DAY", help="The Central European delivery day.")]
Events = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Messages: readings, outages, wind, water values, and what is sold already."),
]
TimeLimit = Annotated[float, typer.Option(min=1, max=1e6, help="Then the best that was found is the answer.")]


@app.command()
@table_format_flags
def scenarios(
    portfolio: PortfolioFile,
    day: Day,
    prices: Annotated[Path | None, typer.Option(metavar="FILE", help="An ensemble of spot prices.")] = None,
    inflows: Annotated[Path | None, typer.Option(metavar="FILE", help="An ensemble of inflows.")] = None,
    recording: Annotated[Path | None, typer.Option(metavar="FILE", help="Its past stands in for either.")] = None,
    days: Annotated[int, typer.Option(min=1, max=31, help="The horizon, from the bid day on.")] = 7,
    keep: Annotated[int, typer.Option(min=1, max=1000, help="How many scenarios to keep.")] = 50,
    tree: Annotated[bool, typer.Option("--tree", help="A tree that branches at midnights, not a fan.")] = False,
    format_options: FormatOptions = NO_OPTIONS,
) -> None:
    """Cross prices with inflows, and print a table of scenarios."""
    from headrace.cli.day_ahead.scenarios import print_scenarios

    print_scenarios(portfolio, day.date(), prices, inflows, recording, days, keep, tree, format_options)


@app.command()
@table_format_flags
def bid(
    portfolio: PortfolioFile,
    scenarios: ScenarioFile,
    day: Day,
    as_json: AsJson = False,
    events: Events = None,
    test: Annotated[Path | None, typer.Option(metavar="SCENARIOS", help="Also value the bid on these.")] = None,
    seconds: TimeLimit = 300,
    save: Annotated[Path | None, typer.Option(metavar="FILE.json", help="Also write what --json prints.")] = None,
    chart: Chart = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Also write the matrix.")] = None,
    nord_pool: Annotated[Path | None, typer.Option(metavar="FILE.json", help="Also write a curve order.")] = None,
    auction: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Nord Pool's description of the auction, for its ids.")
    ] = None,
    format_options: FormatOptions = NO_OPTIONS,
) -> None:
    """Make day-ahead bid curves."""
    from headrace.cli.day_ahead.bid import BidOutputs, show_bid

    show_bid(
        portfolio,
        scenarios,
        day.date(),
        BidOutputs(events, test, auction, save, chart, csv, nord_pool, format_options),
        seconds,
        as_json,
    )


@app.command()
@table_format_flags
def clear(
    portfolio: PortfolioFile,
    scenarios: ScenarioFile,
    bid: Annotated[Path, typer.Argument(metavar="BID", help="What `headrace bid --save` wrote.")],
    prices: Annotated[Path, typer.Argument(metavar="PRICES", help="The auction's result: a table of time and spot.")],
    events: Events = None,
    format_options: FormatOptions = NO_OPTIONS,
) -> None:
    """Print the commitments that a bid leads to, as messages."""
    from headrace.cli.day_ahead.clear import print_commitments

    print_commitments(portfolio, scenarios, bid, prices, events, format_options)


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
        Path | None, typer.Option(metavar="FILE.jsonl", help="Also write the offer as sold, in `reserve` messages.")
    ] = None,
    format_options: FormatOptions = NO_OPTIONS,
) -> None:
    """Show which reserves to offer beside energy."""
    from headrace.cli.day_ahead.reserves import show_offer

    show_offer(portfolio, scenarios, day.date(), events, format_options, seconds, messages, as_json)
