"""Makes the background solves wait while the fast path answers a message."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event

LONGEST_WAIT_SECONDS = 0.05
"""So that a burst of messages cannot stop the background solves altogether."""


class SolverPriority:
    """Threads share one interpreter, and numpy gives it up at every turn. So the background waits between solves."""

    def __init__(self) -> None:
        self._idle = Event()
        self._idle.set()

    @contextmanager
    def fast_path(self) -> Iterator[None]:
        self._idle.clear()
        try:
            yield
        finally:
            self._idle.set()

    def wait_for_fast_path(self) -> None:
        self._idle.wait(LONGEST_WAIT_SECONDS)
