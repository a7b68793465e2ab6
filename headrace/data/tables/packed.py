"""Files that are not plain text: zip archives, Excel workbooks and Parquet."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal

from headrace.agent.domain.errors import BadInput, quote
from headrace.data.tables.cells import NumericCell

MAX_MB = 250
"""Of a table or a download, packed or unpacked."""
MAX_CELLS = 30_000_000
MAX_MEMBERS = 5000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith(_OLD_EXCEL) or (data.startswith(b"PK") and b"xl/workbook." in data)


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1\x15")


def is_archive(data: bytes) -> bool:
    return data.startswith((b"PK\3\4", b"PK\5\6")) and not is_workbook(data)


def members(data: bytes, source: str) -> Iterator[tuple[str, bytes]]:
    """The files in a zip archive, by name."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            files = [f for f in archive.infolist() if not f.is_dir() and not re.search(r"(^|/)\.\w", f.filename)]
            if len(files) > MAX_MEMBERS or sum(f.file_size for f in archive.infolist()) > MAX_MB * 1e6:
                raise BadInput(f"{source}: unpacked, it is over the limit of {MAX_MB} MB or {MAX_MEMBERS:,} files")
            if any(f.filename == "mimetype" for f in files):
                raise BadInput(f"{source}: OpenDocument files are not read. Save it as .xlsx or CSV")
            for file in sorted(files, key=lambda f: f.filename):
                with archive.open(file) as member:
                    yield file.filename, member.read(file.file_size)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError):
        raise BadInput(f"{source}: this zip or Excel file is damaged, cut short or has a password") from None


def workbook_sheets(data: bytes, source: str) -> Iterator[tuple[str, list[list[str]]]]:
    """Each sheet's name and rows, from its first row on. A formula gives the value that Excel last saved."""
    from python_calamine import CalamineError, CalamineWorkbook

    for name, xml in () if data.startswith(_OLD_EXCEL) else members(data, source):
        # A sheet is loaded as a full rectangle, so one stray cell far out would take gigabytes.
        if "worksheets/" in name and (rows := re.findall(rb"row\b[^>]*? r=.(\d{1,9})", xml)):
            letters = max(set(re.findall(rb" r=.([A-Z]{1,5})\d", xml)) | {b"A"}, key=lambda s: (len(s), s))
            width = sum((letter - 64) * 26**n for n, letter in enumerate(reversed(letters)))
            check_cells(width * max(map(int, rows)), source)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in book.sheet_names:
            values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield name, [[cell_text(value) for value in row] for row in values]
    except CalamineError as error:
        raise BadInput(f"{source}: this workbook cannot be read: {quote(error)}") from None


def parquet_rows(data: bytes, source: str) -> list[list[str]]:
    """The names, then the rows."""
    import pyarrow
    import pyarrow.parquet

    try:
        names = pyarrow.parquet.read_schema(io.BytesIO(data)).names
        # As dictionaries, a long text that every row repeats is held once.
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data), read_dictionary=names)
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        if sum(group.total_byte_size for group in groups) > MAX_MB * 1e6:
            raise BadInput(f"{source}: unpacked, it is over the limit of {MAX_MB} MB")
        check_cells(file.metadata.num_rows * file.metadata.num_columns, source)
        table = file.read([field.name for field in file.schema_arrow if not pyarrow.types.is_nested(field.type)])
        columns = []
        for name, chunks in zip(table.column_names, table.columns, strict=True):
            cells = ["" if name.startswith("__index_level_") else name]
            for chunk in chunks.chunks:
                if pyarrow.types.is_dictionary(chunk.type):
                    words = [cell_text(word) for word in chunk.dictionary.to_pylist()]
                    cells += ["" if i is None else words[i] for i in chunk.indices.to_pylist()]
                elif pyarrow.types.is_timestamp(chunk.type):
                    times = chunk.to_numpy(zero_copy_only=False).astype("datetime64[us]").astype(str).tolist()
                    cells += ["" if t == "NaT" else t + "Z" * bool(chunk.type.tz) for t in times]
                elif pyarrow.types.is_float32(chunk.type):
                    cells += [NumericCell(text) if text else "" for text in chunk.cast("string").to_pylist()]
                else:
                    cells += map(cell_text, chunk.to_pylist())
            columns.append(cells)
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise BadInput(f"{source}: this Parquet file cannot be read: {quote(error)}") from None
    return [list(row) for row in zip(*columns, strict=True)]


def check_cells(count: int, source: str) -> None:
    if count > MAX_CELLS:
        raise BadInput(f"{source}: the table spans {count:,} cells, over the limit of {MAX_CELLS:,}")


def cell_text(value: object) -> str:
    match value:
        case float():
            return NumericCell(repr(value).removesuffix(".0"))
        case None:
            return ""
        case bool():
            return str(value)
        case int() | Decimal():
            return NumericCell(value)
        case datetime():
            # Excel keeps times as fractions of a day, and a filled-down column drifts by some milliseconds.
            near = abs((value.second + value.microsecond / 1e6 + 30) % 60 - 30) < 0.1 and value.year < 9999
            return ((value + timedelta(seconds=1)).replace(second=0, microsecond=0) if near else value).isoformat()
        case date() | time():
            return value.isoformat()
    return str(value).strip()
