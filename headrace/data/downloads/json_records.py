"""JSON from Nord Pool's portal, and any list of records, as Energinet and Fingrid give. Each becomes a table."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from headrace.agent.domain.errors import BadInput
from headrace.data.downloads.series import Download
from headrace.data.downloads.table_series import series_in
from headrace.data.tables.format_options import FormatOptions
from headrace.data.tables.packed import cell_text, check_cells
from headrace.data.tables.sheet import Sheet

Record = Mapping[str, Any]


def read_json(text: str, source: str, said: FormatOptions, timezone: str) -> Download:
    try:
        document = _lowered(json.loads(text))
    except json.JSONDecodeError as error:
        cause = "this holds one JSON object a line, as messages do" if error.msg == "Extra data" else error.msg.lower()
        raise BadInput(f"{source}, line {error.lineno}: not a JSON document: {cause}") from None
    except (RecursionError, ValueError):
        raise BadInput(f"{source}: the JSON is nested too deeply, or a number in it is too long") from None
    days = [_lowered(day) for day in document[:5000]] if isinstance(document, list) else [document]
    if days and all(
        isinstance(day, dict) and ("multiareaentries" in day or "multiindexentries" in day) for day in days
    ):
        try:
            records = [record for day in days for record in _nord_pool(day)]
        except (KeyError, TypeError, AttributeError):
            raise BadInput(f"{source}: an entry lacks deliveryStart, deliveryEnd or entryPerArea") from None
        return replace(series_in(_sheet(records, source), source, said, timezone), publisher="Nord Pool")
    for found in document.values() if isinstance(document, dict) else [document]:
        if isinstance(found, list) and found and all(isinstance(record, dict) for record in found):
            return series_in(_sheet(found, source), source, said, timezone)
    raise BadInput(f"{source}: this JSON holds no list of records with times")


def _lowered(value: Any) -> Any:
    return {key.lower(): item for key, item in value.items()} if isinstance(value, dict) else value


def _nord_pool(day: Record) -> Iterator[Record]:
    """A day's file holds its blocks' averages too, which are no series."""
    market, currency = day.get("market") or "", day.get("currency")
    prices = f"Price [{currency}/MWh]" if currency else f"Volume [{day['unit']}]" if day.get("unit") else "Value"
    for entry in map(_lowered, day.get("multiareaentries") or day.get("multiindexentries") or ()):
        for area, value in entry["entryperarea"].items():
            parts = value if isinstance(value, dict) else {"": value}
            values = {" ".join(f"{market} {part} {prices}".split()): number for part, number in parts.items()}
            yield {"start": entry["deliverystart"], "end": entry["deliveryend"], "area": area, **values}


def _sheet(records: list[Record], source: str) -> Sheet:
    names = list(dict.fromkeys(name for record in records for name in record))
    check_cells(len(names) * len(records), source)
    rows = [[cell_text(record.get(name)) for name in names] for record in records]
    return Sheet([], 1, names, list(enumerate(rows, start=1)), rows_are="record")
