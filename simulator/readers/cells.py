"""Numbers and times as spreadsheets spell them."""

import re
from collections.abc import Iterable
from datetime import datetime
from math import isfinite, nan

from agent.domain.errors import quote

EMPTY = frozenset({"", "-", "na", "n/a", "n/e", "nan", "null", "#n/a"})
_SPACES = str.maketrans({" ": "", "\u00a0": "", "\u202f": "", "'": "", "\u2212": "-"})
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that the first telling number uses. "1,234" does not tell; None means that none did."""
    for cell in cells:
        text = cell.translate(_SPACES)
        last = max(text.rfind("."), text.rfind(","))
        if last >= 0 and not _GROUPED[text[last]].fullmatch(text):
            return text[last]
    return None


def number(cell: str, mark: str | None) -> float:
    """NaN for an empty cell."""
    text = cell.translate(_SPACES)
    if text.lower() in EMPTY:
        return nan
    if mark is None and ("," in text or "." in text):
        raise ValueError(
            f"{quote(cell)} may hold a decimal mark or a thousands separator, and no other number in the "
            "file tells which. Save it without thousands separators, or with another number of decimals"
        )
    grouping = "." if mark == "," else ","
    whole, _, fraction = text.partition(mark or ".")
    try:
        if grouping in fraction or "_" in text or (grouping in whole and not _GROUPED[grouping].fullmatch(whole)):
            raise ValueError
        value = float(text.replace(grouping, "").replace(",", "."))
    except ValueError:
        hint = f' with the decimal mark "{mark}" that the file uses' if grouping in text else ""
        raise ValueError(f"{quote(cell)} is not a number{hint}") from None
    if not isfinite(value):
        raise ValueError(f"{quote(cell)} is not a finite number")
    return value


def moment(cell: str) -> int:
    """Seconds since 1970. A time with no offset is refused, as nothing says which zone it is in."""
    try:
        time = datetime.fromisoformat(re.sub(r"\s*UTC$", "Z", cell.strip().upper()))
    except ValueError:
        raise ValueError(f"{quote(cell)} is not an ISO 8601 time such as 2024-10-01T00:00Z") from None
    if time.tzinfo is None:
        raise ValueError(f"{quote(cell)} does not say its time zone. Add Z for UTC, or an offset such as +02:00")
    if not 1971 <= time.year <= 2200:
        raise ValueError(f"the year {time.year} is out of range")
    return int(time.timestamp())
