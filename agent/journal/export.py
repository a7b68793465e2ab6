"""A journal as files for other tools: a recording, and orders and fills as CSV."""

import csv
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import TextIO

from headrace.agent.domain.commands import NewOrder
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import MESSAGE_TYPES, Execution
from headrace.agent.engine.events import Started
from headrace.agent.engine.snapshot_format import Snapshot
from headrace.agent.files.text import escape_formula
from headrace.agent.journal.store import Journal

RECORDING, ORDERS, FILLS = FILES = "recording.jsonl", "orders.csv", "fills.csv"
ORDER_COLUMNS = ("time", "id", "start", "side", "price", "mw", "kind", "expires", "reason")
FILL_COLUMNS = ("time", "fill_id", "order_id", "start", "side", "price", "mw")


def export(
    journal: Journal, folder: Path, with_books: bool = True, on_entry: Callable[[], object] = lambda: None
) -> Counter[str]:
    """Returns how many records each file got."""
    counts = Counter[str]()
    recorded = MESSAGE_TYPES.keys() - ([] if with_books else ["book"])
    # A database without a name spills to a temporary file, so the ids of years of fills take no memory.
    with _new_files(folder) as (recording, *tables), closing(sqlite3.connect("")) as seen, journal.reporting_damage():
        orders, fills = map(csv.writer, tables)
        orders.writerow(ORDER_COLUMNS)
        fills.writerow(FILL_COLUMNS)
        seen.execute("CREATE TABLE fills (name TEXT PRIMARY KEY)")

        def is_new(name: str) -> bool:
            return seen.execute("INSERT OR IGNORE INTO fills VALUES (?)", [name]).rowcount > 0

        for _, entry in journal.entries():
            on_entry()
            if entry.type in recorded:
                recording.write(entry.body + "\n")
                counts[RECORDING] += 1
            if entry.type == "order":
                orders.writerow(_row(NewOrder.model_validate_json(entry.body), ORDER_COLUMNS))
                counts[ORDERS] += 1
            elif entry.type == "execution":
                report = Execution.model_validate_json(entry.body)
                if report.state == "fill" and is_new(f"fill {report.fill_id}"):
                    fills.writerow(_row(report, FILL_COLUMNS))
                    counts[FILLS] += 1
            elif entry.type == "started" and (snapshot := Started.model_validate_json(entry.body).snapshot):
                # A fill that is in an archive already may be reported again after the cut.
                for name in Snapshot.model_validate_json(snapshot).fills:
                    is_new(name)
    return counts


def _row(message: NewOrder | Execution, columns: tuple[str, ...]) -> list[object]:
    return [_cell(getattr(message, column)) for column in columns]


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    return escape_formula(value) if isinstance(value, str) else value


@contextmanager
def _new_files(folder: Path) -> Iterator[list[TextIO]]:
    """All of them whole, or none."""
    files: list[TextIO] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            for name in FILES:
                files.append(stack.enter_context((folder / name).open("x", encoding="utf-8", newline="")))
            yield files
    except BaseException as error:
        for name in FILES[: len(files)]:
            (folder / name).unlink()
        if isinstance(error, OSError):
            raise BadInput(f"{error.filename or folder}: cannot be created: {error.strerror}") from None
        raise
