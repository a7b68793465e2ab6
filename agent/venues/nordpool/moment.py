"""What the protocol logic is told of the outside, having no clock or log of its own."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

Incident: TypeAlias = Literal["gap", "unreadable", "rejected", "cancel_failed", "trade_cancelled", "unknown_order"]
Notify: TypeAlias = Callable[[Incident, str], None]


class Now(NamedTuple):
    market: float
    """Seconds since 1970, for expiries and stamps. In a rehearsal it runs faster than life."""
    steady: float
    """Real seconds, for throttling and patience."""
