"""The state after a whole file of messages, for `headrace plan`."""

from collections.abc import Sequence

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Message
from headrace.agent.domain.obligations import activated_periods
from headrace.agent.domain.periods import iso
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.state import MAX_HORIZON_DAYS, State
from headrace.agent.engine.inputs.state_updater import StateUpdater


def state_after(portfolio: Portfolio, messages: Sequence[Message]) -> State:
    """The clock stands at the newest time among the messages, and their age plays no part."""
    updater = StateUpdater(portfolio, pure=True)
    for message in messages:
        updater.take(message)
    updater.advance(max(message.time for message in messages).timestamp())
    state = updater.state
    updater.close_periods(activated_periods(state))
    if not state.committed:
        raise BadInput("there is no commitment message, so there is no period to plan")
    if not (horizon := state.horizon()):
        raise BadInput(f"every committed period has begun by {iso(int(state.now))}, the newest time in the file")
    if max(state.committed) > horizon[-1]:
        raise BadInput(
            f"the day-ahead positions span more than {MAX_HORIZON_DAYS} days, up to {iso(max(state.committed))}"
        )
    return state
