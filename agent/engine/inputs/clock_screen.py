"""A clock that is well behind the latest time that the agent has seen, and the way back to it.

Time never runs backwards in the state, so such an agent would take every book for stale and open gates for closed.
"""

from headrace.agent.domain.periods import iso, utc
from headrace.agent.domain.state import State
from headrace.agent.engine.inputs.state_updater import StateUpdater
from headrace.agent.engine.inputs.status import InputStatus

SMALL_STEP_SECONDS = 150.0
"""A clock may be set back by this much without a halt."""


def clock_time(state: State, status: InputStatus) -> float:
    """What the clock says, even while that is behind the state's time."""
    return status.clock_behind or state.now


def is_behind(state: State, clock: float) -> bool:
    """A small step back changes nothing: books still last long enough to be traded."""
    return state.now - clock > min(SMALL_STEP_SECONDS, state.portfolio.limits.book_life_seconds / 2)


def describe(updater: StateUpdater, clock: float) -> str:
    facts = f"the clock says {iso(int(clock))}, but was at {iso(int(updater.state.now))} before"
    if can_return(updater, clock):
        return f"{facts}. If it is right now, resume; if not, set it and then resume"
    return f"{facts}, and positions were forgotten. If it is right now, start on a new state folder"


def can_return(updater: StateUpdater, clock: float) -> bool:
    return updater.forgotten_before <= clock - updater.state.portfolio.market.period_seconds


def return_to(clock: float, updater: StateUpdater, status: InputStatus) -> None:
    """What was stamped later counts as stamped now, so that it cannot outrank the messages to come."""
    state = updater.state
    updater.set_clock_back(clock)
    status.clock_behind, status.as_of = None, min(status.as_of, clock)
    for times in (status.heard, status.heartbeats, status.overridden):
        times.update({name: min(time, clock) for name, time in times.items()})
    status.first_committed = {
        period: min(status.first_committed.get(period, clock), clock) for period in state.committed
    }
    for trade in status.held_trades.values():
        trade.since = min(trade.since, clock)
    for value in status.held_water_values:
        value.since = min(value.since, clock)
        value.message = value.message.model_copy(update={"time": min(value.message.time, utc(clock))})
