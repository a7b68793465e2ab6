"""Memory, growth with size, and the time of whole commands. Each is measured in a process of its own."""

import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import NamedTuple, TypeVar

import yaml
from prometheus_client import ProcessCollector

from benchmarks.desk import LEAD_SECONDS, Desk, portfolio_fields
from benchmarks.engine import TimedEngine
from headrace.agent.domain.periods import DAY
from headrace.agent.engine.events import Event
from headrace.agent.journal.journaled_engine import CHECKPOINT_ENTRIES, JournaledEngine
from headrace.agent.journal.store import Journal
from headrace.strategies.intraday.planner import BACKTEST, IntradayPlanner

T = TypeVar("T")
ENTRIES_BEFORE_CHECKPOINT = CHECKPOINT_ENTRIES - 1000


class Growth(NamedTuple):
    memory_mb: float
    """What the engine adds to the bare process."""
    median_seconds: float


class LongRun(NamedTuple):
    daily_mb: list[float]
    """At the end of each day."""
    restart_seconds: float


def in_new_process(work: Callable[..., T], **arguments: object) -> T:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, **arguments).result()


def resident_mb() -> float:
    metrics = ProcessCollector(registry=None).collect()
    return next(m.samples[0].value for m in metrics if m.name == "process_resident_memory_bytes") / 1e6


def growth(units: int, periods: int) -> Growth:
    bare = resident_mb()
    seconds = TimedEngine(Desk(units, periods)).updates(100, milp_every=1000)
    return Growth(resident_mb() - bare, median(seconds))


def days(units: int, count: int, steps_a_day: int = 4) -> LongRun:
    """Runs the engine and the journal through simulated days, and then restarts them."""
    desk, text, sizes = Desk(units), yaml.safe_dump(portfolio_fields(units), sort_keys=False), []

    def start(journal: Journal) -> JournaledEngine:
        return JournaledEngine(
            journal, text, desk.portfolio, lambda portfolio: IntradayPlanner(portfolio, BACKTEST), "trading"
        )

    def answer(events: list[Event]) -> None:
        while events:
            written = [*journaled.decide(events, desk.now), *journaled.advise()]
            events = [*desk.reports(command for command, _ in written)]

    with TemporaryDirectory() as folder:
        with closing(Journal(Path(folder), own=True)) as journal:
            journaled = start(journal)
            for day in range(count):
                answer([*desk.day(day)])
                for _ in range(steps_a_day):
                    answer([*desk.books()])
                    if job := journaled.search_job():
                        answer([job()])
                    for message in desk.updates(10):
                        answer([message])
                    desk.now += DAY / steps_a_day - 0.5
                desk.now = desk.first + (day + 1) * DAY - LEAD_SECONDS
                sizes.append(resident_mb())
            # The worst moment for a crash: just short of the next checkpoint.
            answer([*desk.day(count)])
            journaled.decide(list(desk.updates(ENTRIES_BEFORE_CHECKPOINT)), desk.now)
        began = perf_counter()
        with closing(Journal(Path(folder), own=True)) as journal:
            start(journal)
        return LongRun(sizes, perf_counter() - began)


def command_seconds(*arguments: object, repeat: int = 1) -> float:
    times = []
    for _ in range(repeat):
        began = perf_counter()
        subprocess.run([sys.executable, "-m", "headrace", *map(str, arguments)], check=True, capture_output=True)
        times.append(perf_counter() - began)
    return median(times)
