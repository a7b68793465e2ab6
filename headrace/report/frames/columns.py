"""The columns that all DataFrames have alike."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from headrace.agent.domain.arrays import Floats

DECIMALS = 6


def utc_times(seconds: ArrayLike) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pd.to_datetime(np.asarray(seconds, dtype=np.int64), unit="s", utc=True)).as_unit("us")


def by_asset(names: Iterable[str], quantity: str, rows: Floats) -> dict[str, Floats]:
    """A column for each row of `rows` [asset, period]. No name holds an @, so these cannot clash with other columns."""
    return {f"{name}@{quantity}": row for name, row in zip(names, rows, strict=True)}
