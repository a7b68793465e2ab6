"""Prints text, tables and progress bars. A name from a user's file is printed as text, never as Rich markup."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.measure import Measurement
from rich.progress import Progress
from rich.table import Table

out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)

LINE_WIDTH = 80
"""For text that is wrapped with an indent."""
_WIDER_THAN_ANY_TABLE = 10_000


def print_json(document: object) -> None:
    print(json.dumps(document, allow_nan=False))


def table(headers: Sequence[str], text_columns: Sequence[int] = (0,)) -> Table:
    """An empty table. The `text_columns` are aligned left, and all others right."""
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for i, header in enumerate(headers):
        result.add_column(header, justify="left" if i in text_columns else "right")
    return result


def print_table(shown: Table) -> None:
    """Prints at full width even on a narrow terminal, because a number that is cut short is a wrong number."""
    width = Measurement.get(out, out.options.update_width(_WIDER_THAN_ANY_TABLE), shown).maximum
    Console(markup=False, highlight=False, emoji=False, width=max(width, out.width)).print(shown)


def progress_bar() -> Progress:
    errors = Console(stderr=True)
    return Progress(console=errors, transient=True, disable=not errors.is_terminal, redirect_stdout=False)


@contextmanager
def progress_by_share() -> Iterator[Callable[[str, float], None]]:
    """Shows a bar. Yields the function that moves it, given the step in hand and the share of all work that is done."""
    with progress_bar() as bar:
        task = bar.add_task("starting", total=1)
        yield lambda step, share: bar.update(task, description=step, completed=share)
