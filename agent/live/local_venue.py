"""What the runner needs of a venue that runs in its own process, as the venue of paper trading does."""

from typing import Protocol

from headrace.agent.domain.commands import Cancel, NewOrder
from headrace.agent.domain.messages import Book, Execution


class LocalVenue(Protocol):
    def shown(self, book: Book) -> Book:
        """Takes in a book of the real market, and returns the book that the engine is to see."""

    def answer(self, command: NewOrder | Cancel, now: float) -> list[Execution]:
        """The executions that an order or a cancel leads to at once."""

    def due(self, now: float) -> list[Execution]:
        """What has become of resting orders since the last call."""
