"""How the day-ahead commands show progress and write their results."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from headrace.agent.domain.errors import BadInput
from headrace.data.output_files import check_target
from headrace.report.terminal import progress_bar
from headrace.strategies.day_ahead.time_budget import TimeBudget


@contextmanager
def time_budget(seconds: float) -> Iterator[TimeBudget]:
    with progress_bar() as bar:
        task = bar.add_task("Starting", total=None)
        yield TimeBudget(
            seconds, lambda stage, done, total: bar.update(task, description=stage, completed=done, total=total)
        )


def check_outputs(outputs: list[tuple[Path | None, str, str]], inputs: list[Path | None]) -> None:
    """Before a long run. Each output comes with what it is, and the suffix that it should have."""
    taken = {path.resolve() for path in inputs if path}
    for path, what, suffix in outputs:
        if path:
            if path.resolve() in taken:
                raise BadInput(f"{path}: this would overwrite another file that the command reads or writes")
            check_target(path, what, [suffix])
            taken.add(path.resolve())


def print_notes(notes: Sequence[str], as_json: bool) -> None:
    """JSON goes to a file, where nobody would see them in time."""
    for note in notes:
        print(note, file=sys.stderr if as_json else sys.stdout)
