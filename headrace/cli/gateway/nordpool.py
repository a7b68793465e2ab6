"""`headrace gateway nordpool`. It loads no solver."""

import gc
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from urllib.parse import urlsplit

from prometheus_client import CollectorRegistry, start_http_server

from headrace.agent.domain.errors import BadInput
from headrace.agent.files.portfolio import read_portfolio
from headrace.agent.live.logs import configure_logs, log
from headrace.agent.live.mqtt.broker import Address
from headrace.agent.venues.nordpool.process import GatewayProcess
from headrace.agent.venues.nordpool.recorder import Recorder
from headrace.agent.venues.nordpool.settings import Settings
from headrace.agent.venues.nordpool.store import OrderStore
from headrace.cli.loop import on_stop_signal, run_loop


def run_gateway(
    portfolio_file: Path,
    broker: str | None,
    state: Path | None,
    record: Path | None,
    record_seconds: float,
    http: tuple[str, int] | None,
    played: bool,
) -> None:
    portfolio, address = read_portfolio(portfolio_file), Address.parse(broker) if broker else None
    settings = Settings.read(trading=record is None)
    if played and not settings.is_loopback:
        raise BadInput("--clock messages is for a rehearsal, in which the exchange is a stand-in on loopback")
    configure_logs()

    async def serve(keeper: OrderStore | Recorder) -> None:
        process = GatewayProcess(portfolio, settings, address, keeper, played)
        on_stop_signal(process.stop)
        gc.freeze()
        with _served(process.metrics.registry, *http) if http else nullcontext():
            log.info("recording" if record else "starting", portfolio=portfolio.name, zone=portfolio.zone)
            await process.run()

    keeper: OrderStore | Recorder
    if record:
        keeper = Recorder(record, record_seconds)
    else:
        assert state
        keeper = OrderStore(state, f"{portfolio.name} at {urlsplit(settings.trading_url).hostname}")
    with closing(keeper):
        run_loop(serve(keeper))


@contextmanager
def _served(registry: CollectorRegistry, host: str, port: int) -> Iterator[None]:
    try:
        server, _ = start_http_server(port, host, registry)
    except OSError as error:
        raise BadInput(f"cannot serve /metrics on {host}, port {port}: {error.strerror}") from None
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
