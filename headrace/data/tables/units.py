"""Units as files spell them, and what each is in Headrace's own."""

import re
from typing import Literal, NamedTuple, TypeAlias

Quantity: TypeAlias = Literal["price", "power", "flow", "water value"]
OWN_UNITS: dict[Quantity, str] = {"price": "EUR/MWh", "power": "MW", "flow": "m³/s", "water value": "EUR/Mm³"}


class MeasurementUnit(NamedTuple):
    name: str
    kind: Quantity | None
    factor: float = 1.0
    """To the unit of its kind in `OWN_UNITS`, but for the currency."""
    summed: bool = False
    """An amount for the whole row, such as MWh, which is divided by the row's hours."""
    currency: str | None = None


_ENERGY = {"Wh": 1e-6, "kWh": 1e-3, "MWh": 1.0, "GWh": 1e3}
_WATER = {"m³": 1e-6, "Mm³": 1.0}
_CURRENCIES = ("EUR", "DKK", "NOK", "SEK", "GBP", "PLN", "CHF", "CZK", "HUF", "RON", "BGN", "USD")
# Three countries count in kroner and øre, so those name no currency that could be taken for the euro.
_MONEY = {name: (name, 1.0) for name in _CURRENCIES} | {"ct": ("EUR", 0.01), "kr": ("kroner", 1.0)}
_MONEY |= {"øre": ("kroner", 0.01)}
_UNITS = [
    *(MeasurementUnit(name[:-1], "power", factor) for name, factor in _ENERGY.items()),
    *(MeasurementUnit(name, "power", factor, summed=True) for name, factor in _ENERGY.items()),
    *(MeasurementUnit(name, "flow", factor) for name, factor in {"m³/s": 1.0, "l/s": 1e-3, "m³/h": 1 / 3600}.items()),
    *(MeasurementUnit(name, "flow", factor * 1e6 / 3600, summed=True) for name, factor in _WATER.items()),
    *(MeasurementUnit(name, None, currency=name) for name in _CURRENCIES),
    *(MeasurementUnit(f"{name}/MW", None, currency=name) for name in _CURRENCIES),
    *(MeasurementUnit(name, None) for name in ("%", "m/s", "°C", "Hz", "moh")),
]
for _name, (_currency, _worth) in _MONEY.items():
    _UNITS += [
        MeasurementUnit(f"{_name}/{per}", "price", _worth / size, currency=_currency) for per, size in _ENERGY.items()
    ]
    _UNITS += [
        MeasurementUnit(f"{_name}/{per}", "water value", _worth / size, currency=_currency)
        for per, size in _WATER.items()
    ]
_OTHER_SPELLINGS = (
    (r"€|euros?\b", "eur"),
    ("£", "gbp"),
    (r"\b(öre|ore)\b", "øre"),
    (r"\b(c|cents?|snt)(?=/)", "ct"),
    (r"\^?3", "³"),
    (r"mill\.?/?m³|hm³", "mm³"),
    (r"wh/h$|(?<=^m)aw$", "w"),
    (r"m³s$|m³/sek?c?$|cumecs?", "m³/s"),
)
_BY_SPELLING = {unit.name.lower(): unit for unit in _UNITS}


def unit_named(text: str) -> MeasurementUnit | None:
    if len(text) > 30:
        return None
    text = re.sub(r"\s*/\s*|\s+per\s+|_per_|[_\s]+", "/", text.strip(" []()").lower())
    for pattern, plain in _OTHER_SPELLINGS:
        text = re.sub(pattern, plain, text)
    return _BY_SPELLING.get(text)


def split_unit(header: str) -> tuple[str, str]:
    """A column's name and its unit, from "Wind [MW] Day Ahead", "Price (EUR/MWh)", "ridge_kw" or "SpotPriceDKK"."""
    for found in re.finditer(r"\s*[\[(]([^\[\]()]+)[\])]", header):
        if unit := unit_named(found[1]):
            return (header[: found.start()] + header[found.end() :]).strip() or header, unit.name
    for found in re.finditer(r"^|[\s_,]+|(?<=[a-z])(?=[A-Z]{2})|(?<=[a-z]{2})(?=k[W])", header[:200]):
        if unit := unit_named(header[found.end() :]):
            return header[: found.start()] if found[0] else header, unit.name
    currency = re.search(rf"(?<![A-Z])({'|'.join(_CURRENCIES)})(?![A-Z])", header.upper())
    return header, currency[1] if currency else ""
