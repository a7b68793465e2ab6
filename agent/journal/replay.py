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
from headrace.agent.journal.run_start import RULES, WORDING, JournaledStart
from headrace.agent.journal.store import Journal, JournalEntry

_COMPARED: dict[str, type[NewOrder | Cancel]] = {"order": NewOrder, "cancel": Cancel}


class Departure(NamedTuple):
    """The first entry at which the replay differs from the journal."""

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


class _RunReplay:
    """From one `started` entry to the next."""

    def __init__(self, started: JournaledStart, portfolio: Portfolio, strategy: Planner) -> None:
        self._engine, self._started = Engine(portfolio, strategy, started), started
        self._engine.intake.screen.screens_desk = not started.has_first_rules
        self._unmatched: deque[NewOrder | Cancel] = deque()
        """What the replay has given, and the journal has yet to show."""
        self._last_was_command = False
        self._seq = 0

    def compare(self, seq: int, entry: JournalEntry, body: object) -> Departure | None:
        if entry.direction == "in" and self._unmatched:
            return self._departure(None, self._unmatched[0])
        self._seq, self._last_was_command = seq, entry.direction == "out"
        if isinstance(body, NewOrder | Cancel):
            replayed = self._unmatched.popleft() if self._unmatched else None
            if isinstance(replayed, NewOrder) and self._started.has_first_rules:
                replayed = replayed.model_copy(update={"break_even": None})
            if isinstance(replayed, NewOrder) and isinstance(body, NewOrder) and self._started.wording != WORDING:
                replayed = replayed.model_copy(update={"reason": body.reason})
            return None if body == replayed else self._departure(body, replayed)
        if isinstance(body, Event):
            commands = self._engine.handle(body)
            self._unmatched.extend(command for command in commands if isinstance(command, NewOrder | Cancel))
        return None

    def end(self, outcome: ReplayResult) -> Departure | None:
        """A batch's commands are written all at once, so a crash loses all of them or none."""
        if self._unmatched and self._last_was_command:
            return self._departure(None, self._unmatched[0])
        outcome.unsent += sum(isinstance(command, NewOrder) for command in self._unmatched)
        return None

    def _departure(self, journaled: NewOrder | Cancel | None, replayed: NewOrder | Cancel | None) -> Departure:
        return Departure(
            seq=self._seq,
            time=self._engine.state.now,
            timezone=self._engine.state.portfolio.timezone,
            version=self._started.version,
            has_earlier_rules=self._started.rules < RULES,
            journaled=journaled,
            replayed=replayed,
        )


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
            with journal.reporting_damage():
                run = _RunReplay(body, portfolio, strategy(portfolio))
            outcome.runs += 1
        elif run is None:
            outcome.skipped += 1
            continue
        elif departure := run.compare(seq, entry, body):
            return replace(outcome, departure=departure)
        outcome.entries += 1
        if entry.type == "order":
            outcome.orders += 1
        elif entry.type == "cancel":
            outcome.cancels += 1
    if run is None:
        raise BadInput(f"{journal.path}: it holds no start of an agent, so there is nothing to replay")
    outcome.departure = run.end(outcome)
    return outcome


def _parsed(journal: Journal) -> Iterator[tuple[int, JournalEntry, object]]:
    """Apart from the engine, so that a fault of the engine's is not blamed on the journal."""
    types: dict[str, type[BaseModel]] = {**EVENT_TYPES, **_COMPARED, "started": JournaledStart}
    with journal.reporting_damage():
        for seq, entry in journal.entries():
            if entry.direction == "out" and entry.type not in _COMPARED:
                yield seq, entry, None
                continue
            try:
                body = types[entry.type].model_validate_json(entry.body)
            except (KeyError, ValueError):
                raise ValueError(f"entry {seq} is not a valid {quote(entry.type)}") from None
            yield seq, entry, body
