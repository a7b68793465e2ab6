"""The importer's two steps: save a draft of a mapping, and build a recording by following a mapping."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

from headrace.agent.domain.errors import BadInput
from headrace.data.file_errors import naming_file
from headrace.data.importer.assembly import Assembly, assemble
from headrace.data.importer.book_messages import BookImport
from headrace.data.importer.conversion import DownloadCache
from headrace.data.importer.draft import draft_mapping
from headrace.data.importer.mapping import FileSelection, read_mapping
from headrace.data.importer.message_writer import write_messages
from headrace.data.importer.table_writer import write_table
from headrace.data.output_files import write_text


class BuiltRecording(NamedTuple):
    path: Path
    is_messages: bool
    """Whether the file holds messages, and not a table."""
    assembly: Assembly
    books: BookImport | None


def save_draft(files: Sequence[Path], path: Path, downloads: DownloadCache) -> str:
    """Returns the text that it saved."""
    if path.exists():
        raise BadInput(f"{path} exists, and a draft would replace it. To follow it, leave out the files and give --out")
    text = draft_mapping(files, path.parent, downloads)
    write_text(path, text)
    return text


def build_recording(
    mapping_file: Path, path: Path, downloads: DownloadCache, *, first: date | None, last: date | None
) -> BuiltRecording:
    portfolio, folder = downloads.portfolio, mapping_file.parent
    mapping = read_mapping(mapping_file, portfolio)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    is_messages = suffix == ".jsonl"
    if not is_messages and (mapping.books or suffix != ".csv"):
        raise BadInput(f"--out {path}: a recording is .csv or .jsonl, and one with books must be .jsonl")
    selections: list[FileSelection] = [source for sources in mapping.columns.values() for source in sources]
    if mapping.books:
        selections.append(mapping.books)
    if path.resolve() in {file.resolve() for selection in selections for file in selection.paths(folder)}:
        raise BadInput(f"--out {path} is one of the files that the mapping reads")
    with naming_file(mapping_file):
        assembly = assemble(mapping, folder, downloads, first, last)
        books = None
        if mapping.books:
            books = BookImport(mapping.books, folder, downloads.flags, portfolio, assembly.periods)
    if is_messages:
        write_messages(assembly, portfolio, books.messages() if books else (), path)
    else:
        write_table(assembly, path)
    return BuiltRecording(path, is_messages, assembly, books)
