"""Suggests, from its name and unit, which columns of a recording a downloaded series could fill."""

import re
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

from headrace.agent.domain.farms import FARM_KINDS, SOLAR, WIND, FarmKind
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.text import folded
from headrace.data.downloads.series import SeriesLabel
from headrace.data.downloads.zones import is_same_zone
from headrace.data.recordings.columns import RecordingColumn, column_named
from headrace.data.tables.units import OWN_UNITS, MeasurementUnit, Quantity, unit_named

# An underscore, or the point between two words in a name such as Forecast5Hour.
_WORD_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[A-Z])|_")
# The other patterns are searched for in a name's lower-case words.
_FARM_KIND_PATTERNS = {WIND: "wind|vind", SOLAR: r"solar|solkraft|photovolt|\b(sol|pv)\b"}
# The title of ENTSO-E's report, which is in its files' names whichever kind they hold: "wind_solar", "wind and solar".
_WIND_AND_SOLAR = re.compile(r"wind[\W_]*(and[\W_]*)?solar|solar[\W_]*(and[\W_]*)?wind")
_PRICE_PATTERNS = {
    "spot": r"spot|day[ -]?ahead|^pri[cs]e?( eur)?$",
    # An imbalance price that is not marked as the other side's. The TSO purchases a surplus, and sells a deficit.
    "imbalance_short": r"^(?!.*(purchase|long|\+)).*(imbalance|ubalan)",
    "imbalance_long": r"^(?!.*(sales|short|- imbalance)).*(imbalance|ubalan)",
    "intraday": r"average price$|^intraday price",
}
# Price differences, the later auctions of a zone that has several, and imbalance prices for consumers.
_UNWANTED_PRICE = re.compile(r"difference|sequence [2-9]|consumption")
_NOT_OUTPUT = re.compile("consumption|capacity")
# "5 h" or "90 min", but not a resolution such as "15 min data".
_LEAD_TIME = re.compile(r"\b(?P<count>\d{1,3}) ?(?P<unit>h|hours?|min)\b(?! ?data)")
_DAY_AHEAD = re.compile(r"day[ -]?ahead|\bda\b|once a day")
_LATEST_FORECAST = re.compile("current|updated every")
_ANY_FORECAST = re.compile("forecast|prognos|ennuste")
_ASSUMED_LEAD = "the publisher gives no issue times, so this lead is assumed"


class MatchRank(IntEnum):
    """The lowest is preferred."""

    EXACT_NAME = 0
    """The series has the column's own name."""
    OWN_SERIES = 1
    """The series is the price, or is about the asset."""
    ZONE_OUTPUT = 2
    """The output of all the zone's farms of this kind, which must be scaled."""
    FALLBACK_ZONE_OUTPUT = 3
    """As ZONE_OUTPUT, but less likely to be right: offshore wind, or solar by the file's name alone."""


class ColumnMatch(NamedTuple):
    column: str
    rank: MatchRank
    assumed_unit: str | None = None
    """For a series that states none."""
    remark: str = ""

    @property
    def stem(self) -> str:
        """The price or asset, without a suffix such as "@da"."""
        return self.column.partition("@")[0]

    @property
    def is_zone_output(self) -> bool:
        return self.rank >= MatchRank.ZONE_OUTPUT


class _Suffix(NamedTuple):
    text: str
    remark: str = ""


def matching_columns(label: SeriesLabel, file_name: str, portfolio: Portfolio) -> Iterator[ColumnMatch]:
    """The file's name is used where the series' own does not say which asset or kind of farm it is about."""
    if label.zone and not is_same_zone(label.zone, portfolio.zone):
        return
    name = label.name.removeprefix(f"{label.zone} ")
    words, unit = folded(_WORD_BOUNDARY.sub(" ", name)), unit_named(label.unit)
    quantity = _quantity(unit)
    if (column := _exact_column(name, portfolio)) and quantity in (None, column.kind):
        # A price with no currency is never assumed to be in euros: the user must state that.
        assumed_unit = OWN_UNITS[column.kind] if not unit and column.kind in ("power", "flow") else None
        yield ColumnMatch(column.name, MatchRank.EXACT_NAME, assumed_unit)
    elif quantity == "price" or (quantity is None and "price" in words):
        yield from _price_matches(words)
    elif asset := _own_asset(label, name=name, words=words, file_name=file_name, portfolio=portfolio):
        yield from _asset_matches(asset, words, unit, portfolio)
    elif quantity == "power" and not _NOT_OUTPUT.search(words):
        yield from _zone_output_matches(words, file_name.lower(), portfolio)


def _quantity(unit: MeasurementUnit | None) -> Quantity | None:
    """A bare currency counts as a price."""
    if unit is None:
        return None
    return unit.kind or ("price" if unit.currency else None)


def _exact_column(name: str, portfolio: Portfolio) -> RecordingColumn | None:
    try:
        return column_named(name, portfolio)
    except ValueError:
        return None


def _price_matches(words: str) -> Iterator[ColumnMatch]:
    if not _UNWANTED_PRICE.search(words):
        for price, pattern in _PRICE_PATTERNS.items():
            if re.search(pattern, words):
                yield ColumnMatch(price, MatchRank.OWN_SERIES)


def _asset_matches(asset: str, words: str, unit: MeasurementUnit | None, portfolio: Portfolio) -> Iterator[ColumnMatch]:
    is_farm = asset in portfolio.farms
    expected: Quantity = "power" if is_farm else "flow"
    if unit and unit.kind == "water value" and not is_farm:
        yield ColumnMatch(f"{asset}@value", MatchRank.OWN_SERIES)
    elif unit is None or unit.kind == expected:
        suffix, assumed_unit = _forecast_suffix(words), None if unit else OWN_UNITS[expected]
        yield ColumnMatch(asset + suffix.text, MatchRank.OWN_SERIES, assumed_unit=assumed_unit, remark=suffix.remark)


def _zone_output_matches(words: str, file_name: str, portfolio: Portfolio) -> Iterator[ColumnMatch]:
    """A zone's output of one kind stands in for each of the portfolio's farms of that kind."""
    kinds = _farm_kinds_in(words)
    if len(kinds) > 1:
        return  # A sum of wind and solar fits neither.
    if kinds:
        kind, is_fallback = kinds[0], "offshore" in words
    # ENTSO-E's new export has the kind in the name of the file alone.
    elif "onshore" in file_name or "offshore" in file_name:
        kind, is_fallback = WIND, "offshore" in file_name
    elif "solar" in _WIND_AND_SOLAR.sub("", file_name):
        kind, is_fallback = SOLAR, True
    else:
        return
    rank, suffix = MatchRank.FALLBACK_ZONE_OUTPUT if is_fallback else MatchRank.ZONE_OUTPUT, _forecast_suffix(words)
    for farm in portfolio.farms_of(kind):
        yield ColumnMatch(farm + suffix.text, rank, remark=suffix.remark)


def _farm_kinds_in(words: str) -> list[FarmKind]:
    return [kind for kind, pattern in _FARM_KIND_PATTERNS.items() if re.search(pattern, words)]


def _own_asset(label: SeriesLabel, *, name: str, words: str, file_name: str, portfolio: Portfolio) -> str | None:
    """The farm or reservoir that the series' name mentions or, for a series with a unit, the file's name."""
    assets, other_kinds = [*portfolio.farms, *portfolio.reservoirs], []
    if label.zone:
        # "DK1 Solar" is the zone's output, even if a farm is named "solar".
        assets = [asset for asset in assets if folded(asset) not in FARM_KINDS]
    if kinds := _farm_kinds_in(words):
        # A column "Wind" in meadow.csv is not the output of the solar farm "meadow".
        other_kinds = [asset for asset, farm in portfolio.farms.items() if farm.kind not in kinds]
    if asset := _asset_in(name, assets):
        return asset
    if not unit_named(label.unit):
        return None
    return _asset_in(file_name, [asset for asset in assets if asset not in other_kinds])


def _asset_in(text: str, assets: Iterable[str]) -> str | None:
    """The one with the longest name that `text` contains."""
    for asset in sorted(assets, key=len, reverse=True):
        # The name must be a whole word with no digit after it, so that "Ridge 2" is not taken for "Ridge".
        if re.search(rf"(?<![^\W_]){re.escape(folded(asset))}(?![^\W_]|[ _]\d\b)", folded(text)):
            return asset
    return None


def _forecast_suffix(words: str) -> _Suffix:
    """The column's suffix, such as "@da" or "@5h". It is empty if the series is not a forecast."""
    if lead := _LEAD_TIME.search(words):
        return _Suffix(f"@{lead['count']}{'min' if lead['unit'] == 'min' else 'h'}")
    if _DAY_AHEAD.search(words):
        return _Suffix("@da")
    if "intraday" in words:
        return _Suffix("@5h", _ASSUMED_LEAD)
    if _LATEST_FORECAST.search(words):
        return _Suffix("@90min", _ASSUMED_LEAD)
    if _ANY_FORECAST.search(words):
        return _Suffix("@da", "taken for the day-ahead forecast")
    return _Suffix("")
