"""Bidding zones, by name and by ENTSO-E's Energy Identification Code."""

import re

_ZONE_OF_CODE = {
    "10YNO-1--------2": "NO1",
    "10YNO-2--------T": "NO2",
    "10YNO-3--------J": "NO3",
    "10YNO-4--------9": "NO4",
    "10Y1001A1001A48H": "NO5",
    "10Y1001A1001A44P": "SE1",
    "10Y1001A1001A45N": "SE2",
    "10Y1001A1001A46L": "SE3",
    "10Y1001A1001A47J": "SE4",
    "10YDK-1--------W": "DK1",
    "10YDK-2--------M": "DK2",
    "10Y1001A1001A39I": "EE",
    "10Y1001A1001A82H": "DE-LU",
    "10Y1001A1001A63L": "DE-AT-LU",
    "10Y1001A1001A83F": "DE",
    "10Y1001A1001A65H": "DK",
    "10Y1001A1001A59C": "IE-SEM",
    "10Y1001A1001A73I": "IT-North",
    "10YCA-BULGARIA-R": "BG",
    "10YCS-SERBIATSOV": "RS",
    "10YCS-CG-TSO---S": "ME",
}
# ENTSO-E's "BZN|DK1", with any brackets and the separator before it. The prefix is the type of area.
_PREFIXED_ZONE = re.compile(r"[\s/-]*\(?\b(?:BZN|MBA|CTA|CTY|SCA|IPA)\|([\w-]+)\)?", re.IGNORECASE)
# A zone such as NO2 anywhere in a name. Those that could be ordinary words count only at its start.
_BARE_ZONE = re.compile(
    r"(?<![A-Z\d])(NO[1-5]|SE[1-4]|DK[12]|DE-LU)(?![A-Z\d])|^(FI|EE|LV|LT|AT|BE|FR|GER|NL|PL|SYS)\b"
)
# Most codes begin with their country's letters, as 10YFI-1--------U does.
_COUNTRY_IN_CODE = re.compile(r"10Y([A-Z]{2})-")
_SHARED_PREFIXES = ("DE", "CS", "CB")
"""Letters that begin the codes of several areas, and so name no zone."""


def zone_of_code(code: str) -> str:
    """An unknown code is returned as it is."""
    if code in _ZONE_OF_CODE:
        return _ZONE_OF_CODE[code]
    country = _COUNTRY_IN_CODE.match(code)
    return country[1] if country and country[1] not in _SHARED_PREFIXES else code


def split_zone(text: str) -> tuple[str, str | None]:
    """A column's name without ENTSO-E's "BZN|DK1", and the zone that it names in that or any other way."""
    if found := _PREFIXED_ZONE.search(text):
        return (text[: found.start()] + text[found.end() :]).strip(" /"), found[1].upper()
    found = _BARE_ZONE.search(text.upper())
    return text, found[0] if found else None


def zone_in_cell(cell: str) -> str:
    """The zone that a cell in a column of zones gives, by name or by code."""
    _, zone = split_zone(cell)
    return zone or zone_of_code(cell)


def is_same_zone(first: str, second: str) -> bool:
    return _zone_key(first) == _zone_key(second)


def _zone_key(zone: str) -> str:
    """Without letter case and punctuation. Nord Pool calls DE-LU "GER"."""
    return re.sub(r"[\W_]", "", zone.upper()).replace("GER", "DELU")
