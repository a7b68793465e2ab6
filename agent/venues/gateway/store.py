"""Our orders on disk, so that no order is sent twice and no fill is lost across a restart."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path

from headrace.agent.domain.errors import BadInput
from headrace.agent.venues.gateway.order import Tracked, VenueOrder

FORMAT = 1
FILE_NAME = "gateway.sqlite"

_SCHEMA = (
    "CREATE TABLE identity (id TEXT NOT NULL, owner TEXT NOT NULL)",
    "CREATE TABLE tickets (id TEXT PRIMARY KEY, body TEXT NOT NULL)",
    f"PRAGMA user_version = {FORMAT}",
)


class OrderStore:
    def __init__(self, folder: Path, owner: str) -> None:
        """`owner` names the portfolio and the exchange, so that a rehearsal's orders never meet real ones."""
        self._path = path = folder / FILE_NAME
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, timeout=0)
        except (OSError, sqlite3.Error) as error:
            raise BadInput(f"{folder}: {getattr(error, 'strerror', None) or error}") from None
        try:
            self.id = self._open(owner)
        except (sqlite3.Error, TypeError, BadInput) as error:
            self.close()
            if "locked" in str(error):
                raise BadInput(f"{folder}: another gateway is running on this state folder") from None
            raise BadInput(f"{path}: the gateway's state cannot be used, and was left as it is: {error}") from None

    def _open(self, owner: str) -> str:
        # SQLite then keeps its lock until the process ends, however that ends.
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        self._db.execute("PRAGMA synchronous = FULL")
        with self._db:
            self._db.execute("BEGIN EXCLUSIVE")
            found = self._db.execute("PRAGMA user_version").fetchone()[0]
            if found == 0 and not self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
                for statement in _SCHEMA:
                    self._db.execute(statement)
                self._db.execute("INSERT INTO identity VALUES (lower(hex(randomblob(7))), ?)", [owner])
            elif found != FORMAT:
                raise BadInput(f"this version of Headrace reads format {FORMAT}, not {found}")
        store_id, first_owner = self._db.execute("SELECT id, owner FROM identity").fetchone()
        if first_owner != owner:
            raise BadInput(f"it belongs to {first_owner}. Use another --state folder for {owner}")
        self._db.execute("PRAGMA journal_mode = WAL")
        return str(store_id)

    def orders(self, order_type: type[Tracked]) -> list[Tracked]:
        try:
            return [order_type.model_validate_json(body) for (body,) in self._db.execute("SELECT body FROM tickets")]
        except (sqlite3.Error, ValueError) as error:
            cause = str(error).splitlines()[0]
            raise BadInput(
                f"{self._path}: the gateway's state cannot be read, and was left as it is: {cause}"
            ) from None

    def save(self, orders: Sequence[VenueOrder], forgotten: Sequence[str]) -> None:
        """What is saved survives a power cut."""
        with self._db:
            self._db.executemany("DELETE FROM tickets WHERE id = ?", [(order_id,) for order_id in forgotten])
            rows = [(order.id, order.model_dump_json()) for order in orders]
            self._db.executemany("REPLACE INTO tickets VALUES (?, ?)", rows)

    def close(self) -> None:
        self._db.close()
