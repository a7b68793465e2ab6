"""`headrace run`."""

import asyncio
import signal
import sys
from collections.abc import Coroutine
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any, TypeVar

from agent.files.portfolio import read_portfolio
from agent.live.broker import Address
from agent.live.journal import Journal
from agent.live.logs import configure_logs, log
from agent.live.runner import ClockSource, Runner
from strategies.intraday.strategy import LIVE, Intraday

T = TypeVar("T")


def run_loop(main: Coroutine[Any, Any, T]) -> T:
    # aiomqtt needs the selector loop, which is not the default on Windows.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop if sys.platform == "win32" else None) as loop:
        return loop.run(main)


def run_agent(portfolio_file: Path, broker: str, state: Path, http_port: int | None, clock: ClockSource) -> None:
    portfolio, address = read_portfolio(portfolio_file), Address.parse(broker)
    configure_logs()

    async def trade(journal: Journal) -> None:
        runner, loop = (
            Runner(portfolio, Intraday(portfolio, LIVE), address, journal, clock),
            asyncio.get_running_loop(),
        )
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(runner.stop))
        with runner.metrics.served(http_port) if http_port else nullcontext():
            log.info("starting", portfolio=portfolio.name, clock=clock, state=str(state))
            await runner.run()

    with closing(Journal(state)) as journal:
        run_loop(trade(journal))
