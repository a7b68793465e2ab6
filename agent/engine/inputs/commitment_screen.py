"""A commitment, reserve or activation that is set aside leaves its periods in dispute, until a good one comes."""

from collections.abc import Iterator
from itertools import groupby
from typing import TypeAlias

from headrace.agent.domain.messages import Activation, Commitment, Reserve
from headrace.agent.domain.periods import local, period_at
from headrace.agent.domain.state import State
from headrace.agent.engine.inputs.status import InputStatus

Obligation: TypeAlias = Commitment | Reserve | Activation


def dispute(status: InputStatus, duty: Obligation, period_seconds: int) -> None:
    """Every period that it touches."""
    for start, end in _spans(duty, period_seconds):
        status.dispute(_name(duty), start - start % period_seconds, end + -end % period_seconds)


def settle(status: InputStatus, duty: Obligation, period_seconds: int) -> None:
    """Only the periods that it covers whole."""
    if any(old.asset == _name(duty) for old in status.disputed):
        for start, end in _spans(duty, period_seconds):
            if (first := start + -start % period_seconds) < (last := end - end % period_seconds):
                status.settle_disputes(_name(duty), first, last)


def concerns(status: InputStatus, state: State) -> Iterator[str]:
    first: dict[str, float] = {}
    for name, start, end in status.disputed:
        if end > state.now and not name.startswith("trade/"):
            first[name] = min(start, first.get(name, start))
    for name, start in first.items():
        kind, _, subject = name.rpartition("/")
        when = local(start, state.portfolio.timezone)
        yield f"The {kind or 'commitment'} of {subject} from {when} is set aside. Send a good one"


def _name(duty: Obligation) -> str:
    return duty.asset if isinstance(duty, Commitment) else f"{duty.type}/{duty.product}"


def _spans(duty: Obligation, period_seconds: int) -> Iterator[tuple[int, int]]:
    """Those that it has values for. A null is no news."""
    start, step = period_at(duty.start), duty.step(period_seconds)
    for is_null, run in groupby(duty.mw, key=lambda mw: mw is None):
        end = start + step * len(list(run))
        if not is_null:
            yield start, end
        start = end
