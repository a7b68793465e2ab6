"""What was said lately and is not in the engine's state: ladders, decisions, alarms, and the times of deals."""

from collections import deque
from itertools import count
from math import nan
from typing import TypeVar

from agent.domain.commands import Alarm, Command, Decision, Ladder, MarginalCost, Order, Schedule
from agent.domain.messages import Book, Execution, Message
from agent.domain.periods import Period, period_at
from agent.engine.intake import CLOCK_SKEW_SECONDS

KEPT_NOTES = 100
"""Of each kind, so that a run of replans cannot push the orders or the alarms out."""
KEPT_ENTRIES = 5000

K = TypeVar("K")
V = TypeVar("V")


class Recent:
    """One thread writes. Another may look up a key or copy a queue, both of which are atomic."""

    def __init__(self) -> None:
        self.book_time = nan
        self.ladders: dict[Period, Ladder] = {}
        self.wind_limits: dict[str, dict[Period, float | None]] = {}
        self.orders: dict[str, Order] = {}
        self.fills: dict[str, Execution] = {}
        """By the blotter's name for each."""
        self.notes: dict[str, deque[tuple[int, Decision | Alarm]]] = {
            kind: deque(maxlen=KEPT_NOTES) for kind in ("orders", "plan", "alarm")
        }
        self._numbers = count(1)
        self._summary = ""

    def received(self, message: Message, now: float) -> None:
        if isinstance(message, Book):
            if not (time := message.time.timestamp()) <= self.book_time and time <= now + CLOCK_SKEW_SECONDS:
                self.book_time = time
        elif isinstance(message, Execution) and message.state == "fill":
            _keep(self.fills, f"fill {message.fill_id}", message)

    def sent(self, command: Command) -> None:
        match command:
            case Order():
                _keep(self.orders, command.id, command)
            case MarginalCost():
                for start, ladder in zip(command.periods, command.portfolio, strict=True):
                    _keep(self.ladders, period_at(start), ladder)
            case Schedule():
                for farm, limits in command.wind_limits.items():
                    for start, mw in zip(command.periods, limits, strict=True):
                        _keep(self.wind_limits.setdefault(farm, {}), period_at(start), mw)
            case Decision() if command.periods or command.orders or command.summary != self._summary:
                self._summary = command.summary
                self.notes["orders" if command.orders else "plan"].append((next(self._numbers), command))
            case Alarm():
                self.notes["alarm"].append((next(self._numbers), command))


def _keep(entries: dict[K, V], key: K, value: V) -> None:
    entries[key] = value
    if len(entries) > KEPT_ENTRIES:
        del entries[next(iter(entries))]
