"""Reads JSON as a table: Nord Pool's data portal, or any list of records, as Energinet and Fingrid publish."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from headrace.agent.domain.errors import BadInput
from headrace.data.downloads.series import Download
from headrace.data.downloads.table_series import download_from_sheet
from headrace.data.tables.cells import cell_text
from headrace.data.tables.format_options import FormatOptions
from headrace.data.tables.limits import check_cell_count
from headrace.data.tables.sheet import Sheet

MAX_NORD_POOL_DAYS = 5000
JsonObject: TypeAlias = Mapping[str, Any]


def parse_json_download(text: str, source: str, options: FormatOptions, timezone: str) -> Download:
    try:
        document = _with_lower_case_keys(json.loads(text))
    except json.JSONDecodeError as error:
        cause = "this holds one JSON object a line, as messages do" if error.msg == "Extra data" else error.msg.lower()
        raise BadInput(f"{source}, line {error.lineno}: not a JSON document: {cause}") from None
    except (RecursionError, ValueError):
        raise BadInput(f"{source}: the JSON is nested too deeply, or a number in it is too long") from None
    days = list(map(_with_lower_case_keys, document[:MAX_NORD_POOL_DAYS])) if isinstance(document, list) else [document]
    if days and all(map(_is_nord_pool_day, days)):
        try:
            records = [record for day in days for record in _nord_pool_records(day)]
        except (KeyError, TypeError, AttributeError):
            raise BadInput(f"{source}: an entry lacks deliveryStart, deliveryEnd or entryPerArea") from None
        return replace(download_from_sheet(_sheet(records, source), source, options, timezone), publisher="Nord Pool")
    for value in document.values() if isinstance(document, dict) else [document]:
        if isinstance(value, list) and value and all(isinstance(record, dict) for record in value):
            return download_from_sheet(_sheet(value, source), source, options, timezone)
    raise BadInput(f"{source}: this JSON holds no list of records with times")


def _with_lower_case_keys(value: Any) -> Any:
    return {key.lower(): item for key, item in value.items()} if isinstance(value, dict) else value


def _is_nord_pool_day(value: object) -> bool:
    return isinstance(value, dict) and ("multiareaentries" in value or "multiindexentries" in value)


def _nord_pool_records(day: JsonObject) -> Iterator[JsonObject]:
    """A record for each period and area. The block averages that the file also holds are not read."""
    market = day.get("market") or ""
    if day.get("currency"):
        quantity = f"Price [{day['currency']}/MWh]"
    else:
        quantity = f"Volume [{day['unit']}]" if day.get("unit") else "Value"
    for entry in map(_with_lower_case_keys, day.get("multiareaentries") or day.get("multiindexentries") or ()):
        for area, value in entry["entryperarea"].items():
            # An area has one number, or several by name, such as "buy" and "sell".
            numbers = value if isinstance(value, dict) else {"": value}
            columns = {" ".join(f"{market} {name} {quantity}".split()): number for name, number in numbers.items()}
            yield {"start": entry["deliverystart"], "end": entry["deliveryend"], "area": area, **columns}


def _sheet(records: list[JsonObject], source: str) -> Sheet:
    names = list(dict.fromkeys(name for record in records for name in record))
    check_cell_count(len(names) * len(records), source)
    rows = [[cell_text(record.get(name)) for name in names] for record in records]
    return Sheet(preamble=[], header_line=1, names=names, rows=list(enumerate(rows, start=1)), row_noun="record")
