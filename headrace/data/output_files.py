"""A command's output files: the check before its work that they can be written, and the writing of text."""

from collections.abc import Sequence
from pathlib import Path

from headrace.agent.domain.errors import BadInput
from headrace.data.file_errors import unwritable

PAGE_SUFFIXES = (".html", ".htm")
TABLE_SUFFIXES = (".csv", ".parquet")


def check_target(path: Path, what: str, suffixes: Sequence[str]) -> None:
    """The suffix is checked so that a mistyped command cannot overwrite a portfolio file."""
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


def write_text(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}") from None
