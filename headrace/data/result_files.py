"""Writes the result tables of backtests and studies as CSV or Parquet files."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.text import escape_formula
from headrace.data.file_errors import unwritable
from headrace.data.output_files import TABLE_SUFFIXES, check_target

FORMAT = "1"


def write_table(parts: Iterable[pd.DataFrame], path: Path, portfolio: Portfolio) -> None:
    """The name's ending chooses the format. The parts have the same columns, and only one is held at a time."""
    check_target(path, "table", TABLE_SUFFIXES)
    try:
        if path.suffix.lower() == ".csv":
            # Without a byte-order mark, Excel garbles Nordic names.
            _write_csv(parts, path, "utf-8" if portfolio.model_dump_json().isascii() else "utf-8-sig")
        else:
            _write_parquet((pa.Table.from_pandas(part, preserve_index=False) for part in parts), path)
    except OSError as error:
        raise unwritable(path, "table", error) from None


def _write_csv(parts: Iterable[pd.DataFrame], path: Path, encoding: str) -> None:
    with path.open("w", encoding=encoding, newline="") as file:
        for n, part in enumerate(map(_for_spreadsheets, parts)):
            part.to_csv(file, header=n == 0, index=False, lineterminator="\n", date_format="%Y-%m-%dT%H:%M:%SZ")


def _write_parquet(tables: Iterator[pa.Table], path: Path) -> None:
    first = next(tables)
    with pq.ParquetWriter(
        path, first.schema.with_metadata({**first.schema.metadata, "headrace_format": FORMAT})
    ) as file:
        for table in chain([first], tables):
            file.write_table(table)


def _for_spreadsheets(frame: pd.DataFrame) -> pd.DataFrame:
    safe = frame.copy()
    for name in frame.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"]):
        safe[name] = frame[name].map(lambda cell: escape_formula(cell) if isinstance(cell, str) else cell)
    return safe.rename(columns=escape_formula)
