"""Rebuilds the state that an agent had when it stopped, from its journal. No plan is made and no order sent."""

from typing import NamedTuple

from headrace.agent.domain.commands import Alarm, Cancel, NewOrder
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Message
from headrace.agent.engine.events import EVENT_TYPES, Decide, RunMode
from headrace.agent.engine.snapshot import restore, save
from headrace.agent.files.portfolio import parse_portfolio
from headrace.agent.journal.run_start import JournaledStart
from headrace.agent.journal.store import Journal


class Recovered(NamedTuple):
    snapshot: str | None
    """The last one, with the batches and orders after it folded in."""
    undecided: list[Message]
    """The messages after the last `Decide`."""
    unsent_alarms: list[Alarm]
    """Of a batch that a crash cut short."""


def recover(journal: Journal, mode: RunMode) -> Recovered:
    undecided: list[Message] = []
    unsent_alarms: list[Alarm] = []
    with journal.reporting_damage():
        if not (starts := journal.starts()):
            if next(journal.entries(), None):
                raise ValueError("it has no start")
            return Recovered(snapshot=None, undecided=[], unsent_alarms=[])
        started, seq = JournaledStart.model_validate_json(journal.body(starts[-1])), starts[-1]
        if (started.mode == "paper") != (mode == "paper"):
            raise BadInput(f"{journal.path.parent}: paper trades and real ones need separate state folders")
        snapshot = started.snapshot
        if (checkpoint := journal.checkpoint()) and checkpoint[0] >= seq:
            seq, snapshot = checkpoint
            journal.body(seq)  # Fails if the entry that the checkpoint follows is missing.
        intake = restore(snapshot, parse_portfolio(started.portfolio, f"{journal.path}, its portfolio"))
        intake.screen.screens_desk = not started.has_first_rules
        for _, entry in journal.entries(seq):
            # A batch's commands are written all at once, and before anything else.
            unsent_alarms = []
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
                    unsent_alarms = intake.process_batch(event.now)
                elif isinstance(event, Message):
                    undecided.append(event)
        if intake.state.now:
            intake.process_batch(intake.state.now)
        return Recovered(save(intake), undecided, unsent_alarms)
