"""Commands that run or address a live agent."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from headrace.cli.flags import AsJson, Broker, Paper, PortfolioFile, Reason, Seconds, Seed
from headrace.cli.table_flags import table_format_flags
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions

app = typer.Typer()


@app.command()
def demo(
    seconds: Seconds = 25,
    seed: Seed = 0,
    http_port: Annotated[int | None, typer.Option(min=1, max=65535, help="The console's; else a free one.")] = None,
    keep_open: Annotated[bool, typer.Option("--keep-open", help="Serve the console on, until Ctrl-C.")] = False,
) -> None:
    """Watch the live agent trade a simulated day."""
    from headrace.cli.live.demo import run_demo

    run_demo(seconds, seed, http_port or 0, keep_open)


@app.command()
def run(
    portfolio: PortfolioFile,
    broker: Broker,
    state: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the journal.")],
    http_port: Annotated[int | None, typer.Option(min=1, max=65535, help="Serve the console and /metrics.")] = None,
    http_host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Serve on this in place of loopback. It needs a token.")
    ] = None,
    clock: Annotated[
        Literal["wall", "messages"], typer.Option(help="Follow the wall clock, or `clock` messages.")
    ] = "wall",
    mode: Annotated[
        Literal["trading", "advisory", "paper"],
        typer.Option(help="Send orders; only say what it would trade; or fill against the live book on paper."),
    ] = "trading",
) -> None:
    """Trade live, until Ctrl-C or SIGTERM."""
    from headrace.cli.live.run import run_agent

    if http_host is not None and http_port is None:
        raise typer.BadParameter("it needs --http-port too", param_hint="--http-host")
    door = None
    if http_port:
        from headrace.agent.console.auth import Auth

        door = Auth.at(http_host or "127.0.0.1", http_port)
    run_agent(portfolio, broker, state, auth=door, clock=clock, mode=mode)


@app.command()
@table_format_flags
def publish(
    portfolio: PortfolioFile,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table, or messages one to a line.")],
    broker: Annotated[str | None, typer.Option(metavar="mqtt://HOST:PORT", help="The MQTT broker.")] = None,
    kind: Annotated[
        Literal["forecast", "commitment", "value", "settled", "power_mw", "volume_mm3", "level_m"] | None,
        typer.Option("--as", help="What a table's columns hold, where their names do not say."),
    ] = None,
    issued: Annotated[
        str | None, typer.Option(metavar="TIME", help="When a table was issued; else when its file was last saved.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the messages, and send nothing.")] = False,
    format_options: FormatOptions = NO_OPTIONS,
) -> None:
    """Send forecasts, commitments or readings from a file to the broker."""
    from headrace.cli.live.publish import publish_file

    if broker is None and not dry_run:
        raise typer.BadParameter("give one, or --dry-run", param_hint="--broker")
    publish_file(portfolio, file, None if dry_run else broker, kind, issued, format_options)


@app.command()
def status(portfolio: PortfolioFile, broker: Broker, as_json: AsJson = False, paper: Paper = False) -> None:
    """Show whether the agent is alive, and whether it trades."""
    from headrace.cli.live.desk import show_status

    raise typer.Exit(0 if show_status(portfolio, broker, paper, as_json) else 1)


@app.command()
def halt(portfolio: PortfolioFile, broker: Broker, reason: Reason = None, paper: Paper = False) -> None:
    """Make the agent cancel its orders and send no more."""
    from headrace.cli.live.desk import send_control

    raise typer.Exit(0 if send_control(portfolio, broker, paper, "halt", reason) else 1)


@app.command()
def resume(portfolio: PortfolioFile, broker: Broker, reason: Reason = None, paper: Paper = False) -> None:
    """Lift a halt."""
    from headrace.cli.live.desk import send_control

    raise typer.Exit(0 if send_control(portfolio, broker, paper, "resume", reason) else 1)
