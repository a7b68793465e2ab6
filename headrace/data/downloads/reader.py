"""Recognises a file by its content, whatever its name."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.periods import iso
from headrace.agent.files.text import decoded, read_bytes
from headrace.data.downloads.entsoe_xml import read_xml
from headrace.data.downloads.json_records import read_json
from headrace.data.downloads.series import Download, joined
from headrace.data.downloads.table_series import series_in
from headrace.data.tables import packed
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions
from headrace.data.tables.sheet import read_sheet, sheets_in
from headrace.data.tables.timezones import TimeZone


def read_download(path: Path, spelling: FormatOptions = NO_OPTIONS, timezone: str = "CET") -> Download:
    """`timezone` is assumed for times whose zone neither the file nor `spelling` tells."""
    TimeZone(spelling.timezone or timezone)
    data, source = read_bytes(path, packed.MAX_MB), str(path)
    files = (
        [(f"{source}, {quote(name)}", content) for name, content in packed.members(data, source)]
        if packed.is_archive(data)
        else [(source, data)]
    )
    parts = [part for name, content in files for part in _parts(content, name, spelling, timezone)]
    series = joined(piece for part in parts for piece in part.series)
    for one in series:
        if len(one.conflicts) > len(one.starts):
            raise BadInput(
                f"{source}: most times of {quote(one.label.name)} have several values, first {iso(one.conflicts[0])}, "
                "and no column such as zone, farm or id tells them apart"
            )
    if not series:
        raise BadInput(f"{source}: no column has a number beside a time")
    return Download(
        ", ".join(dict.fromkeys(part.publisher for part in parts)),
        "; ".join(dict.fromkeys(part.timezone for part in parts)),
        series,
        list(dict.fromkeys(note for part in parts for note in part.notes)),
    )


def _parts(data: bytes, source: str, spelling: FormatOptions, timezone: str) -> Iterator[Download]:
    if packed.is_workbook(data) or packed.is_parquet(data):
        sheets = sheets_in(data, source, None, spelling.sheet)
        for sheet in sheets:
            part = series_in(sheet, source, spelling, timezone)
            # A sheet for each farm has the same columns as the next.
            named = [replace(s, label=s.label._replace(name=f"{sheet.title} {s.label.name}")) for s in part.series]
            yield replace(part, series=named) if len(sheets) > 1 else part
        return
    text = decoded(data, source)
    if re.match(r"\s*<(!doctype html|html)", text, re.IGNORECASE):
        raise BadInput(f"{source}: this is a web page, perhaps a login or an error, and not the data")
    if re.match(r"\s*<", text):
        yield read_xml(text, source)
    elif re.match(r"\s*(\{|\[\s*[\[{\]])", text):
        yield read_json(text, source, spelling, timezone)
    else:
        yield series_in(read_sheet(text, source, None), source, spelling, timezone)
