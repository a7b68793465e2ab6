"""Every event and command, in order, in SQLite."""

import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, NamedTuple

from agent.domain.errors import BadInput

FORMAT = 1
FILE_NAME = "journal.sqlite"

_SCHEMA = f"""
BEGIN;
CREATE TABLE identity (id TEXT NOT NULL);
INSERT INTO identity VALUES (lower(hex(randomblob(4))));
CREATE TABLE entries (seq INTEGER PRIMARY KEY, direction TEXT NOT NULL, type TEXT NOT NULL, body TEXT NOT NULL);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class Entry(NamedTuple):
    direction: Literal["in", "out"]
    type: str
    body: str


class Journal:
    def __init__(self, folder: Path) -> None:
        path = folder / FILE_NAME
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, check_same_thread=False)
            self._db.execute("PRAGMA journal_mode = WAL")
            found = self._db.execute("PRAGMA user_version").fetchone()[0]
            if found == 0:
                self._db.executescript(_SCHEMA)
            elif found != FORMAT:
                raise BadInput(f"{path}: this version of Headrace reads journals of format {FORMAT}, not {found}")
            self.id: str = self._db.execute("SELECT id FROM identity").fetchone()[0]
        except (OSError, sqlite3.Error) as error:
            raise BadInput(f"{path}: cannot be opened: {getattr(error, 'strerror', None) or error}") from None

    def append(self, entries: Iterable[Entry], durable: bool = False) -> None:
        """A durable entry survives a power cut. Any entry survives a crash of the agent."""
        self._db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        with self._db:
            self._db.executemany("INSERT INTO entries (direction, type, body) VALUES (?, ?, ?)", entries)

    def close(self) -> None:
        self._db.close()
