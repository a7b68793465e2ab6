"""Commands that reach an exchange, or a mock of one."""

from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

from headrace.cli.flags import DAY, MAX_PORT, AsJson, Broker, PortfolioFile, Seconds, Seed
from headrace.cli.table_flags import table_format_flags
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions

app = typer.Typer()
venues = typer.Typer(
    help="Connect the agent to an exchange, or rehearse on a mock exchange.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
app.add_typer(venues, name="gateway")

Switch = StrEnum("Switch", ["gaps", "drops", "tokens", "throttling", "late-fills", "cancelled-trades", "all"])


@venues.command()
def nordpool(
    portfolio: PortfolioFile,
    broker: Annotated[str | None, typer.Option(metavar="mqtt://HOST:PORT", help="The MQTT broker.")] = None,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder in which the gateway stores its orders.")
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Only record: add the order books to this file.")
    ] = None,
    record_seconds: Annotated[
        float, typer.Option(min=0, max=86_400, help="The least time between two recorded books of a period.")
    ] = 60,
    http_port: Annotated[int | None, typer.Option(min=1, max=MAX_PORT, help="Serve /metrics on this port.")] = None,
    http_host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address on which /metrics is served.")
    ] = "127.0.0.1",
    clock: Annotated[
        Literal["wall", "messages"], typer.Option(help="Follow the wall clock or, in a rehearsal, `clock` messages.")
    ] = "wall",
) -> None:
    """Trade on Nord Pool's Intraday API.

    The gateway has not been run against the real exchange, or certified by it. The hosts and the login come from
    the HEADRACE_NORDPOOL_ variables, and have no default.
    """
    if record and state:
        raise typer.BadParameter("a recording sends no order, and so keeps no state", param_hint="--state")
    if not record and not (broker and state):
        raise typer.BadParameter("trading needs --broker and --state. To send no order, give --record")
    from headrace.agent.venues.nordpool.settings import NordPoolSettings
    from headrace.agent.venues.nordpool.venue import NordPool
    from headrace.cli.gateway.run import GatewayOptions, run_gateway

    options = GatewayOptions(
        portfolio_file=portfolio,
        broker=broker,
        state=state,
        record=record,
        record_seconds=record_seconds,
        http_host=http_host,
        http_port=http_port,
        is_rehearsal=clock == "messages",
    )
    run_gateway(options, NordPoolSettings.read, NordPool)


@venues.command()
@table_format_flags
def standin(
    portfolio: PortfolioFile,
    broker: Broker,
    recording: Annotated[
        Path | None, typer.Argument(metavar="RECORDING", help="The recorded days. Without one, the day is synthetic.")
    ] = None,
    port: Annotated[int, typer.Option(min=1, max=MAX_PORT, help="The loopback port to listen on.")] = 8765,
    fault: Annotated[
        list[Switch] | None, typer.Option(help="A fault of the exchange to inject. May be repeated.")
    ] = None,
    day: Annotated[
        datetime | None,
        typer.Option(formats=DAY, metavar="DAY", help="The day to play: by default the first recorded, or tomorrow."),
    ] = None,
    seconds: Seconds = 120,
    seed: Seed = 0,
    format_options: FormatOptions = NO_OPTIONS,
    as_json: AsJson = False,
) -> None:
    """Play a day on a mock of Nord Pool, to rehearse the gateway.

    The exit status is 1 if the gateway's fills differ from the mock's trades, or the gateway mishandled an order.
    """
    from headrace.cli.gateway.standin import rehearse

    switches = [switch.value for switch in fault or ()]
    has_passed = rehearse(
        portfolio,
        recording,
        format_options=format_options,
        broker=broker,
        port=port,
        switches=switches,
        day=day.date() if day else None,
        seconds=seconds,
        seed=seed,
        as_json=as_json,
    )
    raise typer.Exit(0 if has_passed else 1)
