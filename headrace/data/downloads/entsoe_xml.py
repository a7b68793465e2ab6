"""ENTSO-E's market documents."""

import re
from collections.abc import Iterator
from math import isfinite
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.periods import DAY, HOUR
from headrace.data.downloads.series import Download, SeriesLabel, TimeSeries
from headrace.data.downloads.zones import zone_of_code
from headrace.data.tables.packed import MAX_CELLS
from headrace.data.tables.timestamps import parse_iso_time
from headrace.data.tables.units import unit_named

_DOCUMENTS = {"A44": "Price", "A65": "Load", "A69": "Forecast", "A71": "Generation forecast", "A85": "Imbalance price"}
_DOCUMENTS |= {"A11": "Flow", "A72": "Reservoir filling", "A86": "Imbalance volume"}
_DOCUMENTS |= dict.fromkeys(("A73", "A74", "A75"), "Actual generation")
_PROCESSES = {"A01": "Day-ahead", "A18": "Current", "A40": "Intraday", "A31": "Week-ahead"}
_CONTRACTS = {"A01": "Day-ahead", "A07": "Intraday"}
_CATEGORIES = {"A04": "long", "A05": "short"}
_DIRECTIONS = {"A01": "up", "A02": "down"}
_SOURCES = (
    "Biomass,Fossil Brown coal/Lignite,Fossil Coal-derived gas,Fossil Gas,Fossil Hard coal,Fossil Oil,"
    "Fossil Oil shale,Fossil Peat,Geothermal,Hydro Pumped Storage,Hydro Run-of-river and poundage,"
    "Hydro Water Reservoir,Marine,Nuclear,Other renewable,Solar,Waste,Wind Offshore,Wind Onshore,Other"
)
_SOURCE = {f"B{n:02}": name for n, name in enumerate(_SOURCES.split(","), start=1)}
_STEP = re.compile(r"P(?:T(\d{1,4})M|T(\d{1,2})H|(\d{1,2})D)")
Fields = dict[str, str]


def read_xml(text: str, source: str) -> Download:
    try:
        root = fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise BadInput(f"{source}: XML with a DOCTYPE or entities is not read. ENTSO-E's documents have none") from None
    except ParseError as error:
        raise BadInput(f"{source}: not valid XML: {error}") from None
    head, pieces, points = _fields(root), [], 0
    if reason := root.findtext("{*}Reason/{*}text") if root.find("{*}TimeSeries") is None else None:
        raise BadInput(f"{source}: ENTSO-E sent no data, but this: {quote(reason)}")
    for number, series in enumerate(root.iterfind("{*}TimeSeries"), start=1):
        fields = head | _fields(series)
        for inner in ("MktPSRType", "MktPSRType/{*}PowerSystemResources"):
            fields |= _fields(series.find("{*}" + inner))
        try:
            for period in series.iterfind("{*}Period"):
                for piece in _pieces(period, fields, MAX_CELLS - points):
                    pieces.append(piece)
                    points += len(piece.starts)
        except ValueError as error:
            raise BadInput(f"{source}, TimeSeries {number}: {error}") from None
    if not pieces:
        raise BadInput(f"{source}: this XML holds no TimeSeries with points, as ENTSO-E's documents do")
    return Download("ENTSO-E", "as each time states", pieces)


def _fields(element: Element | None) -> Fields:
    children = () if element is None else element
    return {child.tag.rpartition("}")[2]: (child.text or "").strip() for child in children}


def _pieces(period: Element, fields: Fields, room: int) -> Iterator[TimeSeries]:
    """Under curve type A01 an omitted point is missing. Under A03 the one before holds, up to the period's end."""
    interval, resolution = _fields(period.find("{*}timeInterval")), (period.findtext("{*}resolution") or "").strip()
    start, end = parse_iso_time(interval.get("start", "")), parse_iso_time(interval.get("end", ""))
    found = _STEP.fullmatch(resolution)
    if not (step := found and sum(int(n) * size for n, size in zip(found.groups("0"), (60, HOUR, DAY), strict=True))):
        raise ValueError(f"the resolution {quote(resolution)} is not one of minutes, hours or days")
    if (curve := fields.get("curveType", "A01")) not in ("A01", "A03"):
        raise ValueError(f"the curve type {quote(curve)} is neither A01 nor A03")
    if not 0 < (count := round((end - start) / step)) <= room:
        raise ValueError(f"a period ends before it starts, or the file spans over {MAX_CELLS:,} points")
    by_category: dict[str, dict[int, float]] = {}
    for point in map(_fields, period.iterfind("{*}Point")):
        position, value = _point(point, count)
        values = by_category.setdefault(point.get("imbalance_Price.category", ""), {})
        if values.setdefault(position, value) != value:
            raise ValueError(f"position {position + 1} has two different values")
    for category, values in by_category.items():
        stated = np.array(sorted(values))
        positions = np.arange(stated[0], count) if curve == "A03" else stated
        held = np.array([values[p] for p in stated.tolist()])[np.searchsorted(stated, positions, "right") - 1]
        yield TimeSeries(_label(fields, category), start + positions * step, np.full(len(held), step), held)


def _point(point: Fields, count: int) -> tuple[int, float]:
    position = point.get("position", "")
    text = next((text for tag, text in point.items() if tag == "quantity" or tag.endswith(".amount")), "")
    if not position.isdecimal() or not 1 <= int(position[:12]) <= count:
        raise ValueError(f"the position {quote(position)} is not one of its period's {count}")
    try:
        if not isfinite(value := float(text)):
            raise ValueError
    except ValueError:
        raise ValueError(f"position {position}: {quote(text)} is not a number") from None
    return int(position) - 1, value


def _label(fields: Fields, category: str) -> SeriesLabel:
    lowered = {tag.lower(): text for tag, text in fields.items()}
    zones = list(dict.fromkeys(zone_of_code(code) for tag, code in fields.items() if tag.endswith("Domain.mRID")))
    kind, source = fields.get("type", ""), fields.get("psrType", "")
    sequence = fields.get("classificationSequence_AttributeInstanceComponent.position")
    contract = fields.get("contract_MarketAgreement.type", "A01") if kind == "A44" else ""
    words = (
        " from ".join(zones),
        sequence and f"Sequence {sequence}",
        fields.get("name"),
        _SOURCE.get(source, source),
        _CONTRACTS.get(contract, contract) or _PROCESSES.get(fields.get("process.processType", "")),
        "Consumption" if source and "outBiddingZone_Domain.mRID" in fields else _DOCUMENTS.get(kind, kind),
        _CATEGORIES.get(category, category) or _DIRECTIONS.get(fields.get("flowDirection.direction", "")),
        fields.get("businessType") if kind not in _DOCUMENTS else None,
    )
    if (currency := lowered.get("currency_unit.name")) and "quantity_measure_unit.name" not in lowered:
        written = f"{currency}/{lowered.get('price_measure_unit.name', 'MWh')}"
    else:
        written = lowered.get("quantity_measure_unit.name", "")
    unit = unit_named(written)
    return SeriesLabel(" ".join(filter(None, words)), unit.name if unit else written, zones[0] if zones else None)
