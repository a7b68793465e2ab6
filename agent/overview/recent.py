"""What was said lately and is not in the engine's state: ladders, decisions, alarms, and the times of deals."""

from collections import deque
from itertools import count
from math import nan
from typing import NamedTuple, TypeAlias, TypeVar

from headrace.agent.domain.commands import Alarm, Command, Decision, Ladder, MarginalCost, NewOrder, Schedule
from headrace.agent.domain.messages import Book, Control, Execution, Message
from headrace.agent.domain.periods import PeriodStart, period_at
from headrace.agent.engine.events import CLOCK_SKEW_SECONDS

KEPT_NOTES = 100
"""Of each kind, so that a run of replans cannot push the orders or the alarms out."""
KEPT_ENTRIES = 5000

K = TypeVar("K")
V = TypeVar("V")


class QuoteFill(NamedTuple):
    """No decision tells of a quote, as most come and go unfilled. One that trades is news."""

    order: NewOrder
    time: float
    mw: float
    mean_price: float


Told: TypeAlias = Decision | QuoteFill | Alarm | Control


class Setpoints(NamedTuple):
    """The units' advice for one period, and what it was before it last changed."""

    mw: list[float]
    former_mw: list[float]
    changed_at: float


class RecentActivity:
    """One thread writes. Another may look up a key or copy a queue, both of which are atomic."""

    def __init__(self) -> None:
        self.book_time = nan
        self.ladders: dict[PeriodStart, tuple[float, Ladder]] = {}
        """With the time at which each last changed."""
        self.wind_limits: dict[str, dict[PeriodStart, float | None]] = {}
        self.setpoints: dict[PeriodStart, Setpoints] = {}
        self.orders: dict[str, NewOrder] = {}
        self.fills: dict[str, Execution] = {}
        """By the blotter's name for each."""
        self.notes: dict[str, deque[tuple[int, Told]]] = {
            kind: deque(maxlen=KEPT_NOTES) for kind in ("orders", "fill", "plan", "alarm", "control")
        }
        self._numbers = count(1)
        self._summary = ""

    def received(self, message: Message, now: float) -> None:
        if isinstance(message, Book):
            if not (time := message.time.timestamp()) <= self.book_time and time <= now + CLOCK_SKEW_SECONDS:
                self.book_time = time
        elif isinstance(message, Execution) and message.state == "fill":
            key, order = f"fill {message.fill_id}", self.orders.get(message.order_id)
            if key not in self.fills:
                _keep(self.fills, key, message)
                if order and order.kind == "limit" and message.mw:
                    self._quote_filled(order, message)
        elif isinstance(message, Control):
            self.notes["control"].append((next(self._numbers), message))

    def _quote_filled(self, order: NewOrder, report: Execution) -> None:
        """Fills of one quote that follow each other make one note."""
        notes, mw, price = self.notes["fill"], report.mw or 0.0, report.price or 0.0
        if notes and isinstance(last := notes[-1][1], QuoteFill) and last.order.id == order.id:
            notes.pop()
            mw, price = last.mw + mw, (last.mw * last.mean_price + mw * price) / (last.mw + mw)
        notes.append((next(self._numbers), QuoteFill(order, report.time.timestamp(), mw, price)))

    def sent(self, command: Command) -> None:
        match command:
            case NewOrder():
                _keep(self.orders, command.id, command)
            case MarginalCost():
                for start, ladder in zip(command.periods, command.portfolio, strict=True):
                    _keep(self.ladders, period_at(start), (command.time.timestamp(), ladder))
            case Schedule():
                self._follow(command)
            case Decision() if command.periods or command.orders or command.summary != self._summary:
                self._summary = command.summary
                self.notes["orders" if command.orders else "plan"].append((next(self._numbers), command))
            case Alarm():
                self.notes["alarm"].append((next(self._numbers), command))

    def _follow(self, schedule: Schedule) -> None:
        """Only the nearest periods: each of the others will be in a later schedule."""
        for t, period in enumerate(map(period_at, schedule.periods[:2])):
            mw, old = [values[t] for values in schedule.units.values()], self.setpoints.get(period)
            if old is None or old.mw != mw:
                _keep(
                    self.setpoints, period, Setpoints(mw, old.mw if old else mw, schedule.time.timestamp()), KEPT_NOTES
                )
            for farm, limits in schedule.wind_limits.items():
                _keep(self.wind_limits.setdefault(farm, {}), period, limits[t])


def _keep(entries: dict[K, V], key: K, value: V, most: int = KEPT_ENTRIES) -> None:
    entries[key] = value
    if len(entries) > most:
        del entries[next(iter(entries))]
