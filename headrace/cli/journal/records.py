"""`headrace export` and `headrace archive`."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import date
from pathlib import Path

from headrace.agent.files.messages import MAX_FILE_MB
from headrace.agent.journal.archive import archive
from headrace.agent.journal.export import FILLS, ORDERS, RECORDING, export
from headrace.agent.journal.store import Journal
from headrace.report.formats import counted
from headrace.report.terminal import out, progress_bar


@contextmanager
def progress_through(journal: Journal, doing: str) -> Iterator[Callable[[], None]]:
    """Shows a progress bar. Yields the function to call after each entry."""
    with journal.reporting_damage():
        total = len(journal.numbers())
    with progress_bar() as bar:
        task = bar.add_task(doing, total=total)
        yield lambda: bar.advance(task)


def export_journal(state: Path, folder: Path, *, with_books: bool) -> None:
    with closing(Journal(state, own=False)) as journal, progress_through(journal, "Exporting") as advance:
        counts = export(journal, folder, with_books, advance)
    for name, what in ((RECORDING, "message"), (ORDERS, "order"), (FILLS, "fill")):
        out.print(f"{folder / name}: {counted(counts[name], what)}")
    if (folder / RECORDING).stat().st_size > MAX_FILE_MB * 1_000_000:
        advice = "Export again with --no-books" if with_books else "Archive the journal in parts, and export each"
        out.print(f"The recording is over the {MAX_FILE_MB} MB that `headrace backtest` takes. {advice}.")


def archive_days(state: Path, file: Path, before: date) -> None:
    with closing(Journal(state, own=False)) as journal:
        moved = archive(journal, file, before)
    if moved:
        out.print(f"Moved {counted(moved.entries, 'entry', 'entries')}, up to the end of {moved.last_day}, to {file}.")
    else:
        out.print(f"Nothing was moved: the journal holds no finished day before {before}.")
