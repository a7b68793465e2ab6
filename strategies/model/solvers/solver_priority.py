"""Lets the fast answer go first."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event

LONGEST_WAIT_SECONDS = 0.05
"""So that a flood of messages cannot starve the background."""


class SolverPriority:
    """Threads share one interpreter, and numpy gives it up at every turn. So the background waits between solves."""

    def __init__(self) -> None:
        self._clear = Event()
        self._clear.set()

    @contextmanager
    def fast_path(self) -> Iterator[None]:
        self._clear.clear()
        try:
            yield
        finally:
            self._clear.set()

    def wait_for_fast_path(self) -> None:
        self._clear.wait(LONGEST_WAIT_SECONDS)
