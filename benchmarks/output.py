"""Prints a table whose rows take long to measure."""

from collections.abc import Iterable

from headrace.report.terminal import print_table, progress_bar, table

Row = tuple[str, ...]


def print_rows(headers: list[str], rows: Iterable[Row]) -> None:
    """If a measurement fails or is interrupted, the rows before it are still printed."""
    shown = table(headers)
    try:
        with progress_bar() as bar:
            task = bar.add_task("Measuring", total=None)
            for row in rows:
                shown.add_row(*row)
                bar.update(task, description=row[0])
    finally:
        print_table(shown)
