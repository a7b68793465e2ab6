"""Numbers and times as spreadsheets spell them."""

import re
from collections.abc import Iterable, Sequence
from math import isfinite, nan

from headrace.agent.domain.errors import quote

EMPTY = frozenset({"", "-", "--", "—", "na", "n/a", "n.a.", "n/e", "nan", "null", "none", "#n/a", "#i/t", "#saknas!"})
_SPACES = str.maketrans(dict.fromkeys(" \u00a0\u2009\u202f'\u2019€", "") | dict.fromkeys("\u2212\u2013", "-"))
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


class NumericCell(str):
    """A cell that its file holds as a number, so that no decimal mark is in doubt."""

    __slots__ = ()


def is_empty(cell: str) -> bool:
    return cell.translate(_SPACES).lower() in EMPTY


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.translate(_SPACES)))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that the first telling number uses. "1,234" does not tell; None means that none did."""
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, NumericCell) and is_number(cell):
            text = cell.translate(_SPACES)
            last = text[max(text.rfind("."), text.rfind(","))]
            if not _GROUPED[last].fullmatch(text):
                return last
            if text.count(last) > 1:
                return "," if last == "." else "."
    return None


def number(cell: str, mark: str | None) -> float:
    """NaN for an empty cell."""
    text = cell.translate(_SPACES)
    if text.lower() in EMPTY:
        return nan
    if isinstance(cell, NumericCell):
        mark = "."
    if mark is None and is_number(text) and ("," in text or "." in text):
        raise ValueError(
            f"{quote(cell)} may hold a decimal mark or a thousands separator, and no other number in the "
            "file tells which. Say which mark is decimal with --decimal point or --decimal comma"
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


def plain_numbers(cells: Sequence[str], mark: str | None) -> list[float] | None:
    """A whole column at once, several times as fast as `number`. None if any cell needs a closer look."""
    if all(isinstance(cell, NumericCell) or not cell for cell in cells):
        mark = "."
    text = "\t".join(cells)
    if re.search(rf"[^-0-9\t{mark or ''}]|\d{{300}}", text):
        return None
    try:
        values = [float(cell) if cell else nan for cell in text.replace(",", ".").split("\t")]
    except ValueError:
        return None
    return values if len(values) == len(cells) else None
