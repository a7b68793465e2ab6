"""Runs a journal through the engine again, and compares the orders and cancels."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from headrace.agent.domain.commands import Cancel, NewOrder
from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.planner import Planner
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.engine.engine import Engine
from headrace.agent.engine.events import EVENT_TYPES, Event
from headrace.agent.files.portfolio import parse_portfolio, with_strategy_folder
from headrace.agent.journal.journaled_engine import RULES, WORDING, JournaledStart
from headrace.agent.journal.store import Entry, Journal

_COMPARED: dict[str, type[NewOrder | Cancel]] = {"order": NewOrder, "cancel": Cancel}


class Departure(NamedTuple):
    seq: int
    time: float
    timezone: str
    version: str
    """Of the Headrace that wrote the entry."""
    has_earlier_rules: bool
    journaled: NewOrder | Cancel | None
    replayed: NewOrder | Cancel | None


@dataclass
class ReplayResult:
    runs: int = 0
    entries: int = 0
    orders: int = 0
    cancels: int = 0
    skipped: int = 0
    """Entries before the first start, which no engine can be built for."""
    unsent: int = 0
    """Orders of a batch that a crash cut short. They were never journaled, and so never published."""
    departure: Departure | None = None


class _Run:
    """From one `started` entry to the next."""

    def __init__(self, started: JournaledStart, portfolio: Portfolio, strategy: Planner) -> None:
        self._engine, self._started = Engine(portfolio, strategy, started), started
        self._engine.intake.screens_desk = not started.has_first_rules
        self._due: deque[NewOrder | Cancel] = deque()
        self._answered = False
        self._seq = 0

    def follow(self, seq: int, entry: Entry, body: object) -> Departure | None:
        if entry.direction == "in" and self._due:
            return self._departure(None, self._due[0])
        self._seq, self._answered = seq, entry.direction == "out"
        if isinstance(body, NewOrder | Cancel):
            replayed = self._due.popleft() if self._due else None
            if isinstance(replayed, NewOrder) and self._started.has_first_rules:
                replayed = replayed.model_copy(update={"break_even": None})
            if isinstance(replayed, NewOrder) and isinstance(body, NewOrder) and self._started.wording != WORDING:
                replayed = replayed.model_copy(update={"reason": body.reason})
            return None if body == replayed else self._departure(body, replayed)
        if isinstance(body, Event):
            self._due.extend(command for command in self._engine.handle(body) if isinstance(command, NewOrder | Cancel))
        return None

    def end(self, outcome: ReplayResult) -> Departure | None:
        """A batch's commands are written all at once, so a crash loses all of them or none."""
        if self._due and self._answered:
            return self._departure(None, self._due[0])
        outcome.unsent += sum(isinstance(command, NewOrder) for command in self._due)
        return None

    def _departure(self, journaled: NewOrder | Cancel | None, replayed: NewOrder | Cancel | None) -> Departure:
        state, version, is_earlier = self._engine.state, self._started.version, self._started.rules < RULES
        return Departure(self._seq, state.now, state.portfolio.timezone, version, is_earlier, journaled, replayed)


def replay(
    journal: Journal, strategy: Callable[[Portfolio], Planner], on_entry: Callable[[], object] = lambda: None
) -> ReplayResult:
    """Up to the first departure. Entries that a running agent adds meanwhile are left out."""
    outcome, run = ReplayResult(), None
    for seq, entry, body in _parsed(journal):
        on_entry()
        if isinstance(body, JournaledStart):
            if run and (departure := run.end(outcome)):
                return replace(outcome, departure=departure)
            portfolio = parse_portfolio(body.portfolio, f"{journal.path}, the portfolio in entry {seq}")
            if body.strategy_folder:
                portfolio = with_strategy_folder(portfolio, Path(body.strategy_folder))
            with journal.blamed():
                run = _Run(body, portfolio, strategy(portfolio))
            outcome.runs += 1
        elif run is None:
            outcome.skipped += 1
            continue
        elif departure := run.follow(seq, entry, body):
            return replace(outcome, departure=departure)
        outcome.entries += 1
        outcome.orders += entry.type == "order"
        outcome.cancels += entry.type == "cancel"
    if run is None:
        raise BadInput(f"{journal.path}: it holds no start of an agent, so there is nothing to replay")
    outcome.departure = run.end(outcome)
    return outcome


def _parsed(journal: Journal) -> Iterator[tuple[int, Entry, object]]:
    """Apart from the engine, so that a fault of the engine's is not blamed on the journal."""
    types: dict[str, type[BaseModel]] = {**EVENT_TYPES, **_COMPARED, "started": JournaledStart}
    with journal.blamed():
        for seq, entry in journal.entries():
            if entry.direction == "out" and entry.type not in _COMPARED:
                yield seq, entry, None
                continue
            try:
                body = types[entry.type].model_validate_json(entry.body)
            except (KeyError, ValueError):
                raise ValueError(f"entry {seq} is not a valid {quote(entry.type)}") from None
            yield seq, entry, body
