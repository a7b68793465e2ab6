"""Reads a user's file as text, whatever its encoding and line endings."""

import codecs
import gzip
import io
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from headrace.agent.domain.errors import BadInput

_CHUNK_BYTES = 4 * 1024 * 1024
_SAMPLE_BYTES = 4096
_GZIP_SIGNATURE = b"\x1f\x8b"
_DOS_END_OF_FILE = "\x1a"


def read_text(path: Path, max_mb: int) -> str:
    """UTF-8 with or without a byte-order mark, UTF-16 or Windows-1252, with any line ending."""
    return decoded(read_bytes(path, max_mb), str(path))


def read_bytes(path: Path, max_mb: int) -> bytes:
    """Unpacked, if the file is gzip."""
    return b"".join(_chunks(path, max_mb))


def read_lines(path: Path, max_mb: int) -> Iterator[str]:
    """As `read_text`, but a file that is UTF-8 is never in memory as a whole."""
    if not path.is_file() or not _is_utf8(_chunks(path, max_mb)):
        yield from io.StringIO(read_text(path, max_mb))
        return
    with _opened(path) as file:
        yield from io.TextIOWrapper(file, "utf-8-sig")


def first_bytes(path: Path) -> bytes:
    """Enough of the file to recognise its format."""
    with _opened(path) as file:
        return file.read(_SAMPLE_BYTES)


def decoded(data: bytes, source: str) -> str:
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding == "utf-8-sig" and _is_mostly_utf8(data):
                line = data.count(b"\n", 0, error.start) + 1
                raise BadInput(f"{source}, line {line}: a byte here is not UTF-8, though the rest is") from None
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix(_DOS_END_OF_FILE)
    raise BadInput(f"{source}: this is not a text file in UTF-8, UTF-16 or Windows-1252")


def escape_formula(cell: str) -> str:
    """Text for a CSV file, which a spreadsheet will not run as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def folded(name: str) -> str:
    """For comparing names: in any letter case, and with å as one character or, as macOS may save it, two."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


@contextmanager
def _opened(path: Path) -> Iterator[io.BufferedReader | gzip.GzipFile]:
    try:
        with path.open("rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP_SIGNATURE) else file
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise BadInput(f"{path}: this gzip file is damaged or cut short") from None
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror}") from None


def _chunks(path: Path, max_mb: int) -> Iterator[bytes]:
    with _opened(path) as file:
        size = 0
        while chunk := file.read(_CHUNK_BYTES):
            if (size := size + len(chunk)) > max_mb * 1_000_000:
                subject = "the unpacked file" if isinstance(file, gzip.GzipFile) else "the file"
                raise BadInput(f"{path}: {subject} is larger than the limit of {max_mb} MB")
            yield chunk


def _is_utf8(chunks: Iterable[bytes]) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        return not any("\0" in decoder.decode(chunk) for chunk in chunks) and not decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False


def _encodings(data: bytes) -> tuple[str, ...]:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ("utf-16",)
    if b"\0" in data[:2]:  # UTF-16 with no byte-order mark: an ASCII character has one zero byte.
        return ("utf-16-be" if data[0] == 0 else "utf-16-le",)
    return ("utf-8-sig", "cp1252")


def _is_mostly_utf8(data: bytes) -> bool:
    """Read as Windows-1252, such a file would have all its Nordic letters garbled."""
    text = data.decode("utf-8", "replace")
    invalid = text.count("\N{REPLACEMENT CHARACTER}")
    valid_non_ascii = len(text) - len(text.encode("ascii", "ignore")) - invalid
    return valid_non_ascii >= invalid
