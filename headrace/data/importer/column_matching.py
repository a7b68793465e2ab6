"""Which column of a recording a downloaded series is likely to be."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from headrace.agent.domain.farms import SOLAR, WIND, FarmKind
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.text import folded
from headrace.data.downloads.series import SeriesLabel
from headrace.data.downloads.zones import is_same_zone
from headrace.data.recordings.columns import column_named
from headrace.data.tables.units import OWN_UNITS, unit_named

NAMED, OWN, ZONE, OFFSHORE_ZONE = 0, 1, 2, 3
_FARM_WORDS = {WIND: "wind|vind", SOLAR: r"solar|solkraft|photovolt|\b(sol|pv)\b"}
_PRICES = {
    "spot": r"spot|day[ -]?ahead|^pri[cs]e?( eur)?$",
    "imbalance_short": r"^(?!.*(purchase|long|\+)).*(imbalance|ubalan)",
    "imbalance_long": r"^(?!.*(sales|short|- imbalance)).*(imbalance|ubalan)",
    "intraday": r"average price$|^intraday price",
}
_OTHER_PRICES = r"difference|sequence [2-9]|consumption"
_ASSUMED = "the publisher gives no issue times, so this lead is assumed"


class ColumnMatch(NamedTuple):
    column: str
    rank: int
    """`NAMED` as the column itself, the asset's `OWN` series, or the `ZONE`'s. The lowest is taken."""
    unit: str | None = None
    """For a series that states none."""
    remark: str = ""


def guesses(label: SeriesLabel, file_name: str, portfolio: Portfolio) -> Iterator[ColumnMatch]:
    """The file's name counts where the series' own does not say whose it is."""
    name = label.name.removeprefix(f"{label.zone} ")
    words = folded(re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[A-Z])|_", " ", name))
    unit = unit_named(label.unit)
    kind = unit and (unit.kind or (unit.currency and "price"))
    if label.zone and not is_same_zone(label.zone, portfolio.zone):
        return
    try:
        column = column_named(name, portfolio)
    except ValueError:
        column = None
    if column and kind in (None, column.kind):
        # A price with no currency is never taken for euros, so the user must state it.
        assumed = OWN_UNITS[column.kind] if not unit and column.kind in ("power", "flow") else None
        yield ColumnMatch(column.name, NAMED, assumed)
    elif kind == "price" or (kind is None and "price" in words):
        if not re.search(_OTHER_PRICES, words):
            yield from (ColumnMatch(price, OWN) for price, pattern in _PRICES.items() if re.search(pattern, words))
    elif assets := _assets_in(name, portfolio) or (unit and _assets_in(file_name, portfolio)):
        farm, (suffix, remark) = assets[0] in portfolio.farms, _horizon(words)
        if kind == "water value" and not farm:
            yield ColumnMatch(f"{assets[0]}@value", OWN)
        elif kind == ("power" if farm else "flow") or not unit:
            yield ColumnMatch(assets[0] + suffix, OWN, None if unit else OWN_UNITS["power" if farm else "flow"], remark)
    elif kind == "power" and not re.search("consumption|capacity", words):
        yield from _zone_output(words, file_name.lower(), portfolio)


def _zone_output(words: str, file_name: str, portfolio: Portfolio) -> Iterator[ColumnMatch]:
    """A zone's output of one kind stands in for each of our farms of that kind."""
    about, kinds = words, _farm_kinds_in(words)
    if not kinds:
        # ENTSO-E's new export has the kind in the name of the file alone. "Wind and solar" is the report's title.
        about = " ".join(re.findall("o(?:n|ff)shore", file_name) or re.findall("(?<!and.)solar", file_name))
        kinds = [WIND] if "shore" in about else _farm_kinds_in(about)
    if len(kinds) != 1:
        return
    suffix, remark = _horizon(words)
    for owner in portfolio.farms_of(kinds[0]):
        yield ColumnMatch(owner + suffix, OFFSHORE_ZONE if "offshore" in about else ZONE, None, remark)


def _farm_kinds_in(words: str) -> list[FarmKind]:
    return [kind for kind, pattern in _FARM_WORDS.items() if re.search(pattern, words)]


def _assets_in(name: str, portfolio: Portfolio) -> list[str]:
    """Longest first, so that "Ridge 2" is not taken for "Ridge"."""
    assets = sorted((*portfolio.farms, *portfolio.reservoirs), key=len, reverse=True)
    return [a for a in assets if re.search(rf"(?<![^\W_]){re.escape(folded(a))}(?![^\W_]|[ _]\d\b)", folded(name))]


def _horizon(words: str) -> tuple[str, str]:
    if lead := re.search(r"\b(\d{1,3}) ?(h|hours?|min)\b(?! ?data)", words):
        return f"@{lead[1]}{'min' if lead[2] == 'min' else 'h'}", ""
    if re.search(r"day[ -]?ahead|\bda\b|once a day", words):
        return "@da", ""
    if "intraday" in words:
        return "@5h", _ASSUMED
    if re.search("current|updated every", words):
        return "@90min", _ASSUMED
    return ("@da", "taken for the day-ahead forecast") if re.search("forecast|prognos|ennuste", words) else ("", "")
