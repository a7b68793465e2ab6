"""Units of measurement: how files spell them, and how each converts to Headrace's own."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

from headrace.agent.domain.periods import HOUR

Quantity: TypeAlias = Literal["price", "power", "flow", "water value"]
OWN_UNITS: dict[Quantity, str] = {"price": "EUR/MWh", "power": "MW", "flow": "m³/s", "water value": "EUR/Mm³"}


class MeasurementUnit(NamedTuple):
    name: str
    kind: Quantity | None
    """None for a unit that Headrace recognises but cannot convert."""
    factor: float = 1.0
    """Converts a value to its unit in `OWN_UNITS`, except for the currency."""
    is_row_total: bool = False
    """Whether a value is an amount for the whole row, such as MWh, and must be divided by the row's hours too."""
    currency: str | None = None

    @property
    def is_foreign_currency(self) -> bool:
        return self.currency not in (None, "EUR")


_MWH_PER = {"Wh": 1e-6, "kWh": 1e-3, "MWh": 1.0, "GWh": 1e3}
_MM3_PER = {"m³": 1e-6, "Mm³": 1.0}
_M3S_PER = {"m³/s": 1.0, "l/s": 1e-3, "m³/h": 1 / HOUR}
_CURRENCIES = ("EUR", "DKK", "NOK", "SEK", "GBP", "PLN", "CHF", "CZK", "HUF", "RON", "BGN", "USD")
UNSPECIFIED_KRONER = "kroner"
"""The currency of "kr" and "øre", which may be Danish, Norwegian or Swedish."""
_MONEY = {name: (name, 1.0) for name in _CURRENCIES} | {
    "ct": ("EUR", 0.01),
    "kr": (UNSPECIFIED_KRONER, 1.0),
    "øre": (UNSPECIFIED_KRONER, 0.01),
}
"""Each unit of money, with its currency and its worth in that currency."""


def _all_units() -> Iterator[MeasurementUnit]:
    for name, mwh in _MWH_PER.items():
        yield MeasurementUnit(name.removesuffix("h"), "power", mwh)
        yield MeasurementUnit(name, "power", mwh, is_row_total=True)
    for name, m3s in _M3S_PER.items():
        yield MeasurementUnit(name, "flow", m3s)
    for name, mm3 in _MM3_PER.items():
        yield MeasurementUnit(name, "flow", mm3 * 1e6 / HOUR, is_row_total=True)
    for currency in _CURRENCIES:
        yield MeasurementUnit(currency, None, currency=currency)
        yield MeasurementUnit(f"{currency}/MW", None, currency=currency)
    for name in ("%", "m/s", "°C", "Hz", "moh"):  # moh is Norwegian for metres above sea level.
        yield MeasurementUnit(name, None)
    for money, (currency, worth) in _MONEY.items():
        for energy, mwh in _MWH_PER.items():
            yield MeasurementUnit(f"{money}/{energy}", "price", worth / mwh, currency=currency)
        for volume, mm3 in _MM3_PER.items():
            yield MeasurementUnit(f"{money}/{volume}", "water value", worth / mm3, currency=currency)


_UNITS = {unit.name.lower(): unit for unit in _all_units()}
_MAX_UNIT_CHARACTERS = 30
_MAX_SEARCHED_CHARACTERS = 200
# Applied in order to lower-case text, these give the spellings in `_UNITS`.
_RESPELLINGS = (
    (r"\s*/\s*|\s+per\s+|_per_|[_\s]+", "/"),  # "EUR per MWh", "eur_mwh"
    (r"€|euros?\b", "eur"),
    ("£", "gbp"),
    (r"\b(öre|ore)\b", "øre"),
    (r"\b(c|cents?|snt)(?=/)", "ct"),  # "c/kWh", and the Finnish "snt/kWh"
    (r"\^?3", "³"),  # "m3", "m^3"
    (r"mill\.?/?m³|hm³", "mm³"),  # "mill. m³", and the cubic hectometre
    (r"wh/h$|(?<=^m)aw$", "w"),  # "MWh/h", and ENTSO-E's code "MAW"
    (r"m³s$|m³/sek?c?$|cumecs?", "m³/s"),  # "m3s", "m³/sek", "cumecs"
)
# Text in round or square brackets, with the space before it.
_BRACKETED = re.compile(r"\s*[\[(]([^\[\]()]+)[\])]")
# Where a trailing unit may begin: at the start, after a separator, or as in "PriceDKK" and "ridgekW".
_BEFORE_UNIT = re.compile(r"^|[\s_,]+|(?<=[a-z])(?=[A-Z]{2})|(?<=[a-z]{2})(?=kW)")
_CURRENCY_WORD = re.compile(rf"(?<![A-Z])({'|'.join(_CURRENCIES)})(?![A-Z])")


def unit_named(text: str) -> MeasurementUnit | None:
    if len(text) > _MAX_UNIT_CHARACTERS:
        return None
    text = text.strip(" []()").lower()
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    return _UNITS.get(text)


def split_unit(header: str) -> tuple[str, str]:
    """A column's name and its unit, from "Wind [MW] Day Ahead", "Price (EUR/MWh)", "ridge_kw" or "SpotPriceDKK"."""
    for found in _BRACKETED.finditer(header):
        if unit := unit_named(found[1]):
            return (header[: found.start()] + header[found.end() :]).strip() or header, unit.name
    for found in _BEFORE_UNIT.finditer(header[:_MAX_SEARCHED_CHARACTERS]):
        if unit := unit_named(header[found.end() :]):
            # Without a separator the unit stays in the name, so SpotPriceDKK and SpotPriceEUR remain two names.
            return header[: found.start()] if found[0] else header, unit.name
    currency = _CURRENCY_WORD.search(header.upper())
    return header, currency[1] if currency else ""


def split_bracketed_unit(header: str) -> tuple[str, str]:
    """As `split_unit`, but only for a header that ends in a bracket. An asset may be named "ridge_mw"."""
    return split_unit(header) if header.endswith((")", "]")) else (header, "")


def is_same_or_currency(unit: str, expected: str) -> bool:
    """Whether `unit` is `expected`, or just "EUR" where a price in euros is expected."""
    return unit == expected or (unit == "EUR" and expected.startswith("EUR/"))
