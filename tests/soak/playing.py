"""Plays one day, and its halted twin: a copy of the agent that is halted when the fault begins."""

import multiprocessing
from typing import NamedTuple

from headrace.agent.domain.commands import Alarm, NewOrder, Schedule
from headrace.agent.domain.messages import Control
from headrace.agent.domain.periods import period_at, utc
from headrace.simulator.accounting.ledger import BookedFill
from headrace.simulator.backtest.driver import BacktestDriver
from headrace.simulator.faults.schedule import FaultSchedule
from headrace.strategies.intraday.policies import PROACTIVE
from tests.soak.days import Day
from tests.soak.scoring import Score, scores
from tests.soak.world import KnownPricesWorld


class Played(NamedTuple):
    day: Day
    faults: FaultSchedule
    orders: list[NewOrder]
    fills: list[BookedFill]
    alarms: list[Alarm]
    advised_mw: dict[tuple[str, int], float]
    """By unit and period, as it stood when the period began."""
    stops: list[str]
    """Why the agent halted or paused, if it did."""
    closed_at: list[int]
    """The ticks at which a period was closed to all assets."""
    solver_failures: int
    scores: dict[int, Score]
    twin_scores: dict[int, Score]
    """Empty on a good day."""


def play(day):
    world, commands, stops, twin_scores = KnownPricesWorld(day), [], [], {}
    driver, ticks = BacktestDriver(world, PROACTIVE, commands.append), world.ticks()
    begin = min((fault.begin for fault in world.faults), default=None)
    closed_at = []
    for now in ticks:
        if now == begin:
            twin_scores = _in_a_copy(lambda: _halted(driver, ticks[ticks.index(begin) :]))
        driver.tick(now)
        mode, reason = driver.engine.mode
        if driver.engine.state.closed:
            closed_at.append(now)
        if mode != "trading":
            stops.append(f"{mode}: {reason}")
    return Played(
        day=day,
        faults=world.faults,
        orders=[command for command in commands if isinstance(command, NewOrder)],
        fills=world.ledger.trades,
        alarms=[command for command in commands if isinstance(command, Alarm)],
        advised_mw=_advised_mw(command for command in commands if isinstance(command, Schedule)),
        stops=list(dict.fromkeys(stops)),
        closed_at=closed_at,
        solver_failures=driver.engine.solver_failures,
        scores=scores(world),
        twin_scores=twin_scores,
    )


def _halted(driver, ticks):
    driver.engine.handle(Control(time=utc(ticks[0]), action="halt"))
    for now in ticks:
        driver.tick(now)
    return scores(driver.world)


def _in_a_copy(work):
    """A solver cannot be copied, but a process can. So the twin shares all that went before the fault."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=lambda: sender.send(work()))
    process.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        raise RuntimeError("the halted twin failed; its traceback is above") from None
    finally:
        receiver.close()
        process.join()


def _advised_mw(schedules):
    return {
        (unit, period_at(start)): mw
        for schedule in schedules
        for unit, values in schedule.units.items()
        for start, mw in zip(schedule.periods, values, strict=True)
        if start >= schedule.time
    }
