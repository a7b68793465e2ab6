"""Unpacks zip archives, within the size limits."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator

from headrace.agent.domain.errors import BadInput
from headrace.data.tables import limits

# A file or folder whose name begins with a dot, such as the "._prices.csv" that macOS adds.
_HIDDEN = re.compile(r"(^|/)\.\w")


def archive_files(data: bytes, source: str) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file, in order of name."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = archive.infolist()
            files = [entry for entry in entries if not entry.is_dir() and not _HIDDEN.search(entry.filename)]
            unpacked_bytes = sum(entry.file_size for entry in entries)
            if len(files) > limits.MAX_ARCHIVE_FILES or unpacked_bytes > limits.MAX_MB * 1e6:
                limit = f"{limits.MAX_MB} MB or {limits.MAX_ARCHIVE_FILES:,} files"
                raise BadInput(f"{source}: unpacked, it is over the limit of {limit}")
            if any(file.filename == "mimetype" for file in files):
                raise BadInput(f"{source}: OpenDocument files are not read. Save it as .xlsx or CSV")
            for file in sorted(files, key=lambda file: file.filename):
                with archive.open(file) as content:
                    yield file.filename, content.read(file.file_size)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError):
        raise BadInput(f"{source}: this zip or Excel file is damaged, cut short or has a password") from None
