"""What the input screens remember of the feeds, and of the messages that they have set aside."""

from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from headrace.agent.domain.messages import Forecast, ManualTrade, Message
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.engine.inputs.meter_history import MeterHistory
from headrace.agent.engine.inputs.off_advice import OffAdvice

M = TypeVar("M", Forecast, ManualTrade)


class Dispute(NamedTuple):
    """A span in which we do not know what we must deliver."""

    asset: str
    """The plant or farm of a commitment; else `reserve/PRODUCT`, `activation/PRODUCT` or `trade/ID`.

    No plant or farm has a slash in its name.
    """
    start: float
    end: float


@dataclass
class Unconfirmed(Generic[M]):
    """A message that waits for a resume."""

    message: M
    since: float
    """A resume that was issued before this does not confirm it."""
    cause: str


class MeterFault(NamedTuple):
    time: float
    cause: str


@dataclass
class InputStatus:
    """Snapshots store these fields by name."""

    as_of: float = 0.0
    """The time of the newest message that was admitted."""
    heard: dict[str, float] = field(default_factory=dict)
    """The newest time from each farm's forecast and each reservoir's meter."""
    heartbeats: dict[str, float] = field(default_factory=dict)
    """The newest time from each feed that has a heartbeat."""
    first_committed: dict[PeriodStart, float] = field(default_factory=dict)
    """When each period got its first day-ahead position."""
    disputed: list[Dispute] = field(default_factory=list)
    meters: MeterHistory = field(default_factory=MeterHistory)
    meter_faults: dict[str, dict[str, MeterFault]] = field(default_factory=dict)
    """By asset and quantity: the meters whose last reading was not used."""
    odd_qualities: list[str] = field(default_factory=list)
    """The unknown values of `quality` that the desk has been told of."""
    held_water_values: list[Unconfirmed[Forecast]] = field(default_factory=list)
    held_trades: dict[str, Unconfirmed[ManualTrade]] = field(default_factory=dict)
    overridden: dict[str, float] = field(default_factory=dict)
    """By reservoir: the time of the newest water value that had been sent when the file's was edited."""
    early: list[Message] = field(default_factory=list)
    """Messages from the future, which wait for the clock's next step."""
    clock_behind: float | None = None
    """The clock's time, while that is well before the latest that the agent has seen."""
    off_advice: OffAdvice = field(default_factory=OffAdvice)

    def dispute(self, asset: str, start: float, end: float) -> None:
        """Spans that touch are joined, so that a feed which repeats itself does not pile them up."""
        touching = [old for old in self.disputed if old.asset == asset and old.start <= end and start <= old.end]
        start, end = min([start, *(old.start for old in touching)]), max([end, *(old.end for old in touching)])
        self.disputed = [*(old for old in self.disputed if old not in touching), Dispute(asset, start, end)]

    def settle_disputes(self, asset: str, start: float, end: float) -> None:
        """A message that can be believed settles its own span, whatever its time."""
        left: list[Dispute] = []
        for old in self.disputed:
            if old.asset == asset:
                left += [old._replace(end=min(old.end, start)), old._replace(start=max(old.start, end))]
            else:
                left.append(old)
        self.disputed = [dispute for dispute in left if dispute.start < dispute.end]
