"""`headrace demo`."""

import asyncio
import logging
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from agent.console.access import Door
from agent.files.portfolio import parse_portfolio
from agent.live.broker import LOOPBACK, embedded_broker
from agent.live.clerk import Clerk
from agent.live.journal import Journal
from agent.live.logs import configure_logs
from agent.live.runner import Runner
from headrace.cli.backtest import backtest_with_progress
from headrace.cli.live import console
from headrace.cli.loop import on_stop_signal, run_loop
from headrace.cli.output import out
from headrace.cli.results import print_policies
from headrace.cli.simulate import describe, tomorrow
from headrace.cli.ticker import Ticker
from simulator.player import Player
from simulator.weather import synthetic_days
from simulator.world import Conditions, World
from strategies.intraday.strategy import BACKTEST, Intraday

WATCHING = "(to watch at leisure: --seconds 600 --keep-open)"


def example_portfolio() -> Path:
    """A wheel carries it in the package; a checkout has it in config/."""
    package = Path(__file__).parents[1]
    return next(p for p in (package / "fjord.yaml", package.parent / "config" / "fjord.yaml") if p.exists())


def run_demo(seconds: float, seed: int, http_port: int, keep_open: bool) -> None:
    configure_logs(logging.ERROR)
    fields = yaml.safe_load(example_portfolio().read_text("utf-8"))
    # The simulated market sends a book once a period, which the usual five minutes would call stale.
    fields.setdefault("limits", {})["book_life_seconds"] = 61 * fields["market"]["period_minutes"]
    text, days, conditions = yaml.safe_dump(fields, sort_keys=False), [tomorrow()], Conditions(seed=seed)
    portfolio, door = parse_portfolio(text, str(example_portfolio())), Door(LOOPBACK, http_port)
    recording = synthetic_days(portfolio, days, seed)
    world = World(portfolio, recording, days, conditions)

    def compare() -> None:
        totals = describe(world.ledger.totals)
        out.print(f"\n{totals}\n\nThe same day under each policy; the agent above was proactive:\n")
        print_policies(backtest_with_progress(portfolio, recording, days, conditions))

    async def trade(journal: Journal) -> None:
        ticker = Ticker(world)
        # An hour passes in under a second here, which leaves no time for SCIP.
        clerk = Clerk(journal, text, portfolio, lambda p: Intraday(p, BACKTEST), "trading")
        async with embedded_broker() as address:
            runner = Runner(clerk, address, "messages", ticker.hear)
            async with console(runner, journal, door) as url, asyncio.TaskGroup() as group:
                out.print(
                    f"{portfolio.name}: two hydro plants and two wind farms trade a simulated day over {address}."
                )
                out.print(f"The console is at {url}" + ("" if keep_open else f"  {WATCHING}"))
                group.create_task(runner.run())
                await runner.announced.wait()
                await Player(world, address).play(seconds, ticker.tick)
                if keep_open:
                    await asyncio.to_thread(compare)
                    await _until_stopped(f"\nThe console stays open at {url} until Ctrl-C.")
                runner.stop()

    with TemporaryDirectory() as folder, closing(Journal(Path(folder), own=True)) as journal:
        run_loop(trade(journal))
    if not keep_open:
        compare()


async def _until_stopped(notice: str) -> None:
    stopped = asyncio.Event()
    on_stop_signal(stopped.set)
    out.print(notice)
    await stopped.wait()
