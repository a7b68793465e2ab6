"""Reads a Parquet file as rows of text. pyarrow is slow to import, so it is imported only when it is needed."""

import io
from collections.abc import Iterable
from typing import Any

from headrace.agent.domain.errors import BadInput, quote
from headrace.data.tables import limits
from headrace.data.tables.cells import NumericCell, cell_text

_UNNAMED_PANDAS_INDEX = "__index_level_"


def parquet_rows(data: bytes, source: str) -> list[list[str]]:
    """The column names, then the rows. Nested columns are left out."""
    import pyarrow
    import pyarrow.parquet

    try:
        names = pyarrow.parquet.read_schema(io.BytesIO(data)).names
        # With dictionary encoding, a long text that every row repeats is held in memory once.
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data), read_dictionary=names)
        row_groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        if sum(group.total_byte_size for group in row_groups) > limits.MAX_MB * 1e6:
            raise BadInput(f"{source}: unpacked, it is over the limit of {limits.MAX_MB} MB")
        limits.check_cell_count(file.metadata.num_rows * file.metadata.num_columns, source)
        table = file.read([field.name for field in file.schema_arrow if not pyarrow.types.is_nested(field.type)])
        columns = []
        for name, column in zip(table.column_names, table.columns, strict=True):
            cells = ["" if name.startswith(_UNNAMED_PANDAS_INDEX) else name]
            for chunk in column.chunks:
                cells += _chunk_cells(chunk)
            columns.append(cells)
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise BadInput(f"{source}: this Parquet file cannot be read: {quote(error)}") from None
    return [list(row) for row in zip(*columns, strict=True)]


def _chunk_cells(chunk: Any) -> Iterable[str]:
    """The cells of one pyarrow array."""
    from pyarrow import types

    if types.is_dictionary(chunk.type):
        words = [cell_text(word) for word in chunk.dictionary.to_pylist()]
        return ["" if index is None else words[index] for index in chunk.indices.to_pylist()]
    if types.is_timestamp(chunk.type):
        # Arrow stores a time that has a zone in UTC.
        zone = "Z" if chunk.type.tz else ""
        times = chunk.to_numpy(zero_copy_only=False).astype("datetime64[us]").astype(str).tolist()
        return ["" if time == "NaT" else time + zone for time in times]
    if types.is_float32(chunk.type):
        # Converted to a Python float first, 0.1 would become 0.10000000149.
        return [NumericCell(text) if text else "" for text in chunk.cast("string").to_pylist()]
    return map(cell_text, chunk.to_pylist())
