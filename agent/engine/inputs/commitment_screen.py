"""Marks the periods of a commitment, reserve or activation that was set aside, until a valid message covers them."""

from collections.abc import Iterator
from itertools import groupby
from typing import TypeAlias

from headrace.agent.domain.messages import Activation, Commitment, Reserve
from headrace.agent.domain.periods import end_of_period, local, period_at, start_of_period
from headrace.agent.domain.state import State
from headrace.agent.engine.inputs.status import InputStatus

Obligation: TypeAlias = Commitment | Reserve | Activation


def dispute(status: InputStatus, obligation: Obligation, period_seconds: int) -> None:
    """Disputes every period that a message which was set aside touches, even in part."""
    for start, end in _spans(obligation, period_seconds):
        status.dispute(_name(obligation), start_of_period(start, period_seconds), end_of_period(end, period_seconds))


def settle(status: InputStatus, obligation: Obligation, period_seconds: int) -> None:
    """Ends the dispute in the periods that a valid message covers in full."""
    name = _name(obligation)
    if not any(old.asset == name for old in status.disputed):
        return
    for start, end in _spans(obligation, period_seconds):
        inner_start, inner_end = end_of_period(start, period_seconds), start_of_period(end, period_seconds)
        if inner_start < inner_end:
            status.settle_disputes(name, inner_start, inner_end)


def concerns(status: InputStatus, state: State) -> Iterator[str]:
    earliest: dict[str, float] = {}
    for name, start, end in status.disputed:
        if end > state.now and not name.startswith("trade/"):
            earliest[name] = min(start, earliest.get(name, start))
    for name, start in earliest.items():
        kind, _, subject = name.rpartition("/")
        when = local(start, state.portfolio.timezone)
        what, message_type = kind or "day-ahead position", kind or "commitment"
        yield f"The {what} of {subject} from {when} is set aside. Send a corrected {message_type} message"


def _name(obligation: Obligation) -> str:
    """The `asset` of its `Dispute`."""
    return obligation.asset if isinstance(obligation, Commitment) else f"{obligation.type}/{obligation.product}"


def _spans(obligation: Obligation, period_seconds: int) -> Iterator[tuple[int, int]]:
    """The start and end of each run of values in the message. A null says nothing about its period."""
    start, step = period_at(obligation.start), obligation.step(period_seconds)
    for is_null, run in groupby(obligation.mw, key=lambda mw: mw is None):
        end = start + step * len(list(run))
        if not is_null:
            yield start, end
        start = end
