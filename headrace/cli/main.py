"""The commands and their flags."""

import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from headrace.cli.process import prepare

app = typer.Typer(
    help="Intraday trading for hydro and wind in one bidding zone.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

PortfolioFile = Annotated[Path, typer.Argument(metavar="PORTFOLIO", help="The portfolio file (YAML).")]
Broker = Annotated[str, typer.Option(metavar="mqtt://HOST:PORT", help="The MQTT broker.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Chart = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also draw it, as one offline page.")]
MarketKind = Annotated[
    Literal["depth", "paper"],
    typer.Option("--market", help="A book with levels and depth, or the paper's spot ∓ 15 %."),
]
SettlementRule = Annotated[
    Literal["one-price", "two-price"],
    typer.Option("--settlement", help="Under two-price, an imbalance never settles better than spot."),
]
Seed = Annotated[int, typer.Option(min=0, help="Seeds all that is synthetic.")]
Seconds = Annotated[float, typer.Option(min=1, max=1e6, help="How long the day takes to play.")]
JournalPlace = Annotated[Path, typer.Argument(metavar="STATE", help="A state folder, or an archive.")]
Paper = Annotated[bool, typer.Option("--paper", help="Address the paper agent alone.")]
Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the journal.")]
DAY = ["%Y-%m-%d"]


@app.command()
def demo(seconds: Seconds = 25, seed: Seed = 0) -> None:
    """Watch the live agent trade a simulated day."""
    from headrace.cli.demo import run_demo

    run_demo(seconds, seed)


@app.command()
def run(
    portfolio: PortfolioFile,
    broker: Broker,
    state: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the journal.")],
    http_port: Annotated[int | None, typer.Option(min=1, max=65535, help="Serve /metrics on loopback.")] = None,
    clock: Annotated[
        Literal["wall", "messages"], typer.Option(help="Follow the wall clock, or `clock` messages.")
    ] = "wall",
    mode: Annotated[
        Literal["trading", "advisory", "paper"],
        typer.Option(help="Send orders; only say what it would trade; or fill against the live book on paper."),
    ] = "trading",
) -> None:
    """Trade live, until Ctrl-C or SIGTERM."""
    from headrace.cli.live import run_agent

    run_agent(portfolio, broker, state, http_port, clock, mode)


@app.command()
def status(portfolio: PortfolioFile, broker: Broker, as_json: AsJson = False, paper: Paper = False) -> None:
    """Show whether the agent is alive, and whether it trades."""
    from headrace.cli.desk import show_status

    raise typer.Exit(0 if show_status(portfolio, broker, paper, as_json) else 1)


@app.command()
def halt(portfolio: PortfolioFile, broker: Broker, reason: Reason = None, paper: Paper = False) -> None:
    """Make the agent cancel its orders and send no more."""
    from headrace.cli.desk import send_control

    raise typer.Exit(0 if send_control(portfolio, broker, paper, "halt", reason) else 1)


@app.command()
def resume(portfolio: PortfolioFile, broker: Broker, reason: Reason = None, paper: Paper = False) -> None:
    """Lift a halt."""
    from headrace.cli.desk import send_control

    raise typer.Exit(0 if send_control(portfolio, broker, paper, "resume", reason) else 1)


@app.command()
def explain(
    order_id: Annotated[str, typer.Argument(metavar="ORDER_ID", help="As in the order, the log or orders.csv.")],
    state: Annotated[Path, typer.Option(metavar="DIR", help="A state folder, or an archive.")],
) -> None:
    """Show why an order was sent, and what became of it."""
    from headrace.cli.explain import show_explanation

    show_explanation(order_id, state)


@app.command()
def replay(state: JournalPlace) -> None:
    """Check that a journal gives the same orders again."""
    from headrace.cli.replay import show_replay

    raise typer.Exit(0 if show_replay(state) else 1)


@app.command()
def export(
    state: JournalPlace,
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the three files go.")],
    no_books: Annotated[bool, typer.Option("--no-books", help="Leave out the books: much smaller.")] = False,
) -> None:
    """Write a journal as a recording, and orders and fills as CSV."""
    from headrace.cli.records import export_journal

    export_journal(state, folder, with_books=not no_books)


@app.command()
def archive(
    state: JournalPlace,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The archive to create.")],
    before: Annotated[datetime, typer.Option(formats=DAY, metavar="DAY", help="The first day to keep.")],
) -> None:
    """Move old days out of a journal, into a file of their own."""
    from headrace.cli.records import archive_days

    archive_days(state, file, before.date())


@app.command()
def plan(
    portfolio: PortfolioFile,
    events: Annotated[Path, typer.Argument(metavar="EVENTS", help="Messages, one JSON object a line.")],
    as_json: AsJson = False,
    chart: Chart = None,
    no_ladders: Annotated[bool, typer.Option("--no-ladders", help="Skip the ladders: much faster.")] = False,
) -> None:
    """Show the best plan for a file of messages."""
    from headrace.cli.plan import show_plan

    show_plan(portfolio, events, as_json, chart, with_ladders=not no_ladders)


@app.command()
def check(portfolio: PortfolioFile) -> None:
    """Show a portfolio as understood, and warn of likely slips."""
    from headrace.cli.check import show_check

    show_check(portfolio)


@app.command()
def curves(
    portfolio: PortfolioFile,
    as_json: AsJson = False,
    chart: Chart = None,
    out: Annotated[
        list[str] | None, typer.Option(metavar="PLANT/UNIT", help="A unit that cannot run. May be repeated.")
    ] = None,
    inflow: Annotated[
        list[str] | None, typer.Option(metavar="RESERVOIR=M3S", help="Inflow between linked plants. May be repeated.")
    ] = None,
) -> None:
    """Show what each output costs, and the best one at each price."""
    from headrace.cli.curves import show_curves

    show_curves(portfolio, out or [], inflow or [], as_json, chart)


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


@app.command()
def schema(
    name: Annotated[str, typer.Argument(metavar="NAME", help="`portfolio`, or a message type such as `book`.")],
) -> None:
    """Print the JSON Schema of the portfolio file or a message."""
    from headrace.cli.schema import show_schema

    show_schema(name)


def main() -> None:
    prepare()
    try:
        app()
    except Exception as error:
        from agent.domain.errors import BadInput
        from agent.domain.strategy import SolverFailed

        if not isinstance(error, BadInput | SolverFailed):
            raise
        print(error if isinstance(error, BadInput) else f"The solver failed: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, BadInput) else 1)
