"""Recognises binary files by their first bytes, whatever their names."""

_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_ZIP_SIGNATURES = (b"PK\3\4", b"PK\5\6")  # With files, and empty.
_PARQUET_SIGNATURE = b"PAR1\x15"  # With the first byte of a page header, since a CSV file could begin with "PAR1".


def is_xls(data: bytes) -> bool:
    """Excel's old format, which is not a zip archive."""
    return data.startswith(_XLS_SIGNATURE)


def is_workbook(data: bytes) -> bool:
    return is_xls(data) or (data.startswith(b"PK") and b"xl/workbook." in data)


def is_parquet(data: bytes) -> bool:
    return data.startswith(_PARQUET_SIGNATURE)


def is_archive(data: bytes) -> bool:
    return data.startswith(_ZIP_SIGNATURES) and not is_workbook(data)
