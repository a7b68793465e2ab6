"""Tables as CSV or Parquet files."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from agent.files.text import inert
from headrace.cli.output import check_target, unwritable

SUFFIXES = (".csv", ".parquet")
FORMAT = "1"


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """The name's ending chooses the format."""
    check_target(path, "table", SUFFIXES)
    try:
        if path.suffix.lower() == ".csv":
            text = _for_spreadsheets(frame).to_csv(index=False, lineterminator="\n", date_format="%Y-%m-%dT%H:%M:%SZ")
            # Without the mark, Excel garbles Nordic letters.
            path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
        else:
            table = pa.Table.from_pandas(frame, preserve_index=False)
            pq.write_table(table.replace_schema_metadata({**table.schema.metadata, "headrace_format": FORMAT}), path)
    except OSError as error:
        raise unwritable(path, "table", error) from None


def _for_spreadsheets(frame: pd.DataFrame) -> pd.DataFrame:
    safe = frame.copy()
    for name in frame.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"]):
        safe[name] = frame[name].map(lambda cell: inert(cell) if isinstance(cell, str) else cell)
    return safe.rename(columns=inert)
