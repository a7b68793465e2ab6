"""How commands print. Users' names are text, never markup."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.measure import Measurement
from rich.progress import Progress
from rich.table import Table

from headrace.agent.domain.errors import BadInput

out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def print_json(document: object) -> None:
    print(json.dumps(document, allow_nan=False))


def table(headers: Sequence[str], text_columns: Sequence[int] = (0,)) -> Table:
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for i, header in enumerate(headers):
        result.add_column(header, justify="left" if i in text_columns else "right")
    return result


def print_table(shown: Table) -> None:
    """At full width even on a narrow terminal: a figure cut short would be a wrong figure."""
    width = Measurement.get(out, out.options.update_width(10_000), shown).maximum
    Console(markup=False, highlight=False, emoji=False, width=max(width, out.width)).print(shown)


def figure(value: float, decimals: int = 0) -> str:
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def progress_bar() -> Progress:
    errors = Console(stderr=True)
    return Progress(console=errors, transient=True, disable=not errors.is_terminal, redirect_stdout=False)


def check_target(path: Path, what: str, suffixes: Sequence[str]) -> None:
    """The suffix keeps a slip of the shell from overwriting a portfolio file."""
    if path.suffix.lower() not in suffixes:
        endings = " or ".join(suffix for suffix in suffixes if suffix != ".htm")
        raise BadInput(f"{path}: a {what}'s name should end in {endings}")
    try:
        existed = path.exists()
        path.open("a").close()
        if not existed:
            path.unlink()
    except OSError as error:
        raise unwritable(path, what, error) from None


def unwritable(path: Path, what: str, error: OSError) -> BadInput:
    cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else (error.strerror or "").lower()
    return BadInput(f"{path}: the {what} cannot be written: {cause}")


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Names the file in errors that come from what it holds as a whole."""
    try:
        yield
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
