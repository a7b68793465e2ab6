"""Bidding zones, by name and by ENTSO-E's Energy Identification Code."""

import re

ZONE_OF_CODE = {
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
_PREFIXED = re.compile(r"[\s/-]*\(?\b(?:BZN|MBA|CTA|CTY|SCA|IPA)\|([\w-]+)\)?", re.IGNORECASE)
_NAMED = re.compile(r"(?<![A-Z\d])(NO[1-5]|SE[1-4]|DK[12]|DE-LU)(?![A-Z\d])|^(FI|EE|LV|LT|AT|BE|FR|GER|NL|PL|SYS)\b")


def zone_of_code(code: str) -> str:
    """Most other codes begin with their country's letters. One that is unknown stands for itself."""
    country = re.match(r"10Y([A-Z]{2})-", code)
    return ZONE_OF_CODE.get(code) or (country[1] if country and country[1] not in ("DE", "CS", "CB") else code)


def split_zone(text: str) -> tuple[str, str | None]:
    """A column's name without ENTSO-E's "BZN|DK1", and the zone that it names in that or any other way."""
    if found := _PREFIXED.search(text):
        return (text[: found.start()] + text[found.end() :]).strip(" /"), found[1].upper()
    found = _NAMED.search(text.upper())
    return text, found[0] if found else None


def is_same_zone(a: str, b: str) -> bool:
    return len({re.sub(r"[\W_]", "", zone.upper()).replace("GER", "DELU") for zone in (a, b)}) == 1
