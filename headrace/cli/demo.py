"""`headrace demo`."""

import asyncio
import logging
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from agent.files.portfolio import read_portfolio
from agent.live.broker import embedded_broker
from agent.live.clerk import Clerk
from agent.live.journal import Journal
from agent.live.logs import configure_logs
from agent.live.runner import Runner
from headrace.cli.backtest import backtest_with_progress
from headrace.cli.live import run_loop
from headrace.cli.output import out
from headrace.cli.results import print_policies
from headrace.cli.simulate import describe, tomorrow
from headrace.cli.ticker import Ticker
from simulator.player import Player
from simulator.weather import synthetic_days
from simulator.world import Conditions, World
from strategies.intraday.strategy import BACKTEST, Intraday


def example_portfolio() -> Path:
    """A wheel carries it in the package; a checkout has it in config/."""
    package = Path(__file__).parents[1]
    return next(p for p in (package / "fjord.yaml", package.parent / "config" / "fjord.yaml") if p.exists())


def run_demo(seconds: float, seed: int) -> None:
    configure_logs(logging.ERROR)
    portfolio, days, conditions = read_portfolio(example_portfolio()), [tomorrow()], Conditions(seed=seed)
    recording = synthetic_days(portfolio, days, seed)
    world = World(portfolio, recording, days, conditions)
    with TemporaryDirectory() as folder, closing(Journal(Path(folder), own=True)) as journal:
        run_loop(_trade(world, journal, seconds))
    out.print(f"\n{describe(world.ledger.totals)}\n\nThe same day under each policy; the agent above was proactive:\n")
    print_policies(backtest_with_progress(portfolio, recording, days, conditions))


async def _trade(world: World, journal: Journal, seconds: float) -> None:
    portfolio, ticker = world.portfolio, Ticker(world)
    async with embedded_broker() as address, asyncio.TaskGroup() as group:
        out.print(f"{portfolio.name}: two hydro plants and two wind farms trade a simulated day over {address}.")
        # An hour passes in under a second here, which leaves no time for SCIP.
        clerk = Clerk(
            journal, example_portfolio().read_text("utf-8"), portfolio, lambda p: Intraday(p, BACKTEST), "trading"
        )
        runner = Runner(clerk, address, "messages", ticker.hear)
        group.create_task(runner.run())
        await runner.announced.wait()
        await Player(world, address).play(seconds, ticker.tick)
        runner.stop()
