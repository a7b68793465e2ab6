"""Every cell is held as text. This module reads the numbers in cells, with either decimal mark."""

import re
from collections.abc import Iterable, Sequence
from datetime import MAXYEAR, date, datetime, time, timedelta
from decimal import Decimal
from math import isfinite, nan

from headrace.agent.domain.errors import quote

# "n/e" is ENTSO-E's "not expected". "#i/t" and "#saknas!" are #N/A in Norwegian and Swedish Excel.
_EMPTY = frozenset({"", "-", "--", "—", "na", "n/a", "n.a.", "n/e", "nan", "null", "none", "#n/a", "#i/t", "#saknas!"})
# Drops spaces, apostrophes and the euro sign, and turns the Unicode minus and the en dash into "-".
_TO_PLAIN = str.maketrans(dict.fromkeys(" \u00a0\u2009\u202f'\u2019€", "") | dict.fromkeys("\u2212\u2013", "-"))
# Digits with any points and commas, and an optional exponent: 12, -.5, 1.234,5 or 1e-3.
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?", re.IGNORECASE)
# By separator, a whole number in groups of three digits: 1,234 or 12.345.678.
_THOUSANDS = {separator: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{separator}\d{{3}})+") for separator in ".,"}
_EXCEL_DRIFT_SECONDS = 0.1
"""Excel keeps times as fractions of a day, so a filled-down column drifts by some milliseconds."""


class NumericCell(str):
    """A cell that its file stores as a number, so that its decimal mark is always a point."""

    __slots__ = ()


def cell_text(value: object) -> str:
    """A value from Excel, Parquet or JSON as a cell."""
    match value:
        case float():
            return NumericCell(repr(value).removesuffix(".0"))
        case None:
            return ""
        case bool():
            return str(value)
        case int() | Decimal():
            return NumericCell(value)
        case datetime():
            return _without_drift(value).isoformat()
        case date() | time():
            return value.isoformat()
    return str(value).strip()


def _without_drift(value: datetime) -> datetime:
    seconds = value.second + value.microsecond / 1e6
    if min(seconds, 60 - seconds) < _EXCEL_DRIFT_SECONDS and value.year < MAXYEAR:
        return (value + timedelta(seconds=1)).replace(second=0, microsecond=0)
    return value


def is_empty(cell: str) -> bool:
    return cell.translate(_TO_PLAIN).lower() in _EMPTY


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.translate(_TO_PLAIN)))


def detect_decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first number that is not ambiguous, as "1,234" is. None if there is no such number."""
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, NumericCell) and is_number(cell):
            text = cell.translate(_TO_PLAIN)
            last_mark = text[max(text.rfind("."), text.rfind(","))]
            if not _THOUSANDS[last_mark].fullmatch(text):
                return last_mark
            if text.count(last_mark) > 1:
                return "," if last_mark == "." else "."
    return None


def parse_number(cell: str, decimal_mark: str | None) -> float:
    """NaN for an empty cell."""
    text = cell.translate(_TO_PLAIN)
    if text.lower() in _EMPTY:
        return nan
    if isinstance(cell, NumericCell):
        decimal_mark = "."
    if decimal_mark is None and is_number(text) and ("," in text or "." in text):
        raise ValueError(
            f"{quote(cell)} may hold a decimal mark or a thousands separator, and no other number in the "
            "file tells which. Say which mark is decimal with --decimal point or --decimal comma"
        )
    separator = "." if decimal_mark == "," else ","
    whole, _, fraction = text.partition(decimal_mark or ".")
    try:
        is_misgrouped = separator in fraction or (separator in whole and not _THOUSANDS[separator].fullmatch(whole))
        if is_misgrouped or "_" in text:  # Python would accept 1_000.
            raise ValueError
        value = float(text.replace(separator, "").replace(",", "."))
    except ValueError:
        hint = f' with the decimal mark "{decimal_mark}" that the file uses' if separator in text else ""
        raise ValueError(f"{quote(cell)} is not a number{hint}") from None
    if not isfinite(value):
        raise ValueError(f"{quote(cell)} is not a finite number")
    return value


def parse_plain_numbers(cells: Sequence[str], decimal_mark: str | None) -> list[float] | None:
    """A whole column at once, several times as fast as `parse_number`. None if any cell needs that function."""
    if all(isinstance(cell, NumericCell) or not cell for cell in cells):
        decimal_mark = "."
    text = "\t".join(cells)
    # Any character but a digit, a minus or the decimal mark; or so many digits that a float could overflow.
    if re.search(rf"[^-0-9\t{decimal_mark or ''}]|\d{{300}}", text):
        return None
    try:
        values = [float(cell) if cell else nan for cell in text.replace(",", ".").split("\t")]
    except ValueError:
        return None
    return values if len(values) == len(cells) else None
