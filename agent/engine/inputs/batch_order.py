"""Which messages of a batch are screened now: not a book that a newer one replaces, nor yet one from the future."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from headrace.agent.domain.messages import Book, Clock, Control, Execution, ManualTrade, Message
from headrace.agent.domain.state import State
from headrace.agent.engine.events import CLOCK_SKEW_SECONDS
from headrace.agent.engine.inputs.clock_screen import clock_time
from headrace.agent.engine.inputs.status import InputStatus

MAX_EARLY_MESSAGES = 5000


def due_messages(
    batch: Sequence[Message], state: State, status: InputStatus, *, clock_moved: bool
) -> Iterator[Message]:
    """A message from the future waits for the clock's next step, as it may only have overtaken that.

    Each must be dealt with before the next is asked for, since a resume may set the clock back.
    """
    if clock_moved:
        early, status.early = status.early, []
        yield from early
    for message in _without_replaced_books(batch, state, status):
        if not clock_moved and is_early(message, state, status) and len(status.early) < MAX_EARLY_MESSAGES:
            status.early.append(message)
        else:
            yield message


def is_early(message: Message, state: State, status: InputStatus) -> bool:
    """A trade or a halt counts whatever its time."""
    if isinstance(message, Control):
        return message.action == "resume" and message.time.timestamp() > clock_time(state, status) + CLOCK_SKEW_SECONDS
    if isinstance(message, Execution | ManualTrade | Clock):
        return False
    return message.time.timestamp() > state.now + CLOCK_SKEW_SECONDS


def _without_replaced_books(batch: Sequence[Message], state: State, status: InputStatus) -> list[Message]:
    newest: dict[datetime, datetime] = {}
    for message in batch:
        if isinstance(message, Book) and not is_early(message, state, status):
            newest[message.start] = max(newest.get(message.start, message.time), message.time)
    return [
        message
        for message in batch
        if not isinstance(message, Book) or message.time >= newest.get(message.start, message.time)
    ]
