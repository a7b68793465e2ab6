"""The series in a downloaded file, as a table for the terminal."""

from collections.abc import Iterator, Sequence

import numpy as np

from headrace.data.downloads.series import Download, TimeSpan, duration_text
from headrace.report.formats import and_more, format_number, printable
from headrace.report.terminal import out, print_table, table

MAX_LISTED = 5
"""How many of a series' gaps or conflicts are named."""


def print_download(download: Download) -> None:
    out.print(f"{download.publisher}, {len(download.series)} series. Time zone: {download.timezone}.\n")
    text_headers = ["series", "unit", "zone", "every", "from (UTC)", "to (UTC)"]
    shown = table([*text_headers, "values", "gaps", "lowest", "highest"], text_columns=range(len(text_headers)))
    for series in download.series:
        name, unit, zone = series.label
        resolutions = ", ".join(map(duration_text, series.resolutions))
        shown.add_row(
            *map(file_text, (name, unit or "?", zone or "", resolutions)),
            *map(utc_minute, series.span),
            format_number(len(series.values)),
            format_number(len(series.gaps)),
            format_number(min(series.values), 2),
            format_number(max(series.values), 2),
        )
    print_table(shown)
    if lines := [*download.notes, *_gaps_in_words(download), *conflicts_in_words(download)]:
        out.print("", *map(file_text, lines), sep="\n")


def file_text(text: str) -> str:
    """Text from a user's file, with a question mark for each control character."""
    return printable(text, replacement="?")


def utc_minute(seconds: int) -> str:
    return str(np.datetime64(seconds, "s").astype("datetime64[m]")).replace("T", " ")


def spans_in_words(spans: Sequence[TimeSpan]) -> str:
    listed = ", ".join(f"{utc_minute(start)} ({duration_text(end - start)})" for start, end in spans[:MAX_LISTED])
    return listed + and_more(len(spans), MAX_LISTED)


def times_in_words(times: Sequence[int]) -> str:
    return ", ".join(map(utc_minute, times[:MAX_LISTED])) + and_more(len(times), MAX_LISTED)


def _gaps_in_words(download: Download) -> Iterator[str]:
    """Series that have the same gaps share a line."""
    names_by_gaps: dict[tuple[TimeSpan, ...], list[str]] = {}
    for series in download.series:
        names_by_gaps.setdefault(tuple(series.gaps), []).append(series.label.name)
    for gaps, names in names_by_gaps.items():
        if gaps:
            yield f"Gaps in {names[0]}{and_more(len(names), shown=1)}: {spans_in_words(gaps)}."


def conflicts_in_words(download: Download) -> Iterator[str]:
    for series in download.series:
        if times := series.conflicts.tolist():
            name = file_text(series.label.name)
            yield f"Left out of {name}, as the file has two different values: {times_in_words(times)}."
