"""Every event and command, in order, in SQLite."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple

from headrace.agent.domain.errors import BadInput

FORMAT = 1
FILE_NAME = "journal.sqlite"
LATEST_SPAN = 50_000
"""How many of the last entries `latest` searches."""
LAST_POSSIBLE_SEQ = 2**62
IRREPLACEABLE_TYPES = frozenset(
    {"execution", "trade", "control", "lock", "commitment", "availability", "reserve", "activation"}
)
"""No later message makes up for one of these. So they are written to survive a power cut, and kept under overload."""

SCHEMA = f"""
BEGIN;
CREATE TABLE identity (id TEXT NOT NULL);
INSERT INTO identity VALUES (lower(hex(randomblob(7))));
CREATE TABLE entries (seq INTEGER PRIMARY KEY, direction TEXT NOT NULL, type TEXT NOT NULL, body TEXT NOT NULL);
CREATE INDEX starts ON entries (seq) WHERE type = 'started';
CREATE INDEX orders ON entries (json_extract(body, '$.id')) WHERE type = 'order';
CREATE TABLE checkpoint (one INTEGER PRIMARY KEY CHECK (one = 1), seq INTEGER NOT NULL, body TEXT NOT NULL);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class JournalFailed(Exception):
    """An entry could not be written. All before it is intact."""


class JournalEntry(NamedTuple):
    direction: Literal["in", "out"]
    type: str
    body: str


class Journal:
    def __init__(self, location: Path, *, own: bool) -> None:
        """`location` is a state folder, or an archive. Only one process at a time can `own` a folder."""
        self.path = location if location.is_file() and not own else location / FILE_NAME
        if not own and not self.path.is_file():
            raise BadInput(f"{location}: there is no journal here")
        self._lock, self._damaged = _locked(location) if own else None, False
        with self.reporting_damage():
            if self.path.is_file() and not self.path.stat().st_size:
                # SQLite would take it for a new one, and the agent would start with no positions.
                raise ValueError("the file is empty")
            self.db = sqlite3.connect(self.path, check_same_thread=False)
            found = self.db.execute("PRAGMA user_version").fetchone()[0]
            if found == 0 and own and not self.db.execute("SELECT 1 FROM sqlite_master").fetchone():
                self.db.execute("PRAGMA journal_mode = WAL")
                self.db.executescript(SCHEMA)
            elif found != FORMAT:
                raise BadInput(f"{self.path}: this version of Headrace reads journals of format {FORMAT}, not {found}")
            try:
                self.id: str = self.db.execute("SELECT id FROM identity").fetchone()[0]
            except (sqlite3.Error, TypeError):
                self._damaged = True
                self.close()
                raise

    @contextmanager
    def reporting_damage(self) -> Iterator[None]:
        """Turns what goes wrong in reading or parsing entries into `BadInput` that names the file."""
        try:
            yield
        except (sqlite3.Error, ValueError, KeyError, TypeError) as error:
            cause, self._damaged = str(error).splitlines()[0], True
            raise BadInput(f"{self.path}: the journal cannot be read, and was left as it is: {cause}") from None

    def append(self, entries: Iterable[JournalEntry], durable: bool = False, checkpoint: str | None = None) -> None:
        """A durable entry survives a power cut. Any entry survives a crash of the agent."""
        try:
            self.db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            with self.db:
                self.db.executemany("INSERT INTO entries (direction, type, body) VALUES (?, ?, ?)", entries)
                if checkpoint is not None:
                    self.db.execute("REPLACE INTO checkpoint SELECT 1, max(seq), ? FROM entries", [checkpoint])
        except sqlite3.Error as error:
            raise JournalFailed(str(error)) from None

    def entries(self, after: int = 0, up_to: int = LAST_POSSIBLE_SEQ) -> Iterator[tuple[int, JournalEntry]]:
        """A gap in the numbers is damage."""
        last = after or None
        query = "SELECT seq, direction, type, body FROM entries WHERE seq > ? AND seq <= ? ORDER BY seq"
        for seq, *entry in self.db.execute(query, [after, up_to]):
            if last is not None and seq != last + 1:
                raise ValueError(f"entries {last + 1} to {seq - 1} are missing")
            last = seq
            yield seq, JournalEntry(*entry)

    def starts(self) -> list[int]:
        return [seq for (seq,) in self.db.execute("SELECT seq FROM entries WHERE type = 'started' ORDER BY seq")]

    def body(self, seq: int) -> str:
        return str(self.db.execute("SELECT body FROM entries WHERE seq = ?", [seq]).fetchone()[0])

    def checkpoint(self) -> tuple[int, str] | None:
        found = self.db.execute("SELECT seq, body FROM checkpoint").fetchone()
        return (found[0], found[1]) if found else None

    def order(self, order_id: str) -> int | None:
        query = "SELECT seq FROM entries WHERE type = 'order' AND json_extract(body, '$.id') = ?"
        found = self.db.execute(query, [order_id]).fetchone()
        return int(found[0]) if found else None

    def backwards(self, before: int, type: str | None = None) -> Iterator[JournalEntry]:
        query = "SELECT direction, type, body FROM entries WHERE seq < ? AND type = coalesce(?, type) ORDER BY seq DESC"
        return (JournalEntry(*row) for row in self.db.execute(query, [before, type]))

    def latest(self, counts: Mapping[str, int]) -> list[JournalEntry]:
        """So many of each type, oldest first. Only the journal's end is searched, so that a start stays quick."""
        query = "SELECT seq, direction, type, body FROM entries WHERE seq > ? AND type = ? ORDER BY seq DESC LIMIT ?"
        with self.reporting_damage():
            edge = self.numbers().stop - LATEST_SPAN
            rows = [row for name, count in counts.items() for row in self.db.execute(query, [edge, name, count])]
        return [JournalEntry(*row[1:]) for row in sorted(rows)]

    def mentioning(self, text: str, type: str, after: int) -> Iterator[tuple[int, str]]:
        """The numbers and bodies of the entries that hold this text, found without parsing the others."""
        query = "SELECT seq, body FROM entries WHERE seq > ? AND type = ? AND instr(body, ?) ORDER BY seq"
        return self.db.execute(query, [after, type, text])

    def numbers(self) -> range:
        """Of the entries that it holds now."""
        query = "SELECT (SELECT min(seq) FROM entries), (SELECT max(seq) FROM entries)"
        first, last = self.db.execute(query).fetchone()
        return range(first, last + 1) if first else range(1, 1)

    def close(self) -> None:
        if self._damaged:
            # The last connection to close folds the write-ahead log into the file, unless it is read-only.
            uri = f"{self.path.resolve().as_uri()}?mode=ro"
            with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as last:
                last.execute("PRAGMA user_version").fetchone()
                self.db.close()
        self.db.close()
        if self._lock:
            self._lock.close()


def _locked(folder: Path) -> sqlite3.Connection:
    """SQLite's own lock works on every system, and ends with the process, however that ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / "lock", timeout=0, isolation_level=None, check_same_thread=False)
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except (OSError, sqlite3.Error) as error:
        cause = "another agent is running on this state folder" if "locked" in str(error) else None
        raise BadInput(f"{folder}: {cause or getattr(error, 'strerror', None) or error}") from None
    return lock
