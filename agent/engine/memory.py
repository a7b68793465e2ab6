"""What the intake remembers beside the state. It is saved in snapshots."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from agent.domain.periods import Period
from agent.engine.plausibility import Meters


@dataclass
class Tally:
    """What the daily limits count, for one Central European trading day."""

    day: int = 0
    turnover_eur: float = 0.0
    loss_eur: float = 0.0
    rejections: int = 0
    sent_at: deque[float] = field(default_factory=deque)


class Dispute(NamedTuple):
    """The span of a commitment that was set aside."""

    asset: str
    start: float
    end: float


@dataclass
class Watch:
    """What the agent remembers of its feeds and of the desk."""

    halt: str | None = None
    control_time: float = 0.0
    as_of: float = 0.0
    heard: dict[str, float] = field(default_factory=dict)
    """The newest time from each farm's forecast and each reservoir's meter."""
    heartbeats: dict[str, float] = field(default_factory=dict)
    first_committed: dict[Period, float] = field(default_factory=dict)
    disputed: list[Dispute] = field(default_factory=list)
    meters: Meters = field(default_factory=Meters)

    def dispute(self, asset: str, start: float, end: float) -> None:
        self.disputed = [*self.disputed[-99:], Dispute(asset, start, end)]

    def settle_disputes(self, asset: str, start: float, end: float) -> None:
        """A commitment that can be believed settles its own span, whatever its time."""
        self.disputed = [
            Dispute(name, a, b)
            for name, first, last in self.disputed
            for a, b in ([(first, min(last, start)), (max(first, end), last)] if name == asset else [(first, last)])
            if a < b
        ]
