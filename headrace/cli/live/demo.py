"""`headrace demo`."""

import asyncio
import logging
import signal
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from headrace.agent.console.auth import Auth
from headrace.agent.journal.journaled_engine import JournaledEngine
from headrace.agent.journal.store import Journal
from headrace.agent.live.logs import configure_logs
from headrace.agent.live.mqtt.broker import LOOPBACK, embedded_broker
from headrace.agent.live.runner import Runner
from headrace.cli.live.demo_day import backtest_in_subprocess, demo_inputs, portfolio_text
from headrace.cli.live.run import console
from headrace.cli.loop import on_stop_signal, run_loop
from headrace.data.backtest_inputs import tomorrow
from headrace.report.backtest_text import describe_day
from headrace.report.demo_commentary import DemoCommentary
from headrace.report.formats import format_number
from headrace.report.tables.backtest import print_policies
from headrace.report.terminal import out
from headrace.simulator.backtest.build_world import build_world
from headrace.simulator.backtest.comparison import PolicyComparison
from headrace.simulator.player import Player
from headrace.simulator.world import World
from headrace.strategies.intraday.planner import BACKTEST, IntradayPlanner

SLOWER_HINT = "(for more time: --seconds 600 --keep-open)"
LONGEST_WAIT_SECONDS = 5.0
POLL_SECONDS = 0.005


def run_demo(*, seconds: float, seed: int, http_port: int, keep_open: bool) -> None:
    configure_logs(logging.ERROR)
    # SIGTERM then acts as Ctrl-C, which ends the backtest's process and removes the journal.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    day = tomorrow()
    world = build_world(*demo_inputs(day, seed))

    async def trade(journal: Journal) -> None:
        commentary, portfolio = DemoCommentary(world), world.portfolio
        # An hour passes in under a second here, which leaves no time for SCIP.
        engine = JournaledEngine(
            journal, portfolio_text(), portfolio, lambda p: IntradayPlanner(p, BACKTEST), "trading"
        )
        async with embedded_broker() as address:
            runner = Runner(engine, address, "messages", commentary.on_command)
            async with console(runner, journal, Auth(LOOPBACK, http_port)) as url, asyncio.TaskGroup() as group:
                out.print(f"{portfolio.name}: two hydro plants and two wind farms trade a simulated day.")
                out.print(f"The broker is {address}.")
                out.print(f"The console is at {url}" + ("" if keep_open else f"  {SLOWER_HINT}") + "\n")
                group.create_task(runner.run())
                await runner.announced.wait()
                with backtest_in_subprocess(day, seed) as wait_for_backtest:
                    await Player(world, address).play(seconds, commentary.on_tick, partial(_wait_for_agent, runner))
                    out.print(f"\n{describe_day(world.ledger.totals)}")
                    await _finish(world, wait_for_backtest, url if keep_open else None)
                runner.stop()

    with TemporaryDirectory() as folder, closing(Journal(Path(folder), own=True)) as journal:
        run_loop(trade(journal))


async def _wait_for_agent(runner: Runner, now: int) -> None:
    """The simulated clock waits while an order is on its way. Otherwise the order would look unanswered."""
    with suppress(TimeoutError):
        async with asyncio.timeout(LONGEST_WAIT_SECONDS):
            while runner.now() < now or not await runner.is_idle():  # noqa: ASYNC110 (no one event says so)
                await asyncio.sleep(POLL_SECONDS)


async def _finish(
    world: World, wait_for_backtest: Callable[[], PolicyComparison | None], console_url: str | None
) -> None:
    async def compare() -> None:
        _print_comparison(world, await asyncio.to_thread(wait_for_backtest))

    if console_url is None:
        await compare()
        return
    stopped, comparing = asyncio.Event(), asyncio.create_task(compare())
    on_stop_signal(stopped.set)
    out.print(f"The console stays open at {console_url} until Ctrl-C.")
    await stopped.wait()
    comparing.cancel()


def _print_comparison(world: World, result: PolicyComparison | None) -> None:
    if result is None:
        out.print("\nThe backtest of the same day failed, so the policies are not compared.")
        return
    out.print("\nThe same day, backtested under each policy:\n")
    print_policies(result)
    out.print(
        f"\nThe live agent traded as Joint portfolio, with an imbalance cost of "
        f"{format_number(result.ideal.value_eur - world.ledger.totals.value_eur)} €. That differs from the backtest "
        "because messages cross on the broker. One simulated day proves nothing: see docs/results.md."
    )
