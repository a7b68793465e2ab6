"""The time and the log, which are handed to the gateway's logic so that it needs no clock or I/O of its own."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

Incident: TypeAlias = Literal["gap", "unreadable", "rejected", "cancel_failed", "trade_cancelled", "unknown_order"]
Notify: TypeAlias = Callable[[Incident, str], None]
"""Logs and counts an incident."""


class Now(NamedTuple):
    market: float
    """Seconds since 1970, for expiries and stamps. In a rehearsal it runs faster than the wall clock."""
    steady: float
    """Real seconds on a monotonic clock, for throttling and timeouts."""
