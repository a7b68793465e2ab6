"""What the engine is told, beside messages. Time is an event too."""

from typing import Literal, TypeAlias, get_args

from pydantic import BaseModel, ConfigDict

from headrace.agent.domain.messages import Message
from headrace.agent.domain.planner import Solved

RunMode: TypeAlias = Literal["trading", "advisory", "paper"]

CLOCK_SKEW_SECONDS = 60.0
"""How far ahead of the agent's clock a sender's may be."""


class _Event(BaseModel):
    model_config = ConfigDict(frozen=True)


class Started(_Event):
    """All that an engine starts from, so that the journal from here on replays by itself."""

    type: Literal["started"] = "started"
    run: str
    """Prefixes this run's order ids, which must never repeat at the venue."""
    mode: RunMode = "trading"
    portfolio: str = ""
    """The text of the portfolio file."""
    snapshot: str | None = None
    version: str = ""


class Decide(_Event):
    """Ends a batch of messages: plan on the newest state, and order the difference."""

    type: Literal["decide"] = "decide"
    now: float


class Advise(_Event):
    """The orders are out, so there is time for the schedule and for saying why."""

    type: Literal["advise"] = "advise"


class Reconnected(_Event):
    """Messages may have been lost: drop the books, and learn the fate of open orders before trading."""

    type: Literal["reconnected"] = "reconnected"


class Stopping(_Event):
    """Cancel all open orders and send no new ones, without halting the next run."""

    type: Literal["stopping"] = "stopping"


Event: TypeAlias = Message | Solved | Decide | Advise | Reconnected | Stopping
EVENT_TYPES: dict[str, type[Event]] = {event.model_fields["type"].default: event for event in get_args(Event)}
