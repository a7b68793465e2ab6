"""Closes a period for a while when our orders keep missing, because the book levels that they aim at vanish."""

from dataclasses import dataclass, field
from itertools import takewhile

RECENT_MISSES, RECENT_ATTEMPTS, RECENT_SECONDS = 3, 8, 600.0
"""A period closes at 3 misses among its last 8 attempts, all within 600 s."""
MISSES_IN_A_ROW = 5
"""These close it too, however slowly they come."""
FIRST_SECONDS, LONGEST_SECONDS = 60.0, 900.0
MAX_DOUBLINGS = 10
"""Caps the exponent. `LONGEST_SECONDS` is reached well before."""
LAST_TRY_SECONDS = 60.0
"""This long before the gate, a period is tried again whatever has happened."""


@dataclass
class Attempt:
    """The `ioc` orders that went out on one book. They count as one, as all may miss if it is out of date."""

    time: float
    orders: list[str]
    missed: bool = False


@dataclass
class Backoff:
    """For one period. Snapshots store these fields by name."""

    attempts: list[Attempt] = field(default_factory=list)
    until: float = 0.0
    times: int = 0
    """How often the period has been closed."""

    def note_sent(self, order_id: str, now: float, *, is_new_book: bool) -> None:
        if self.attempts and not is_new_book:
            self.attempts[-1].orders.append(order_id)
        else:
            self.attempts = [*self.attempts, Attempt(now, [order_id])][-RECENT_ATTEMPTS:]

    def note_answer(self, order_id: str, *, missed: bool, now: float, gate: float) -> bool:
        """Says whether the period is closed from now on. Each time, that lasts twice as long."""
        attempt = next((attempt for attempt in self.attempts if order_id in attempt.orders), None)
        if attempt is None or attempt.missed:
            return False
        attempt.missed = missed
        recent = [each for each in self.attempts if each.missed and each.time > now - RECENT_SECONDS]
        in_a_row = list(takewhile(lambda each: each.missed, reversed(self.attempts)))
        if not missed or (len(recent) < RECENT_MISSES and len(in_a_row) < MISSES_IN_A_ROW):
            return False
        self.until = min(now + min(FIRST_SECONDS * 2**self.times, LONGEST_SECONDS), gate - LAST_TRY_SECONDS)
        self.times = min(self.times + 1, MAX_DOUBLINGS)
        return True
