"""Reads a download of any format, which it recognises by the content and not by the file's name."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.periods import iso
from headrace.agent.files.text import decoded, read_bytes
from headrace.data.downloads.entsoe_xml import parse_entsoe_xml
from headrace.data.downloads.json_records import parse_json_download
from headrace.data.downloads.merging import merge_pieces
from headrace.data.downloads.series import Download
from headrace.data.downloads.table_series import download_from_sheet
from headrace.data.tables import limits
from headrace.data.tables.archives import archive_files
from headrace.data.tables.file_types import is_archive, is_parquet, is_workbook
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions
from headrace.data.tables.sheet import parse_csv_sheet, parse_sheets
from headrace.data.tables.timezones import TimeZone

_HTML_START = re.compile(r"\s*<(!doctype html|html)", re.IGNORECASE)
_XML_START = re.compile(r"\s*<")
# An object, or a list that is empty or holds objects or lists. A CSV file may begin with "[MW]".
_JSON_START = re.compile(r"\s*(\{|\[\s*[\[{\]])")


def read_download(path: Path, options: FormatOptions = NO_OPTIONS, timezone: str = "CET") -> Download:
    """`timezone` applies where neither the file nor `options` states one."""
    TimeZone(options.timezone or timezone)  # Refuses an unknown name, even if the file turns out not to need it.
    data, source = read_bytes(path, limits.MAX_MB), str(path)
    if is_archive(data):
        files = [(f"{source}, {quote(name)}", content) for name, content in archive_files(data, source)]
    else:
        files = [(source, data)]
    parts = [part for name, content in files for part in _parse(content, name, options, timezone)]
    merged = merge_pieces(piece for part in parts for piece in part.series)
    for series in merged:
        if len(series.conflicts) > len(series.starts):
            raise BadInput(
                f"{source}: most times of {quote(series.label.name)} have several values, "
                f"first {iso(series.conflicts[0])}, and no column such as zone, farm or id tells them apart"
            )
    if not merged:
        raise BadInput(f"{source}: no column has a number beside a time")
    return Download(
        publisher=", ".join(dict.fromkeys(part.publisher for part in parts)),
        timezone="; ".join(dict.fromkeys(part.timezone for part in parts)),
        series=merged,
        notes=list(dict.fromkeys(note for part in parts for note in part.notes)),
    )


def _parse(data: bytes, source: str, options: FormatOptions, timezone: str) -> Iterator[Download]:
    """One download for a file, or one for each sheet of a workbook."""
    if is_workbook(data) or is_parquet(data):
        sheets = parse_sheets(data, source, key_column=None, title=options.sheet)
        for sheet in sheets:
            part = download_from_sheet(sheet, source, options, timezone)
            if len(sheets) > 1:
                # A workbook with a sheet for each farm has the same column names on each.
                part = replace(part, series=[one.renamed(f"{sheet.title} {one.label.name}") for one in part.series])
            yield part
        return
    text = decoded(data, source)
    if _HTML_START.match(text):
        raise BadInput(f"{source}: this is a web page, perhaps a login or an error, and not the data")
    if _XML_START.match(text):
        yield parse_entsoe_xml(text, source)
    elif _JSON_START.match(text):
        yield parse_json_download(text, source, options, timezone)
    else:
        yield download_from_sheet(parse_csv_sheet(text, source, key_column=None), source, options, timezone)
