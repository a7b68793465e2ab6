"""What `headrace import` put into a recording, and what it found missing or in conflict."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from headrace.agent.domain.periods import delivery_day
from headrace.agent.domain.portfolio import Portfolio
from headrace.data.importer.assembly import AssembledColumn, Assembly
from headrace.data.importer.build import BuiltRecording
from headrace.data.importer.conversion import DownloadCache
from headrace.data.recordings.columns import required_columns
from headrace.data.tables.units import OWN_UNITS
from headrace.report.formats import and_more, counted, format_number
from headrace.report.tables.download import MAX_LISTED, file_text, spans_in_words, times_in_words, utc_minute
from headrace.report.terminal import out, print_table, table


def print_recording(built: BuiltRecording, downloads: DownloadCache) -> None:
    _print_columns(built.assembly)
    lines = [*_findings(built, downloads), _summary(built, downloads.portfolio)]
    out.print("", *map(file_text, lines), sep="\n")


def _print_columns(assembly: Assembly) -> None:
    headers = ["column", "unit", "missing", "lowest", "mean", "highest", "from"]
    shown = table(headers, text_columns=[headers.index(name) for name in ("column", "unit", "from")])
    for assembled in assembly.columns:
        known = assembled.values[~np.isnan(assembled.values)]
        sources = dict.fromkeys(", ".join([source.series.label.name, *source.steps]) for source in assembled.sources)
        shown.add_row(
            assembled.column.name,
            OWN_UNITS[assembled.column.kind],
            format_number(len(assembled.values) - len(known)),
            *(
                format_number(float(statistic(known)), 2) if len(known) else ""
                for statistic in (np.min, np.mean, np.max)
            ),
            "\n".join(map(file_text, sources)),
        )
    print_table(shown)


def _findings(built: BuiltRecording, downloads: DownloadCache) -> Iterator[str]:
    assembly, books = built.assembly, built.books
    zones = {
        f"{file.name}: {read.timezone}" for (file, _), read in downloads.read.items() if "assumed" in read.timezone
    }
    for zone in sorted(zones):
        yield f"Time zone of {zone}."
    for assembled in assembly.columns:
        yield from _gaps_and_conflicts(assembled, assembly)
    with_inflow = {assembled.column.stem for assembled in assembly.columns if assembled.column.kind == "flow"}
    if without_inflow := [name for name in downloads.portfolio.reservoirs if name not in with_inflow]:
        yield f"No inflow is mapped for {', '.join(without_inflow)}, so a backtest takes it as 0."
    if built.is_messages and any(assembled.column.stem == "intraday" for assembled in assembly.columns):
        yield "No message carries the intraday average, so it was left out."
    if books:
        yield f"Books: {books.count:,}, for {len(books.periods):,} of {len(assembly.periods):,} periods."
        for why, count in books.left_out.items():
            if count > 0:
                yield f"Left out {counted(count, 'row')} {why}."


def _gaps_and_conflicts(assembled: AssembledColumn, assembly: Assembly) -> Iterator[str]:
    name, periods = assembled.column.name, assembly.periods
    if gaps := assembly.gaps(assembled):
        yield f"Gaps in {name}, left empty (UTC): {spans_in_words(gaps)}."
    for file, found in groupby(assembled.conflicts, lambda conflict: conflict.path):
        conflicts = list(found)
        listed = ", ".join(f"{utc_minute(c.time)} ({c.other:g}, not {c.kept:g})" for c in conflicts[:MAX_LISTED])
        count = counted(len(conflicts), "period")
        yield f"Conflict in {name}: {file.name} differs in {count}, and the source before it was kept: {listed}."
    for source in assembled.sources:
        if times := [time for time in source.series.conflicts.tolist() if periods.start <= time < periods.stop]:
            listed = times_in_words(times)
            yield f"Conflict in {name}: {source.path.name} has two values, and neither was taken, at {listed}."


def _summary(built: BuiltRecording, portfolio: Portfolio) -> str:
    periods, columns = built.assembly.periods, built.assembly.columns
    first, last = delivery_day(periods[0]), delivery_day(periods[-1])
    summary = f"Wrote {built.path}: {counted((last - first).days + 1, 'day')}, {first} to {last}."
    required = [assembled.values for assembled in columns if assembled.column.name in required_columns(portfolio)]
    has_gap = np.isnan(required).any(axis=0)  # [period]
    if incomplete := sorted({delivery_day(periods[t]) for t in np.flatnonzero(has_gap).tolist()}):
        listed = ", ".join(map(str, incomplete[:MAX_LISTED])) + and_more(len(incomplete), MAX_LISTED)
        summary += f" A backtest will skip {listed}, for gaps in a required column."
    return summary
