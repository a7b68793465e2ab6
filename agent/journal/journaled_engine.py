"""The engine and its journal: nothing is acted on or published before it is written down."""

import secrets
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import NamedTuple

from headrace.agent.domain.commands import Alarm, Cancel, Command, NewOrder
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Message
from headrace.agent.domain.periods import delivery_day, utc
from headrace.agent.domain.planner import Planner
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.strategy_name import LocatedName
from headrace.agent.domain.wire import encode
from headrace.agent.engine.batch import BatchSequence
from headrace.agent.engine.engine import Engine
from headrace.agent.engine.events import EVENT_TYPES, Decide, Event, RunMode, Started
from headrace.agent.engine.snapshot import restore, save
from headrace.agent.files.portfolio import parse_portfolio
from headrace.agent.journal.store import IRREPLACEABLE_TYPES, Entry, Journal, JournalFailed

CHECKPOINT_ENTRIES = 20_000
CHECKPOINT_SECONDS = 600
RETRY_SECONDS = 10
RULES = 2
"""Under 1, hand trades and water values were not screened, and orders had no `break_even`."""
WORDING = 2
"""Raise it when the words of an order's `reason` change. A replay compares reasons only within one wording."""

Written = tuple[Command, str]


class JournaledStart(Started):
    strategy_folder: str | None = None
    """Where a replay looks for the user's strategy."""
    rules: int = 1
    wording: int = 1

    @property
    def has_first_rules(self) -> bool:
        return self.rules == 1


class _Recovered(NamedTuple):
    snapshot: str | None
    """The last one, with the batches and orders after it folded in."""
    undecided: list[Message]
    untold: list[Alarm]
    """Of a batch that a crash cut short."""


class JournaledEngine(BatchSequence[Written]):
    """Not thread-safe. Each day starts a new engine from a snapshot, so that days can be archived and replayed."""

    def __init__(
        self,
        journal: Journal,
        portfolio_text: str,
        portfolio: Portfolio,
        strategy: Callable[[Portfolio], Planner],
        mode: RunMode,
    ) -> None:
        self._journal, self._text, self._portfolio = journal, portfolio_text, portfolio
        self.id, self.mode = journal.id, mode
        self._new_strategy = strategy
        self._failed = self._stopping = False
        self._retry_at = 0.0
        snapshot, undecided, untold = _recovered(journal, mode)
        self._undecided = undecided
        """Messages that are in the journal, and wait for the next `Decide`."""
        try:
            self._start(snapshot)
        except BadInput as error:
            raise BadInput(f"{journal.path.parent}: {error}") from None
        except JournalFailed as failure:
            raise BadInput(f"{journal.path}: cannot be written: {failure}") from None
        self.engine.intake.repeat_alarms(untold)

    def _start(self, snapshot: str | None) -> None:
        started = JournaledStart(
            run=secrets.token_hex(4),
            mode=self.mode,
            portfolio=self._text,
            snapshot=snapshot,
            version=version("headrace"),
            rules=RULES,
            wording=WORDING,
            strategy_folder=name.folder if isinstance(name := self._portfolio.strategy, LocatedName) else None,
        )
        strategy = self._new_strategy(self._portfolio)
        engine = Engine(self._portfolio, strategy, started)
        # A run is recovered and replayed from its own start, so what still waits is written again.
        entries = [Entry("in", started.type, started.model_dump_json()), *map(_entry, self._undecided)]
        self._journal.append(entries, durable=True)
        self.engine, self.strategy, self._failed = engine, strategy, False
        self._unsaved, self._saved_at, self._day_began = 0, engine.state.now, 0.0

    @property
    def has_failed(self) -> bool:
        """While this holds, what is heard is in memory alone."""
        return self._failed

    def allow_retry(self) -> None:
        self._retry_at = 0.0

    def write_ahead(self, messages: Sequence[Message]) -> list[Written]:
        """Journals the first part of a batch. The engine gets it with the rest, also after a restart."""
        if self._failed:
            self._roll_over(0.0)
        self._undecided += messages
        return self._write_events(messages)

    def _roll_over(self, now: float) -> bool:
        """Start a new engine on a new day, or once a journal that failed can be written again."""
        self._day_began = min(self._day_began or now, now)
        if self._failed and now < self._retry_at:
            return False
        if not self._failed and delivery_day(now) <= delivery_day(self._day_began):
            return False
        old, self._retry_at = self.strategy, now + RETRY_SECONDS
        try:
            self._start(save(self.engine.intake))
        except JournalFailed:
            return False
        old.interrupt()
        return True

    def handle(self, events: Sequence[Event]) -> list[Written]:
        """A batch that ends in `Decide`, or an `Advise` alone."""
        self._stopping |= any(event.type == "stopping" for event in events)
        if isinstance(last := events[-1], Decide) and not self._stopping and self._roll_over(last.now):
            events = [event for event in events if event.type != "solved"]
        alarms = self._write_events(events)
        if isinstance(last, Decide):
            events, self._undecided = [*self._undecided, *events], []
        commands: list[Command] = []
        for event in events:
            if self._failed and isinstance(event, Decide):
                # Taken in first, so that no resume in this batch can lift the halt.
                commands += self.engine.intake.process_batch(event.now)
                self.engine.intake.halt(self._cause, event.now)
            commands += self.engine.handle(event)
        written = alarms + self.record(commands)
        self._unsaved += len(events)
        now = self.engine.state.now
        is_due = self._unsaved >= CHECKPOINT_ENTRIES or abs(now - self._saved_at) >= CHECKPOINT_SECONDS
        if last.type == "advise" and is_due and not self._undecided:
            self._unsaved, self._saved_at = 0, now
            written += self._write([], checkpoint=save(self.engine.intake))
        return written

    def record(self, commands: Sequence[Command]) -> list[Written]:
        """What may be published. An order that could not be written down is not."""
        written = [(command, encode(command)) for command in commands]
        if not written:
            return []
        entries = [Entry("out", command.type, payload) for command, payload in written]
        alarms = self._write(entries, durable=any(isinstance(command, NewOrder) for command in commands))
        return [*(pair for pair in written if not (self._failed and isinstance(pair[0], NewOrder))), *alarms]

    def _write_events(self, events: Sequence[Event]) -> list[Written]:
        return self._write(
            list(map(_entry, events)), durable=any(event.type in IRREPLACEABLE_TYPES for event in events)
        )

    def _write(self, entries: Sequence[Entry], durable: bool = False, checkpoint: str | None = None) -> list[Written]:
        """After a failure nothing more is written, so that the journal has no hole in the middle of a run."""
        if self._failed:
            return []
        try:
            self._journal.append(entries, durable, checkpoint)
        except JournalFailed as failure:
            self._failed, self._cause = True, f"the journal cannot be written: {failure}"[:200]
            self.engine.intake.halt(self._cause, self.engine.state.now)
            alarm = Alarm(time=utc(self.engine.state.now or 1e9), kind="journal", text=f"halted, as {self._cause}")
            return [(alarm, encode(alarm))]
        return []


def _entry(event: Event) -> Entry:
    return Entry("in", event.type, event.model_dump_json(exclude_none=True))


def _recovered(journal: Journal, mode: RunMode) -> _Recovered:
    undecided: list[Message] = []
    untold: list[Alarm] = []
    with journal.blamed():
        if not (starts := journal.starts()):
            if next(journal.entries(), None):
                raise ValueError("it has no start")
            return _Recovered(None, [], [])
        started, seq = JournaledStart.model_validate_json(journal.body(starts[-1])), starts[-1]
        if (started.mode == "paper") != (mode == "paper"):
            raise BadInput(f"{journal.path.parent}: paper trades and real ones need separate state folders")
        snapshot = started.snapshot
        if (checkpoint := journal.checkpoint()) and checkpoint[0] >= seq:
            seq, snapshot = checkpoint
            journal.body(seq)
        intake = restore(snapshot, parse_portfolio(started.portfolio, f"{journal.path}, its portfolio"))
        intake.screens_desk = not started.has_first_rules
        for _, entry in journal.entries(seq):
            # A batch's commands are written all at once, and before anything else.
            untold = []
            if entry.type == "order":
                intake.record_sent([NewOrder.model_validate_json(entry.body)])
            elif entry.type == "cancel":
                intake.record_cancel(Cancel.model_validate_json(entry.body))
            elif entry.direction == "in" and entry.type != "book":
                event = EVENT_TYPES[entry.type].model_validate_json(entry.body)
                if isinstance(event, Decide):
                    for message in undecided:
                        intake.receive(message)
                    undecided = []
                    untold = intake.process_batch(event.now)
                elif isinstance(event, Message):
                    undecided.append(event)
        if intake.state.now:
            intake.process_batch(intake.state.now)
        return _Recovered(save(intake), undecided, untold)
