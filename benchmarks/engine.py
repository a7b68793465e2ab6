"""Message in to orders out, inside the engine."""

from collections.abc import Sequence
from statistics import median
from time import perf_counter
from typing import NamedTuple

import numpy as np

from benchmarks.desk import STEP, Desk
from headrace.agent.domain.commands import Command, NewOrder
from headrace.agent.engine.batch import InMemoryEngine
from headrace.agent.engine.engine import Engine
from headrace.agent.engine.events import Event, Started
from headrace.strategies.intraday.planner import BACKTEST, IntradayPlanner


class Latency(NamedTuple):
    median_seconds: float
    p99_seconds: float


class TimedEngine:
    """The venue answers at once. The MILP runs between updates, untimed, as it has its own thread live."""

    def __init__(self, desk: Desk) -> None:
        self.desk, self.orders = desk, 0
        self.engine = Engine(desk.portfolio, IntradayPlanner(desk.portfolio, BACKTEST), Started(run="bench"))
        self._batches = InMemoryEngine(self.engine)
        self.answer(desk.day())
        self.search()

    def answer(self, events: Sequence[Event]) -> float:
        """Seconds until the orders for these events are out, with a second pass if quotes are cancelled first."""
        began = perf_counter()
        commands = self._decide(events)
        while {command.type for command in commands} & {"order", "cancel"} == {"cancel"}:
            commands = self._decide(self.desk.reports(commands))
        seconds = perf_counter() - began
        self.orders += sum(isinstance(command, NewOrder) and command.kind == "ioc" for command in commands)
        if reports := self.desk.reports([*commands, *self._batches.advise()]):
            self.answer(reports)
        return seconds

    def _decide(self, events: Sequence[Event]) -> list[Command]:
        return self._batches.decide(events, self.desk.now)

    def search(self) -> float:
        job = self._batches.search_job()
        return self.answer([job()]) if job else 0.0

    def updates(self, count: int, milp_every: int = 10) -> list[float]:
        seconds = []
        for n, message in enumerate(self.desk.updates(count), start=1):
            seconds.append(self.answer([message]))
            if n % milp_every == 0:
                self.search()
        return seconds


def latency(units: int, periods: int = 96, count: int = 500) -> Latency:
    bench = TimedEngine(Desk(units, periods))
    seconds = bench.updates(count)
    return Latency(median(seconds), float(np.quantile(seconds, 0.99)))


def order_latency(units: int, count: int = 100) -> float:
    """The median for books that lead to an order, as `live.book_to_order` sends them."""
    bench, seconds = TimedEngine(desk := Desk(units)), []
    for n in range(count):
        bench.updates(1)
        before, took = bench.orders, bench.answer([desk.profitable_book(n)])
        if bench.orders > before:
            seconds.append(took)
        if n % 3 == 0:
            bench.search()
    return median(seconds)


def slowest_roll(units: int) -> float:
    """The slowest answer while the horizon rolls on four times, and the next day's commitment arrives."""
    bench = TimedEngine(desk := Desk(units))
    seconds = []
    for roll in range(4):
        desk.now = desk.first + roll * STEP + 1
        seconds += [bench.answer(desk.books()), bench.search(), *bench.updates(10)]
    return max(*seconds, bench.answer(desk.day(1)), bench.search(), *bench.updates(20))
