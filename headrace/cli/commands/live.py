"""Commands that run or address a live agent."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from headrace.cli.commands.flags import AsJson, Broker, Paper, PortfolioFile, Reason, Seconds, Seed

app = typer.Typer()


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
