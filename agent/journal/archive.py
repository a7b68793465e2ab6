"""Moves old days out of a journal into an archive. Both parts hold whole days and work by themselves."""

import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from datetime import date
from pathlib import Path
from typing import NamedTuple

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import delivery_day
from headrace.agent.engine.events import Decide
from headrace.agent.journal.store import SCHEMA, Journal, JournalEntry

DELETE_CHUNK = 2000
"""Entries that an archive deletes in one transaction."""
DELETE_PAUSE_SECONDS = 0.03
"""SQLite has no queue for its lock: a waiting agent polls, and gets in only during a pause."""


class Archived(NamedTuple):
    entries: int
    last_day: date


def archive(journal: Journal, file: Path, before: date) -> Archived | None:
    """None, and no file, if no day before that one is over. The newest start always stays, as a restart needs it."""
    cut = None
    with journal.reporting_damage():
        for seq in journal.starts():
            if (day_before_start := _first_day(journal.backwards(seq, "decide"))) is None:
                continue
            if day_before_start >= before:
                break
            # A restart in the middle of a day is no place to cut.
            if (_first_day(entry for _, entry in journal.entries(seq)) or day_before_start) > day_before_start:
                cut = seq, day_before_start
    return Archived(_move_out(journal, cut[0], file), cut[1]) if cut else None


def _first_day(entries: Iterable[JournalEntry]) -> date | None:
    """The day of the first `Decide` that has a time: before any `clock` message, the time is 0."""
    times = (Decide.model_validate_json(entry.body).now for entry in entries if entry.type == "decide")
    return next((delivery_day(now) for now in times if now), None)


def _move_out(journal: Journal, before: int, archive: Path) -> int:
    """Copy the entries before this one to a new journal, and only then delete them, with pauses for the agent."""
    first, count = _copy(journal, before, archive)
    try:
        for edge in range(first + DELETE_CHUNK, before + DELETE_CHUNK, DELETE_CHUNK):
            with journal.db:
                journal.db.execute("DELETE FROM entries WHERE seq < ?", [min(edge, before)])
            time.sleep(DELETE_PAUSE_SECONDS)
    except sqlite3.Error as error:
        raise BadInput(f"{archive} is complete, but some of its entries are still in {journal.path}: {error}") from None
    return count


def _copy(journal: Journal, before: int, archive: Path) -> tuple[int, int]:
    try:
        archive.touch(exist_ok=False)
    except OSError as error:
        raise BadInput(f"{archive}: cannot be created: {error.strerror}") from None

    def rows() -> Iterator[tuple[int | str, ...]]:
        with journal.reporting_damage():
            yield from ((seq, *entry) for seq, entry in journal.entries(0, before - 1))

    try:
        with closing(sqlite3.connect(archive)) as copy:
            copy.executescript(SCHEMA)
            with copy:
                copy.execute("UPDATE identity SET id = ?", [journal.id])
                copy.executemany("INSERT INTO entries VALUES (?, ?, ?, ?)", rows())
            first, count = copy.execute("SELECT min(seq), count(*) FROM entries").fetchone()
    except BaseException as error:
        # Half an archive would pass for a whole one.
        archive.unlink()
        if isinstance(error, sqlite3.Error):
            raise BadInput(f"{archive}: cannot be written, so nothing was moved: {error}") from None
        raise
    return first or before, count
