"""Writes books to a file of messages."""

from collections.abc import Iterable
from datetime import datetime
from os import SEEK_END
from pathlib import Path

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Book
from headrace.agent.domain.wire import encode

MAX_LINE_BYTES = 200_000


class Recorder:
    """Keeps a period's book at most once in `seconds`, and every change of its state."""

    def __init__(self, path: Path, seconds: float) -> None:
        self._path, self._seconds = path, seconds
        self._last: dict[datetime, Book] = {}
        try:
            self._file = path.open("a+b", buffering=0)
            self._drop_torn_line()
        except OSError as error:
            raise BadInput(f"{path}: {error.strerror}") from None

    def _drop_torn_line(self) -> None:
        """A kill or a full disk can leave half a line, for which the whole file would be refused."""
        size = self._file.seek(0, SEEK_END)
        self._file.seek(max(size - MAX_LINE_BYTES, 0))
        *whole, rest = self._file.read().split(b"\n")
        opening = b'{"type":"book"'
        if not rest.startswith(opening[: len(rest)]) or (whole and not whole[-1].startswith(opening)):
            self.close()
            raise BadInput(f"{self._path}: this is not a recording of books, and was left as it is")
        self._file.truncate(size - len(rest))

    def write(self, books: Iterable[Book]) -> None:
        due = {book.start: book for book in books if self._is_due(book)}
        if due:
            lines, size = "".join(f"{encode(book)}\n" for book in due.values()).encode(), self._file.seek(0, SEEK_END)
            if self._file.write(lines) < len(lines):
                self._file.truncate(size)
                raise OSError("the disk is full")
            newest = max(book.time for book in due.values())
            self._last = {start: book for start, book in (self._last | due).items() if start > newest}

    def _is_due(self, book: Book) -> bool:
        last = self._last.get(book.start)
        return last is None or book.state != last.state or (book.time - last.time).total_seconds() >= self._seconds

    def close(self) -> None:
        self._file.close()
