"""What waits for the engine, in bounded memory."""

import asyncio
import time
from collections.abc import Callable
from math import inf

from headrace.agent.domain.messages import Book, Execution, Message
from headrace.agent.engine.events import Event
from headrace.agent.journal.store import IRREPLACEABLE_TYPES

MAX_WAITING_BYTES = 50_000_000
MIN_MESSAGE_BYTES = 500
"""A message counts as at least this, so that no more than 100,000 wait."""
THINNING_SHARE = 0.1
"""Replaced books are looked for again only when this share of the limit has arrived since the last time."""


class Inbox:
    def __init__(self, shed: Callable[[str, int], None]) -> None:
        self.wake = asyncio.Event()
        self.first_arrival: float | None = None
        """When the oldest waiting message came."""
        self.arrivals = 0
        self.last_book_time = inf
        self._shed = shed
        self._events: list[tuple[Event, int]] = []
        """Each with its size in bytes."""
        self._bytes = self._bytes_since_thinned = 0
        self._has_more_than_books = False

    def __len__(self) -> int:
        return len(self._events)

    def post(self, event: Event) -> None:
        self._events.append((event, 0))
        self.wake.set()

    def receive(self, message: Message, size: int) -> None:
        """Under overload, books that a newer one has replaced go first."""
        size, self.arrivals = max(size, MIN_MESSAGE_BYTES), self.arrivals + 1
        self._bytes_since_thinned += size
        if self._bytes + size > MAX_WAITING_BYTES and self._bytes_since_thinned > THINNING_SHARE * MAX_WAITING_BYTES:
            self._drop_replaced_books()
        if self._bytes + size > MAX_WAITING_BYTES and message.type not in IRREPLACEABLE_TYPES:
            self._shed(message.type, 1)
            return
        if isinstance(message, Book):
            self.last_book_time = message.time.timestamp()
        self._events.append((message, size))
        self._has_more_than_books |= not isinstance(message, Book)
        self._bytes, self.first_arrival = self._bytes + size, self.first_arrival or time.perf_counter()
        self.wake.set()

    def _drop_replaced_books(self) -> None:
        books = sorted((event for event, _ in self._events if isinstance(event, Book)), key=lambda book: book.time)
        newest, bytes_before = {book.start: book for book in books}, sum(size for _, size in self._events)
        self._events = [
            (event, size) for event, size in self._events if not isinstance(event, Book) or newest[event.start] is event
        ]
        self._bytes, self._bytes_since_thinned = self._bytes - bytes_before + sum(size for _, size in self._events), 0
        if len(books) > len(newest):
            self._shed("book", len(books) - len(newest))

    def take_ahead(self) -> list[Message]:
        """The messages that the broker keeps until they are journaled. They count against the memory until `take`.

        A book that came before an execution goes with them: taken in after it, it would offer again what was filled.
        """
        if not self._has_more_than_books:
            return []
        last_execution = max(
            (n for n, (event, _) in enumerate(self._events) if isinstance(event, Execution)), default=-1
        )
        events, self._events, self._has_more_than_books = self._events, [], False
        ahead: list[Message] = []
        for n, (event, size) in enumerate(events):
            if isinstance(event, Message) and (n < last_execution or not isinstance(event, Book)):
                ahead.append(event)
            else:
                self._events.append((event, size))
        return ahead

    def take(self, books_until: float = inf) -> list[Event]:
        """Books that are stamped later stay for the next batch."""

        def stays(event: Event) -> bool:
            return isinstance(event, Book) and event.time.timestamp() > books_until

        events = [event for event, _ in self._events if not stays(event)]
        self._events = [(event, size) for event, size in self._events if stays(event)]
        self._bytes, self.first_arrival, self.last_book_time = sum(size for _, size in self._events), None, inf
        if self._events:
            self.wake.set()
        return events
