"""`headrace run`."""

import gc
from contextlib import AbstractAsyncContextManager, closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from headrace.agent.engine.events import RunMode
from headrace.agent.files.portfolio import read_portfolio_text
from headrace.agent.journal.journaled_engine import JournaledEngine
from headrace.agent.journal.store import Journal
from headrace.agent.live.logs import configure_logs, log
from headrace.agent.live.mqtt.broker import Address
from headrace.agent.live.receiver import ClockSource
from headrace.agent.live.runner import Runner
from headrace.agent.venues.paper.venue import PaperVenue
from headrace.cli.loop import on_stop_signal, run_loop
from headrace.data.file_errors import naming_file
from headrace.strategies.plugin.adapter import live_strategy

if TYPE_CHECKING:
    from headrace.agent.console.auth import Auth


def console(runner: Runner, journal: Journal, auth: "Auth | None") -> AbstractAsyncContextManager[str | None]:
    """Yields its address. The HTTP server is loaded only if `auth` is given."""
    if auth is None:
        return nullcontext()
    from headrace.agent.live.http_adapter import HttpAdapter
    from headrace.report.order_explanation import explain_order

    return HttpAdapter(runner, journal, explain_order).opened(auth)


def run_agent(
    portfolio_file: Path, broker: str, state: Path, *, auth: "Auth | None", clock: ClockSource, mode: RunMode
) -> None:
    (portfolio, text), address = read_portfolio_text(portfolio_file), Address.parse(broker)
    with naming_file(portfolio_file):
        live_strategy(portfolio)
    configure_logs()

    async def trade(journal: Journal) -> None:
        journaled = JournaledEngine(journal, text, portfolio, live_strategy, mode)
        runner = Runner(journaled, address, clock, paper_venue=PaperVenue() if mode == "paper" else None)
        on_stop_signal(runner.stop)
        async with console(runner, journal, auth) as url:
            # All that is loaded by now lasts, so the garbage collector need not stop to look through it.
            gc.freeze()
            log.info("starting", portfolio=portfolio.name, mode=mode, clock=clock, state=str(state), console=url)
            await runner.run()

    with closing(Journal(state, own=True)) as journal:
        run_loop(trade(journal))
