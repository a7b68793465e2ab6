"""What waits for the engine, in bounded memory."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from agent.domain.messages import Book, Message
from agent.engine.events import Event

MAX_WAITING_BYTES = 50_000_000
MIN_MESSAGE_BYTES = 500
"""A message counts as at least this, so that no more than 100,000 wait."""
NEVER_DROPPED = frozenset({"execution", "trade", "control"})
LATE_SECONDS = 0.25
BURST_MESSAGES = 200
STALL_SECONDS = 0.1
BACKLOG_RATE = 1200
"""Messages a second. A live market sends fewer, so a feed whose clock is merely slow is not waited for."""
LONGEST_BURST_SECONDS = 10.0


class Inbox:
    def __init__(self, dropped: Callable[[str, int], None]) -> None:
        self.wake = asyncio.Event()
        self.since: float | None = None
        """When the oldest waiting message came."""
        self._dropped = dropped
        self._events: list[tuple[Event, int]] = []
        self._bytes = self._bytes_since_thinned = self._arrivals = 0
        self._last_book_time = float("inf")

    def __bool__(self) -> bool:
        return bool(self._events)

    def post(self, event: Event) -> None:
        self._events.append((event, 0))
        self.wake.set()

    def receive(self, message: Message, size: int) -> None:
        """Under overload, books that a newer one has replaced go first. Fills and halts never do."""
        size, self._arrivals = max(size, MIN_MESSAGE_BYTES), self._arrivals + 1
        self._bytes_since_thinned += size
        if self._bytes + size > MAX_WAITING_BYTES and self._bytes_since_thinned > MAX_WAITING_BYTES / 10:
            self._thin()
        if self._bytes + size > MAX_WAITING_BYTES and message.type not in NEVER_DROPPED:
            self._dropped(message.type, 1)
            return
        if isinstance(message, Book):
            self._last_book_time = message.time.timestamp()
        self._events.append((message, size))
        self._bytes, self.since = self._bytes + size, self.since or time.perf_counter()
        self.wake.set()

    def _thin(self) -> None:
        books = sorted((event for event, _ in self._events if isinstance(event, Book)), key=lambda book: book.time)
        newest = {book.start: book for book in books}
        self._events = [(e, size) for e, size in self._events if not isinstance(e, Book) or newest[e.start] is e]
        self._bytes, self._bytes_since_thinned = sum(size for _, size in self._events), 0
        self._dropped("book", len(books) - len(newest))

    async def let_backlog_end(self, now: Callable[[], float], echo: Callable[[], asyncio.Event]) -> None:
        """A backlog comes in pieces, and a later piece may replace a book in this one.

        So when books are late or many, send the broker a message and wait for it to come back: all that the broker
        held for us comes first. Repeat while late books still pour in, as the backlog may lie with their sender.
        """
        deadline, began, first = time.monotonic() + LONGEST_BURST_SECONDS, time.monotonic(), self._arrivals
        behind = len(self._events) >= BURST_MESSAGES or now() - self._last_book_time > LATE_SECONDS
        while behind and time.monotonic() < deadline:
            before, back = self._arrivals, echo()
            while not back.is_set() and time.monotonic() < deadline:
                heard = self._arrivals
                with suppress(TimeoutError):
                    async with asyncio.timeout(STALL_SECONDS):
                        await back.wait()
                if self._arrivals == heard:
                    break
            if behind := now() - self._last_book_time > LATE_SECONDS and self._arrivals > first:
                await asyncio.sleep(STALL_SECONDS / 2)
                pouring = self._arrivals - first > BACKLOG_RATE * (time.monotonic() - began)
                behind = pouring and self._arrivals > before

    def take(self) -> list[Event]:
        events, self._events, self._bytes, self.since = self._events, [], 0, None
        self._last_book_time = float("inf")
        return [event for event, _ in events]
