"""Recent messages that the engine's state does not keep: ladders, decisions, alarms, orders and fills."""

from collections import deque
from itertools import count
from math import isnan, nan
from typing import NamedTuple, TypeAlias, TypeVar

from headrace.agent.domain.commands import Alarm, Command, Decision, Ladder, MarginalCost, NewOrder, Schedule
from headrace.agent.domain.messages import Book, Control, Execution, Message
from headrace.agent.domain.periods import PeriodStart, period_at
from headrace.agent.engine.events import CLOCK_SKEW_SECONDS

KEPT_NOTES = 100
"""Of each kind, so that a run of replans cannot push the orders or the alarms out."""
KEPT_ENTRIES = 5000
KEPT_SETPOINTS = 100
NEAREST_PERIODS = 2
"""Of a schedule, only this many periods are kept. Each of the others will be in a later schedule."""

K = TypeVar("K")
V = TypeVar("V")


class QuoteFill(NamedTuple):
    """A quote that has traded. No decision mentions quotes, because most of them never fill."""

    order: NewOrder
    time: float
    mw: float
    mean_price: float


NoteSource: TypeAlias = Decision | QuoteFill | Alarm | Control


class NumberedNote(NamedTuple):
    number: int
    """Rises with each note, of whatever kind."""
    source: NoteSource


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
        """Each with the time at which it last changed."""
        self.farm_limits_mw: dict[str, dict[PeriodStart, float | None]] = {}
        self.setpoints: dict[PeriodStart, Setpoints] = {}
        self.orders: dict[str, NewOrder] = {}
        self.fills: dict[str, Execution] = {}
        """By their keys in the blotter."""
        self.notes: dict[str, deque[NumberedNote]] = {
            kind: deque(maxlen=KEPT_NOTES) for kind in ("orders", "fill", "plan", "alarm", "control")
        }
        self._numbers = count(1)
        self._summary = ""

    def received(self, message: Message, now: float) -> None:
        if isinstance(message, Book):
            time = message.time.timestamp()
            if (isnan(self.book_time) or time > self.book_time) and time <= now + CLOCK_SKEW_SECONDS:
                self.book_time = time
        elif isinstance(message, Execution) and message.state == "fill":
            key, order = f"fill {message.fill_id}", self.orders.get(message.order_id)
            if key not in self.fills:
                _keep(self.fills, key, message)
                if order and order.kind == "limit" and message.mw:
                    self._quote_filled(order, message)
        elif isinstance(message, Control):
            self._note("control", message)

    def _quote_filled(self, order: NewOrder, report: Execution) -> None:
        """Fills of one quote that follow each other make one note."""
        notes, mw, price = self.notes["fill"], report.mw or 0.0, report.price or 0.0
        if notes and isinstance(last := notes[-1].source, QuoteFill) and last.order.id == order.id:
            notes.pop()
            mw, price = last.mw + mw, (last.mw * last.mean_price + mw * price) / (last.mw + mw)
        self._note("fill", QuoteFill(order, time=report.time.timestamp(), mw=mw, mean_price=price))

    def sent(self, command: Command) -> None:
        match command:
            case NewOrder():
                _keep(self.orders, command.id, command)
            case MarginalCost():
                for start, ladder in zip(command.periods, command.portfolio, strict=True):
                    _keep(self.ladders, period_at(start), (command.time.timestamp(), ladder))
            case Schedule():
                self._keep_schedule(command)
            case Decision() if command.periods or command.orders or command.summary != self._summary:
                self._summary = command.summary
                self._note("orders" if command.orders else "plan", command)
            case Alarm():
                self._note("alarm", command)

    def _note(self, kind: str, source: NoteSource) -> None:
        self.notes[kind].append(NumberedNote(next(self._numbers), source))

    def _keep_schedule(self, schedule: Schedule) -> None:
        for t, period in enumerate(map(period_at, schedule.periods[:NEAREST_PERIODS])):
            mw, old = [values[t] for values in schedule.units.values()], self.setpoints.get(period)
            if old is None or old.mw != mw:
                new = Setpoints(mw, former_mw=old.mw if old else mw, changed_at=schedule.time.timestamp())
                _keep(self.setpoints, period, new, at_most=KEPT_SETPOINTS)
            for farm, limits in schedule.wind_limits.items():
                _keep(self.farm_limits_mw.setdefault(farm, {}), period, limits[t])


def _keep(entries: dict[K, V], key: K, value: V, at_most: int = KEPT_ENTRIES) -> None:
    """Adds an entry, and drops the oldest if there are too many."""
    entries[key] = value
    if len(entries) > at_most:
        del entries[next(iter(entries))]
