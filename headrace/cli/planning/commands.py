"""Commands that answer from a portfolio file."""

from pathlib import Path
from typing import Annotated

import typer

from headrace.cli.flags import AsJson, Chart, PortfolioFile

app = typer.Typer()


@app.command()
def plan(
    portfolio: PortfolioFile,
    events: Annotated[Path, typer.Argument(metavar="EVENTS", help="A file with one JSON message on each line.")],
    as_json: AsJson = False,
    chart: Chart = None,
    no_ladders: Annotated[
        bool, typer.Option("--no-ladders", help="Skip the marginal-cost ladders, which is much faster.")
    ] = False,
) -> None:
    """Show the best schedule and trades, given a file of messages."""
    from headrace.cli.planning.plan import show_plan

    show_plan(portfolio, events, as_json=as_json, chart=chart, with_ladders=not no_ladders)


@app.command()
def check(portfolio: PortfolioFile) -> None:
    """Show how a portfolio file is understood, and warn of likely mistakes."""
    from headrace.cli.planning.check import show_check

    show_check(portfolio)


@app.command()
def curves(
    portfolio: PortfolioFile,
    as_json: AsJson = False,
    chart: Chart = None,
    out: Annotated[
        list[str] | None,
        typer.Option(metavar="PLANT/UNIT", help="Treat this unit as out of service. You can repeat this flag."),
    ] = None,
    inflow: Annotated[
        list[str] | None,
        typer.Option(
            metavar="RESERVOIR=M3S",
            help="Assume this inflow to a pool between linked plants. You can repeat this flag.",
        ),
    ] = None,
) -> None:
    """Show each plant's cost curve, and its best output at each price."""
    from headrace.cli.planning.curves import show_curves

    show_curves(portfolio, units_out=out or [], inflows=inflow or [], as_json=as_json, chart=chart)


@app.command()
def schema(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Either `portfolio`, or a message type such as `book`.")],
) -> None:
    """Print the JSON Schema of the portfolio file or a message."""
    from headrace.cli.planning.schema import show_schema

    show_schema(name)
