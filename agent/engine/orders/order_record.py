"""What is known of one order of ours."""

from dataclasses import dataclass
from math import inf
from typing import Literal, TypeAlias

from headrace.agent.domain.plan import OrderIntent

OrderState: TypeAlias = Literal["sent", "accepted", "filled", "cancelled", "expired", "rejected"]

# A finished order stays finished. A fill is no transition: it counts in any state, even after a cancel.
NEXT_STATES: dict[OrderState, tuple[OrderState, ...]] = {
    "sent": ("accepted", "filled", "cancelled", "expired", "rejected"),
    "accepted": ("filled", "cancelled", "expired", "rejected"),
}


@dataclass(frozen=True)
class OrderRecord:
    """A change is a new record, which only the `Blotter` makes. Snapshots store these fields by name."""

    id: str
    trade: OrderIntent
    ask_at: float
    """When to ask the venue what became of it. A cancel is how one asks."""
    state: OrderState = "sent"
    fills_kw: int = 0
    """The sum of the fills that have come."""
    reported_kw: int = 0
    """The highest total that the venue has reported."""
    heard_at: float = 0.0
    """The time of the venue's newest report."""
    asked: bool = False
    """Whether a cancel has been sent."""
    ending: OrderState | None = None
    """The venue has ended it without giving its total, so a fill may yet be on its way."""
    overdue_at: float = inf
    """When the desk is told that it has not been answered, or when an `ending` takes effect."""
    expires_at: float = 0.0
    undone_kw: int = 0
    break_even: float | None = None
    """In €/MWh: at a worse price the trade surely loses."""

    @property
    def is_open(self) -> bool:
        return self.state in NEXT_STATES

    @property
    def filled_kw(self) -> int:
        """A total that the venue reports counts at once, even while a fill is missing."""
        return max(self.fills_kw, self.reported_kw)

    @property
    def is_resting(self) -> bool:
        return self.trade.rests and self.is_open

    @property
    def remaining(self) -> OrderIntent:
        kw = max(self.trade.kw - self.filled_kw, 0)
        return self.trade._replace(kw=kw, closing_kw=min(max(self.trade.closing_kw - self.filled_kw, 0), kw))

    @property
    def is_unsettled(self) -> bool:
        return self.is_open or self.fills_kw < self.reported_kw or self.ending is not None
