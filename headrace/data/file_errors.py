"""Errors that name the file which they are about."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from headrace.agent.domain.errors import BadInput


@contextmanager
def naming_file(path: Path) -> Iterator[None]:
    """Puts the file's name before any `BadInput` from code that works on its contents without knowing the file."""
    try:
        yield
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None


def unwritable(path: Path, what: str, error: OSError) -> BadInput:
    cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else (error.strerror or "").lower()
    return BadInput(f"{path}: the {what} cannot be written: {cause}")
