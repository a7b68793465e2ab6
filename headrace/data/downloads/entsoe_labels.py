"""Names a series of an ENTSO-E document from the codes in its fields."""

from collections.abc import Mapping

from headrace.data.downloads.series import SeriesLabel
from headrace.data.downloads.zones import zone_of_code
from headrace.data.tables.units import unit_named

_PRICE_DOCUMENT, _DAY_AHEAD_CONTRACT = "A44", "A01"
_DOCUMENT_TYPES = {
    "A11": "Flow",
    _PRICE_DOCUMENT: "Price",
    "A65": "Load",
    "A69": "Forecast",
    "A71": "Generation forecast",
    "A72": "Reservoir filling",
    "A73": "Actual generation",
    "A74": "Actual generation",
    "A75": "Actual generation",
    "A85": "Imbalance price",
    "A86": "Imbalance volume",
}
_PROCESS_TYPES = {"A01": "Day-ahead", "A18": "Current", "A40": "Intraday", "A31": "Week-ahead"}
_CONTRACT_TYPES = {_DAY_AHEAD_CONTRACT: "Day-ahead", "A07": "Intraday"}
_PRICE_CATEGORIES = {"A04": "long", "A05": "short"}
_FLOW_DIRECTIONS = {"A01": "up", "A02": "down"}
_PRODUCTION_TYPES = {
    "B01": "Biomass",
    "B02": "Fossil Brown coal/Lignite",
    "B03": "Fossil Coal-derived gas",
    "B04": "Fossil Gas",
    "B05": "Fossil Hard coal",
    "B06": "Fossil Oil",
    "B07": "Fossil Oil shale",
    "B08": "Fossil Peat",
    "B09": "Geothermal",
    "B10": "Hydro Pumped Storage",
    "B11": "Hydro Run-of-river and poundage",
    "B12": "Hydro Water Reservoir",
    "B13": "Marine",
    "B14": "Nuclear",
    "B15": "Other renewable",
    "B16": "Solar",
    "B17": "Waste",
    "B18": "Wind Offshore",
    "B19": "Wind Onshore",
    "B20": "Other",
}


def entsoe_label(fields: Mapping[str, str], price_category: str) -> SeriesLabel:
    """`fields` has the text of each element of the document and of the series, by tag."""
    zones = list(dict.fromkeys(zone_of_code(code) for tag, code in fields.items() if tag.endswith("Domain.mRID")))
    document, production = fields.get("type", ""), fields.get("psrType", "")
    sequence = fields.get("classificationSequence_AttributeInstanceComponent.position")
    contract = fields.get("contract_MarketAgreement.type", _DAY_AHEAD_CONTRACT) if document == _PRICE_DOCUMENT else ""
    is_consumption = production and "outBiddingZone_Domain.mRID" in fields
    words = (
        " from ".join(zones),
        f"Sequence {sequence}" if sequence else None,
        fields.get("name"),
        _PRODUCTION_TYPES.get(production, production),
        _CONTRACT_TYPES.get(contract, contract) or _PROCESS_TYPES.get(fields.get("process.processType", "")),
        "Consumption" if is_consumption else _DOCUMENT_TYPES.get(document, document),
        _PRICE_CATEGORIES.get(price_category, price_category)
        or _FLOW_DIRECTIONS.get(fields.get("flowDirection.direction", "")),
        fields.get("businessType") if document not in _DOCUMENT_TYPES else None,
    )
    return SeriesLabel(" ".join(filter(None, words)), _unit(fields), zone=zones[0] if zones else None)


def _unit(fields: Mapping[str, str]) -> str:
    # The letter case of these tags differs between types of document.
    lowered = {tag.lower(): text for tag, text in fields.items()}
    if (currency := lowered.get("currency_unit.name")) and "quantity_measure_unit.name" not in lowered:
        written = f"{currency}/{lowered.get('price_measure_unit.name', 'MWh')}"
    else:
        written = lowered.get("quantity_measure_unit.name", "")
    unit = unit_named(written)
    return unit.name if unit else written
