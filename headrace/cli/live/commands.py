"""Commands that run or address a live agent."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from headrace.cli.flags import MAX_PORT, AsJson, Broker, Paper, PortfolioFile, Reason, Seconds, Seed
from headrace.cli.table_flags import table_format_flags
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions

app = typer.Typer()


@app.command()
def demo(
    seconds: Seconds = 25,
    seed: Seed = 0,
    http_port: Annotated[
        int | None,
        typer.Option(min=1, max=MAX_PORT, help="Serve the console on this port. By default, a free port is chosen."),
    ] = None,
    keep_open: Annotated[
        bool, typer.Option("--keep-open", help="Keep the console open after the day ends, until Ctrl-C.")
    ] = False,
) -> None:
    """Watch the live agent trade a simulated day."""
    from headrace.cli.live.demo import run_demo

    run_demo(seconds=seconds, seed=seed, http_port=http_port or 0, keep_open=keep_open)


@app.command()
def run(
    portfolio: PortfolioFile,
    broker: Broker,
    state: Annotated[Path, typer.Option(metavar="DIR", help="Keep the journal in this folder.")],
    http_port: Annotated[
        int | None, typer.Option(min=1, max=MAX_PORT, help="Serve the console and /metrics on this port.")
    ] = None,
    http_host: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Listen on this address instead of loopback. This needs an access token."),
    ] = None,
    clock: Annotated[
        Literal["wall", "messages"],
        typer.Option(help="Follow the wall clock, or follow `clock` messages when a day is simulated."),
    ] = "wall",
    mode: Annotated[
        Literal["trading", "advisory", "paper"],
        typer.Option(
            help="With trading, the agent sends orders. With advisory, it only says what it would trade. "
            "With paper, it does paper trading: its orders fill against the live book, but never reach the exchange."
        ),
    ] = "trading",
) -> None:
    """Run the live trading agent, until Ctrl-C or SIGTERM."""
    from headrace.cli.live.run import run_agent

    if http_host is not None and http_port is None:
        raise typer.BadParameter("it needs --http-port too", param_hint="--http-host")
    auth = None
    if http_port:
        from headrace.agent.console.auth import Auth

        auth = Auth.at(http_host or "127.0.0.1", http_port)
    run_agent(portfolio, broker, state, auth=auth, clock=clock, mode=mode)


@app.command()
@table_format_flags
def publish(
    portfolio: PortfolioFile,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table, or a file with one JSON message on each line.")
    ],
    broker: Annotated[
        str | None, typer.Option(metavar="mqtt://HOST:PORT", help="Send the messages to this MQTT broker.")
    ] = None,
    kind: Annotated[
        Literal["forecast", "commitment", "value", "settled", "power_mw", "volume_mm3", "level_m"] | None,
        typer.Option(
            "--as", help="Say what a table's columns hold, if their names do not. A commitment is a day-ahead position."
        ),
    ] = None,
    issued: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Say when the table was issued. By default, that is when the file was last saved."
        ),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the messages, and send nothing.")] = False,
    format_options: FormatOptions = NO_OPTIONS,
) -> None:
    """Send forecasts, day-ahead positions or readings to the broker."""
    from headrace.cli.live.publish import publish_file

    if broker is None and not dry_run:
        raise typer.BadParameter("give one, or --dry-run", param_hint="--broker")
    publish_file(
        portfolio, file, broker=None if dry_run else broker, kind=kind, issued=issued, format_options=format_options
    )


@app.command()
def status(portfolio: PortfolioFile, broker: Broker, as_json: AsJson = False, paper: Paper = False) -> None:
    """Show whether the agent is alive, and whether it is trading.

    The exit status is 1 if no agent is alive.
    """
    from headrace.cli.live.desk import show_status

    raise typer.Exit(0 if show_status(portfolio, broker, paper=paper, as_json=as_json) else 1)


@app.command()
def halt(portfolio: PortfolioFile, broker: Broker, reason: Reason = None, paper: Paper = False) -> None:
    """Make the agent cancel its orders and send no new ones.

    The exit status is 1 if the agent does not confirm the halt.
    """
    from headrace.cli.live.desk import send_control

    raise typer.Exit(0 if send_control(portfolio, broker, paper=paper, action="halt", reason=reason) else 1)


@app.command()
def resume(portfolio: PortfolioFile, broker: Broker, reason: Reason = None, paper: Paper = False) -> None:
    """Let the agent trade again after a halt.

    The exit status is 1 if the agent does not confirm it.
    """
    from headrace.cli.live.desk import send_control

    raise typer.Exit(0 if send_control(portfolio, broker, paper=paper, action="resume", reason=reason) else 1)
