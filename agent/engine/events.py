"""What the engine is told, beside messages. Time is an event too."""

from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict

from agent.domain.messages import Message
from agent.domain.strategy import Solved


class _Event(BaseModel):
    model_config = ConfigDict(frozen=True)


class Started(_Event):
    type: Literal["started"] = "started"
    run: str
    """Prefixes this run's order ids, which must never repeat at the venue."""


class Decide(_Event):
    """Ends a batch of messages: plan on the newest state, and order the difference."""

    type: Literal["decide"] = "decide"
    now: float


class Advise(_Event):
    """The orders are out, so there is time for the schedule and for saying why."""

    type: Literal["advise"] = "advise"


class Stopping(_Event):
    """Cancel all open orders and send no new ones, without halting the next run."""

    type: Literal["stopping"] = "stopping"
    now: float


Event: TypeAlias = Message | Solved | Started | Decide | Advise | Stopping
