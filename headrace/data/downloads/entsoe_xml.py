"""Reads ENTSO-E's XML market documents."""

import re
from collections.abc import Iterator
from math import isfinite
from typing import TypeAlias
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.periods import DAY, HOUR
from headrace.data.downloads.entsoe_labels import entsoe_label
from headrace.data.downloads.series import Download, TimeSeries
from headrace.data.tables.limits import MAX_CELLS
from headrace.data.tables.timestamps import parse_iso_time

# An ISO 8601 duration in one unit: PT15M, PT1H or P7D.
_RESOLUTION = re.compile(r"P(?:T(?P<minutes>\d{1,4})M|T(?P<hours>\d{1,2})H|(?P<days>\d{1,2})D)")
_FIXED_BLOCKS = "A01"
"""The curve type in which an omitted point is missing."""
_VARIABLE_BLOCKS = "A03"
"""The curve type in which a point holds until the next one, or until the end of its Period."""
_MAX_POSITION_DIGITS = 12

TextByTag: TypeAlias = dict[str, str]


def parse_entsoe_xml(text: str, source: str) -> Download:
    try:
        root = fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise BadInput(f"{source}: XML with a DOCTYPE or entities is not read. ENTSO-E's documents have none") from None
    except ParseError as error:
        raise BadInput(f"{source}: not valid XML: {error}") from None
    # "{*}" matches any XML namespace.
    if root.find("{*}TimeSeries") is None and (reason := root.findtext("{*}Reason/{*}text")):
        raise BadInput(f"{source}: ENTSO-E sent no data, but this: {quote(reason)}")
    document_fields, pieces, point_count = _fields(root), [], 0
    for number, series in enumerate(root.iterfind("{*}TimeSeries"), start=1):
        fields = document_fields | _fields(series)
        for path in ("{*}MktPSRType", "{*}MktPSRType/{*}PowerSystemResources"):
            fields |= _fields(series.find(path))
        try:
            for period in series.iterfind("{*}Period"):
                for piece in _pieces(period, fields, max_points=MAX_CELLS - point_count):
                    pieces.append(piece)
                    point_count += len(piece.starts)
        except ValueError as error:
            raise BadInput(f"{source}, TimeSeries {number}: {error}") from None
    if not pieces:
        raise BadInput(f"{source}: this XML holds no TimeSeries with points, as ENTSO-E's documents do")
    return Download(publisher="ENTSO-E", timezone="as each time states", series=pieces)


def _fields(element: Element | None) -> TextByTag:
    """The text of each child, by its tag without the namespace."""
    children = () if element is None else element
    return {child.tag.rpartition("}")[2]: (child.text or "").strip() for child in children}


def _pieces(period: Element, fields: TextByTag, max_points: int) -> Iterator[TimeSeries]:
    """The points of one Period element: one piece, or one for each category of imbalance price."""
    interval = _fields(period.find("{*}timeInterval"))
    start, end = parse_iso_time(interval.get("start", "")), parse_iso_time(interval.get("end", ""))
    step = _resolution_seconds((period.findtext("{*}resolution") or "").strip())
    if (curve_type := fields.get("curveType", _FIXED_BLOCKS)) not in (_FIXED_BLOCKS, _VARIABLE_BLOCKS):
        raise ValueError(f"the curve type {quote(curve_type)} is neither {_FIXED_BLOCKS} nor {_VARIABLE_BLOCKS}")
    if not 0 < (count := round((end - start) / step)) <= max_points:
        raise ValueError(f"a period ends before it starts, or the file spans over {MAX_CELLS:,} points")
    by_category: dict[str, dict[int, float]] = {}
    for point in map(_fields, period.iterfind("{*}Point")):
        index, value = _index_and_value(point, count)
        by_index = by_category.setdefault(point.get("imbalance_Price.category", ""), {})
        if by_index.setdefault(index, value) != value:
            raise ValueError(f"position {index + 1} has two different values")
    for category, by_index in by_category.items():
        stated_indices = np.array(sorted(by_index))
        stated_values = np.array([by_index[index] for index in stated_indices.tolist()])
        indices = np.arange(stated_indices[0], count) if curve_type == _VARIABLE_BLOCKS else stated_indices
        values = stated_values[np.searchsorted(stated_indices, indices, "right") - 1]
        yield TimeSeries(
            entsoe_label(fields, category),
            starts=start + indices * step,
            lengths=np.full(len(values), step),
            values=values,
        )


def _resolution_seconds(resolution: str) -> int:
    if found := _RESOLUTION.fullmatch(resolution):
        minutes, hours, days = map(int, found.groups("0"))
        if seconds := 60 * minutes + HOUR * hours + DAY * days:
            return seconds
    raise ValueError(f"the resolution {quote(resolution)} is not one of minutes, hours or days")


def _index_and_value(point: TextByTag, count: int) -> tuple[int, float]:
    """The index counts from 0, where the document's positions count from 1."""
    position = point.get("position", "")
    text = next((text for tag, text in point.items() if tag == "quantity" or tag.endswith(".amount")), "")
    if not position.isdecimal() or not 1 <= int(position[:_MAX_POSITION_DIGITS]) <= count:
        raise ValueError(f"the position {quote(position)} is not one of its period's {count}")
    try:
        if not isfinite(value := float(text)):
            raise ValueError
    except ValueError:
        raise ValueError(f"position {position}: {quote(text)} is not a number") from None
    return int(position) - 1, value
