"""The one place where a user's file becomes text."""

import codecs
from pathlib import Path

from agent.domain.errors import BadInput


def read_text(path: Path, max_mb: int) -> str:
    """UTF-8 with or without a mark, UTF-16 or Windows-1252, with any line ending."""
    try:
        with path.open("rb") as file:
            data = file.read(max_mb * 1_000_000 + 1)
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > max_mb * 1_000_000:
        raise BadInput(f"{path}: the file is larger than the limit of {max_mb} MB")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding == "utf-8-sig" and _is_mostly_utf8(data):
                line = data.count(b"\n", 0, error.start) + 1
                raise BadInput(f"{path}, line {line}: a byte here is not UTF-8, though the rest is") from None
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise BadInput(f"{path}: this is not a text file in UTF-8, UTF-16 or Windows-1252")


def _encodings(data: bytes) -> tuple[str, ...]:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ("utf-16",)
    if b"\0" in data[:2]:
        return ("utf-16-be" if data[0] == 0 else "utf-16-le",)
    return ("utf-8-sig", "cp1252")


def _is_mostly_utf8(data: bytes) -> bool:
    """Read as Windows-1252, such a file would have all its Nordic letters garbled."""
    text = data.decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * text.count("\ufffd")
