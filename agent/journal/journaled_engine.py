"""The engine and its journal: nothing is acted on or published before it is written down."""

import secrets
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import NamedTuple

from headrace.agent.domain.commands import Alarm, Command, NewOrder
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.message_fields import MAX_TEXT_LENGTH
from headrace.agent.domain.message_fit import check_fit
from headrace.agent.domain.messages import Message
from headrace.agent.domain.periods import delivery_day, utc
from headrace.agent.domain.planner import Planner
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.strategy_name import LocatedName
from headrace.agent.domain.wire import encode
from headrace.agent.engine.batch import BatchSequence
from headrace.agent.engine.engine import Engine
from headrace.agent.engine.events import Decide, Event, RunMode
from headrace.agent.engine.snapshot import save
from headrace.agent.journal.recovery import recover
from headrace.agent.journal.run_start import RULES, WORDING, JournaledStart
from headrace.agent.journal.store import IRREPLACEABLE_TYPES, Journal, JournalEntry, JournalFailed

CHECKPOINT_ENTRIES = 20_000
CHECKPOINT_SECONDS = 600
"""A snapshot is stored after so many events or seconds, which bounds the time that a restart takes."""
RETRY_SECONDS = 10
"""Between attempts to write to a journal that has failed."""
STAMP_WITHOUT_CLOCK = 1e9
"""A valid time for an alarm that comes before the first `clock` message."""


class Written(NamedTuple):
    """A command that may be published, with the text that the journal has for it."""

    command: Command
    payload: str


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
        self._journal, self._portfolio_text, self._portfolio = journal, portfolio_text, portfolio
        self.id, self.mode = journal.id, mode
        self._new_strategy = strategy
        self._failed = self._stopping = False
        self._retry_at = 0.0
        recovered = recover(journal, mode)
        self._undecided = recovered.undecided
        """Messages that are in the journal, and wait for the next `Decide`."""
        try:
            _check_still_fit(recovered.undecided, portfolio)
            self._start(recovered.snapshot)
        except BadInput as error:
            raise BadInput(f"{journal.path.parent}: {error}") from None
        except JournalFailed as failure:
            raise BadInput(f"{journal.path}: cannot be written: {failure}") from None
        self.engine.intake.repeat_alarms(recovered.unsent_alarms)

    def _start(self, snapshot: str | None) -> None:
        started = JournaledStart(
            run=secrets.token_hex(4),
            mode=self.mode,
            portfolio=self._portfolio_text,
            snapshot=snapshot,
            version=version("headrace"),
            rules=RULES,
            wording=WORDING,
            strategy_folder=name.folder if isinstance(name := self._portfolio.strategy, LocatedName) else None,
        )
        strategy = self._new_strategy(self._portfolio)
        engine = Engine(self._portfolio, strategy, started)
        # A run is recovered and replayed from its own start, so what still waits is written again.
        entries = [JournalEntry("in", started.type, started.model_dump_json()), *map(_entry, self._undecided)]
        self._journal.append(entries, durable=True)
        self.engine, self.strategy, self._failed = engine, strategy, False
        self._events_since_checkpoint, self._checkpoint_at, self._day_began = 0, engine.state.now, 0.0

    @property
    def has_failed(self) -> bool:
        """While this holds, what is received is in memory alone."""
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
            # The new engine has not asked for the old one's search.
            events = [event for event in events if event.type != "solved"]
        alarms = self._write_events(events)
        if isinstance(last, Decide):
            events, self._undecided = [*self._undecided, *events], []
        commands: list[Command] = []
        for event in events:
            if self._failed and isinstance(event, Decide):
                # Taken in first, so that no resume in this batch can lift the halt.
                commands += self.engine.intake.process_batch(event.now)
                self.engine.intake.halt(self._failure_cause, event.now)
            commands += self.engine.handle(event)
        written = alarms + self.record(commands)
        self._events_since_checkpoint += len(events)
        if last.type == "advise":
            written += self._checkpoint_if_due()
        return written

    def _checkpoint_if_due(self) -> list[Written]:
        now = self.engine.state.now
        is_due = (
            self._events_since_checkpoint >= CHECKPOINT_ENTRIES or abs(now - self._checkpoint_at) >= CHECKPOINT_SECONDS
        )
        if not is_due or self._undecided:
            return []
        self._events_since_checkpoint, self._checkpoint_at = 0, now
        return self._write([], checkpoint=save(self.engine.intake))

    def record(self, commands: Sequence[Command]) -> list[Written]:
        """What may be published. An order that could not be written down is not."""
        written = [Written(command, encode(command)) for command in commands]
        if not written:
            return []
        entries = [JournalEntry("out", command.type, payload) for command, payload in written]
        alarms = self._write(entries, durable=any(isinstance(command, NewOrder) for command in commands))
        if self._failed:
            written = [each for each in written if not isinstance(each.command, NewOrder)]
        return [*written, *alarms]

    def _write_events(self, events: Sequence[Event]) -> list[Written]:
        must_survive_power_cut = any(event.type in IRREPLACEABLE_TYPES for event in events)
        return self._write(list(map(_entry, events)), durable=must_survive_power_cut)

    def _write(
        self, entries: Sequence[JournalEntry], durable: bool = False, checkpoint: str | None = None
    ) -> list[Written]:
        """Returns the alarm, if it fails. After that nothing more is written, so that no run has a hole in it."""
        if self._failed:
            return []
        try:
            self._journal.append(entries, durable, checkpoint)
        except JournalFailed as failure:
            self._failed, self._failure_cause = True, f"the journal cannot be written: {failure}"[:MAX_TEXT_LENGTH]
            self.engine.intake.halt(self._failure_cause, self.engine.state.now)
            alarm = Alarm(
                time=utc(self.engine.state.now or STAMP_WITHOUT_CLOCK),
                kind="journal",
                text=f"halted, as {self._failure_cause}",
            )
            return [Written(alarm, encode(alarm))]
        return []


def _check_still_fit(undecided: Sequence[Message], portfolio: Portfolio) -> None:
    """They were checked against the last run's portfolio. To drop one could lose an outage or a day-ahead position."""
    for message in undecided:
        try:
            check_fit(message, portfolio)
        except BadInput as error:
            raise BadInput(
                f"the agent stopped before it took in a {message.type} message, which does not fit the edited "
                f"portfolio ({error}). Run it with the old file for a moment, and then make the change"
            ) from None


def _entry(event: Event) -> JournalEntry:
    return JournalEntry("in", event.type, event.model_dump_json(exclude_none=True))
