"""What both writers of a recording share."""

import gzip
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import BadInput

DECIMALS = 4


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A failure part way leaves the file that was there."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with (gzip.open if path.suffix == ".gz" else open)(partial, "wt", encoding="utf-8", newline="") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)


def is_steady(values: Floats, count: int) -> bool:
    return np.array_equal(np.repeat(values[::count], count), values, equal_nan=True)
