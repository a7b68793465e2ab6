"""`headrace import`."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby
from pathlib import Path

import numpy as np

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import delivery_day
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.portfolio import read_portfolio
from headrace.cli.files.inspection import SHOWN, minute, printable, spans_in_words
from headrace.data.file_errors import naming_file
from headrace.data.importer.assembly import AssembledColumn, Assembly, assemble
from headrace.data.importer.book_messages import BookImport
from headrace.data.importer.conversion import DownloadCache
from headrace.data.importer.draft import draft_mapping
from headrace.data.importer.mapping import FileSelection, read_mapping
from headrace.data.importer.message_writer import write_messages
from headrace.data.importer.table_writer import write_table
from headrace.data.recordings.columns import required_columns
from headrace.data.tables.format_options import FormatOptions
from headrace.data.tables.units import OWN_UNITS
from headrace.report.formats import format_number
from headrace.report.terminal import out, print_table, table


def run_import(
    portfolio_file: Path,
    files: Sequence[Path],
    mapping_file: Path | None,
    recording_file: Path | None,
    first: date | None,
    last: date | None,
    flags: FormatOptions,
) -> None:
    if (recording_file and not mapping_file) or not (files or recording_file):
        raise BadInput("give files and --mapping to draft a mapping, then --mapping and --out to build the recording")
    if first and last and first > last:
        raise BadInput(f"--from {first} is after --to {last}")
    library = DownloadCache(read_portfolio(portfolio_file), flags)
    if files and not mapping_file:
        print(draft_mapping(files, Path(), library), end="")
    elif files and mapping_file:
        _save_draft(files, mapping_file, library)
    if mapping_file and recording_file:
        _build(mapping_file, recording_file, library, first, last)


def _save_draft(files: Sequence[Path], path: Path, library: DownloadCache) -> None:
    if path.exists():
        raise BadInput(f"{path} exists, and a draft would replace it. To follow it, leave out the files and give --out")
    text = draft_mapping(files, path.parent, library)
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}") from None
    out.print(f"{text}\nSaved as {path}. Correct it, then build the recording with --mapping {path} --out FILE.\n")


def _build(mapping_file: Path, path: Path, library: DownloadCache, first: date | None, last: date | None) -> None:
    portfolio, folder = library.portfolio, mapping_file.parent
    mapping, kind = read_mapping(mapping_file, portfolio), Path(path.name.lower().removesuffix(".gz")).suffix
    if kind != ".jsonl" and (mapping.books or kind != ".csv"):
        raise BadInput(f"--out {path}: a recording is .csv or .jsonl, and one with books must be .jsonl")
    named: list[FileSelection] = [source for sources in mapping.columns.values() for source in sources]
    named += [mapping.books] if mapping.books else []
    if path.resolve() in {file.resolve() for source in named for file in source.paths(folder)}:
        raise BadInput(f"--out {path} is one of the files that the mapping reads")
    with naming_file(mapping_file):
        assembly = assemble(mapping, folder, library, first, last)
        books = mapping.books and BookImport(mapping.books, folder, library.flags, portfolio, assembly.periods)
    if kind == ".jsonl":
        write_messages(assembly, portfolio, books.messages() if books else (), path)
    else:
        write_table(assembly, path)
    _print_columns(assembly)
    zones = {f"{file.name}: {read.timezone}" for (file, _), read in library.read.items() if "assumed" in read.timezone}
    lines = [f"Time zone of {zone}." for zone in sorted(zones)]
    lines += [line for filled in assembly.columns for line in _findings(filled, assembly)]
    fed = {filled.column.stem for filled in assembly.columns if filled.column.kind == "flow"}
    if dry := [name for name in portfolio.reservoirs if name not in fed]:
        lines.append(f"No inflow is mapped for {', '.join(dry)}, so a backtest takes it as 0.")
    if kind == ".jsonl" and any(filled.column.stem == "intraday" for filled in assembly.columns):
        lines.append("No message carries the intraday average, so it was left out.")
    if books:
        lines.append(f"Books: {books.count:,}, for {len(books.periods):,} of {len(assembly.periods):,} periods.")
        lines += [f"Left out {count:,} row{'s' * (count > 1)} {why}." for why, count in (+books.left_out).items()]
    out.print("", *map(printable, [*lines, _summary(assembly, portfolio, path)]), sep="\n")


def _print_columns(assembly: Assembly) -> None:
    shown = table(["column", "unit", "missing", "lowest", "mean", "highest", "from"], (0, 1, 6))
    for filled in assembly.columns:
        known = filled.values[~np.isnan(filled.values)]
        sizes = [format_number(float(size(known)), 2) if len(known) else "" for size in (np.min, np.mean, np.max)]
        origins = dict.fromkeys(", ".join([part.series.label.name, *part.steps]) for part in filled.sources)
        missing = format_number(len(filled.values) - len(known))
        shown.add_row(
            filled.column.name, OWN_UNITS[filled.column.kind], missing, *sizes, "\n".join(map(printable, origins))
        )
    print_table(shown)


def _findings(filled: AssembledColumn, assembly: Assembly) -> Iterator[str]:
    name, periods = filled.column.name, assembly.periods
    if gaps := assembly.gaps(filled):
        yield f"Gaps in {name}, left empty (UTC): {spans_in_words(gaps)}."
    for file, found in groupby(filled.conflicts, lambda conflict: conflict.path):
        conflicts = list(found)
        listed = ", ".join(f"{minute(c.time)} ({c.other:g}, not {c.kept:g})" for c in conflicts[:SHOWN])
        count = f"{len(conflicts):,} period{'s' * (len(conflicts) > 1)}"
        yield f"Conflict in {name}: {file.name} differs in {count}, and the source before it was kept: {listed}."
    for part in filled.sources:
        if times := [time for time in part.series.conflicts.tolist() if periods.start <= time < periods.stop]:
            listed = ", ".join(map(minute, times[:SHOWN]))
            more = f" and {len(times) - SHOWN:,} more" * (len(times) > SHOWN)
            yield f"Conflict in {name}: {part.path.name} has two values, and neither was taken, at {listed}{more}."


def _summary(assembly: Assembly, portfolio: Portfolio, path: Path) -> str:
    required = [filled.values for filled in assembly.columns if filled.column.name in required_columns(portfolio)]
    lacking = {delivery_day(assembly.periods[i]) for i in np.flatnonzero(np.isnan(required).any(axis=0)).tolist()}
    first, last = delivery_day(assembly.periods[0]), delivery_day(assembly.periods[-1])
    days = (last - first).days + 1
    listed = ", ".join(map(str, sorted(lacking)[:SHOWN])) + f" and {len(lacking) - SHOWN} more" * (len(lacking) > SHOWN)
    skipped = f" A backtest will skip {listed}, for gaps in a required column." * bool(lacking)
    return f"Wrote {path}: {days:,} day{'s' * (days > 1)}, {first} to {last}.{skipped}"
