"""Writes a file so that a failure part way leaves the old one intact."""

import gzip
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from headrace.agent.domain.errors import BadInput


@contextmanager
def atomic_text_file(path: Path) -> Iterator[TextIO]:
    """The file is compressed if its name ends in .gz."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    open_file = gzip.open if path.suffix == ".gz" else open
    try:
        with open_file(partial, "wt", encoding="utf-8", newline="") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)
