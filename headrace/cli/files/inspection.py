"""`headrace inspect`."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from headrace.agent.domain.arrays import Ints
from headrace.data.downloads.reader import read_download
from headrace.data.downloads.series import Download, TimeSeries, TimeSpan, duration_text
from headrace.data.tables.format_options import FormatOptions
from headrace.report.formats import format_number
from headrace.report.terminal import out, print_json, print_table, table

SHOWN = 5
"""Of each series' gaps or conflicts."""


def show_file(path: Path, format_options: FormatOptions, as_json: bool) -> None:
    download = read_download(path, format_options)
    if as_json:
        for line in _conflicts(download):
            print(line, file=sys.stderr)
        facts = {"publisher": download.publisher, "timezone": download.timezone, "notes": list(download.notes)}
        print_json({"series": [_document(series) for series in download.series], **facts})
        return
    out.print(f"{download.publisher}, {len(download.series)} series. Time zone: {download.timezone}.\n")
    shown = table(
        ["series", "unit", "zone", "every", "from (UTC)", "to (UTC)", "values", "gaps", "lowest", "highest"], range(6)
    )
    for series in download.series:
        name, unit, zone = series.label
        facts_shown = (
            unit or "?",
            zone or "",
            ", ".join(map(duration_text, series.resolutions)),
            *map(minute, series.span),
        )
        counts = (format_number(len(series.values)), format_number(len(series.gaps)))
        shown.add_row(
            printable(name),
            *map(printable, facts_shown),
            *counts,
            *(format_number(f(series.values), 2) for f in (min, max)),
        )
    print_table(shown)
    lines = [*download.notes, *_gaps(download), *_conflicts(download)]
    if lines:
        out.print("", *map(printable, lines), sep="\n")


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text)


def minute(seconds: int) -> str:
    return str(np.datetime64(seconds, "s"))[:16].replace("T", " ")


def spans_in_words(spans: Sequence[TimeSpan]) -> str:
    more = f", and {len(spans) - SHOWN:,} more" * (len(spans) > SHOWN)
    return ", ".join(f"{minute(start)} ({duration_text(end - start)})" for start, end in spans[:SHOWN]) + more


def _gaps(download: Download) -> Iterator[str]:
    names: dict[tuple[TimeSpan, ...], list[str]] = {}
    for series in download.series:
        names.setdefault(tuple(series.gaps), []).append(series.label.name)
    for gaps, alike in names.items():
        if gaps:
            others = f" and {len(alike) - 1} more" * (len(alike) > 1)
            yield f"Gaps in {alike[0]}{others}: {spans_in_words(gaps)}."


def _conflicts(download: Download) -> Iterator[str]:
    for series in download.series:
        if times := series.conflicts.tolist():
            more = f", and {len(times) - SHOWN:,} more" * (len(times) > SHOWN)
            listed = ", ".join(map(minute, times[:SHOWN]))
            yield printable(f"Left out of {series.label.name}, as the file has two different values: {listed}{more}.")


def _document(series: TimeSeries) -> object:
    return {
        "name": series.label.name,
        "unit": series.label.unit,
        "times": _iso(series.starts),
        "values": series.values.tolist(),
        "zone": series.label.zone,
        "period_minutes": [seconds / 60 if seconds % 60 else seconds // 60 for seconds in series.resolutions],
        "gaps": [_iso(np.array(gap)) for gap in series.gaps],
        "conflicts": _iso(series.conflicts),
    }


def _iso(times: Ints) -> list[str]:
    return [f"{time}Z" for time in np.datetime_as_string(times.astype("datetime64[s]")).tolist()]
