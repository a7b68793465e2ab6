"""Runs the gateway to any venue. It loads no solver."""

import gc
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from prometheus_client import CollectorRegistry, start_http_server

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.portfolio import read_portfolio
from headrace.agent.live.logs import configure_logs, log
from headrace.agent.live.mqtt.broker import Address
from headrace.agent.venues.gateway.context import Notify
from headrace.agent.venues.gateway.order import Tracked
from headrace.agent.venues.gateway.process import GatewayProcess
from headrace.agent.venues.gateway.recorder import Recorder
from headrace.agent.venues.gateway.store import OrderStore
from headrace.agent.venues.gateway.venue import Venue, VenueSettings
from headrace.cli.loop import on_stop_signal, run_loop

S = TypeVar("S", bound=VenueSettings)


@dataclass(frozen=True, kw_only=True)
class GatewayOptions:
    portfolio_file: Path
    broker: str | None
    state: Path | None
    record: Path | None
    record_seconds: float
    http_host: str
    http_port: int | None
    is_rehearsal: bool


def run_gateway(
    options: GatewayOptions,
    read_settings: Callable[[bool], S],
    new_venue: Callable[[Portfolio, S, Notify], Venue[Tracked]],
) -> None:
    """`read_settings` is told whether the gateway trades, or only records."""
    portfolio = read_portfolio(options.portfolio_file)
    address = Address.parse(options.broker) if options.broker else None
    settings = read_settings(options.record is None)
    if options.is_rehearsal and not settings.is_loopback:
        raise BadInput("--clock messages is for a rehearsal, in which the exchange is a mock on loopback")
    configure_logs()

    async def serve(storage: OrderStore | Recorder) -> None:
        process = GatewayProcess(
            portfolio,
            partial(new_venue, portfolio, settings),
            address=address,
            storage=storage,
            is_rehearsal=options.is_rehearsal,
        )
        on_stop_signal(process.stop)
        gc.freeze()
        port = options.http_port
        with _metrics_served(process.metrics.registry, options.http_host, port) if port else nullcontext():
            log.info("recording" if options.record else "starting", portfolio=portfolio.name, zone=portfolio.zone)
            await process.run()

    storage: OrderStore | Recorder
    if options.record:
        storage = Recorder(options.record, options.record_seconds)
    else:
        assert options.state
        storage = OrderStore(options.state, owner=f"{portfolio.name} at {settings.trading_host}")
    with closing(storage):
        run_loop(serve(storage))


@contextmanager
def _metrics_served(registry: CollectorRegistry, host: str, port: int) -> Iterator[None]:
    try:
        server, _ = start_http_server(port, host, registry)
    except OSError as error:
        raise BadInput(f"cannot serve /metrics on {host}, port {port}: {error.strerror}") from None
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
