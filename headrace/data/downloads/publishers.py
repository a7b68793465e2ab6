"""What each publisher's tables leave unsaid. Anything else about them is read as in a plain table."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from headrace.data.downloads.series import SeriesLabel
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions
from headrace.data.tables.sheet import Sheet
from headrace.data.tables.table import name_key

# Fingrid's files name a data set by its number alone.
_FINGRID = {
    "74": ("Electricity production", "MW"),
    "75": ("Wind power generation", "MW"),
    "106": ("Down-regulation price", "EUR/MWh"),
    "124": ("Electricity consumption", "MW"),
    "181": ("Wind power generation, real time", "MW"),
    "244": ("Up-regulation price", "EUR/MWh"),
    "245": ("Wind power forecast, updated every 15 minutes", "MW"),
    "246": ("Wind power forecast, updated once a day", "MW"),
    "319": ("Imbalance price", "EUR/MWh"),
}


@dataclass(frozen=True)
class Publisher:
    name: str
    header: str
    """Matches the column names, in lower case without punctuation, each between semicolons."""
    spelling: FormatOptions = NO_OPTIONS
    delimiter: str = ""
    """Its own. A file with another has been saved again, perhaps with other dates and numbers."""
    flags: tuple[str, ...] = ()
    """Columns of numbers that are codes."""
    relabel: Callable[[SeriesLabel, Sheet], SeriesLabel] = lambda label, sheet: label
    stamps_midday: bool = False

    def spelling_of(self, sheet: Sheet, said: FormatOptions) -> FormatOptions:
        own = self.spelling if sheet.delimiter == self.delimiter else NO_OPTIONS
        timezone = self.spelling.timezone or said.timezone
        return replace(said, timezone=timezone, dates=own.dates or said.dates, decimal=own.decimal or said.decimal)


def _energinet(label: SeriesLabel, sheet: Sheet) -> SeriesLabel:
    return label._replace(unit="MW") if not label.unit and re.search(r"forecast\w", label.name.lower()) else label


def _esett(label: SeriesLabel, sheet: Sheet) -> SeriesLabel:
    priced = not label.unit and re.search("avoided activation|incentivising", label.name.lower())
    return label._replace(unit="EUR/MWh") if priced else label


def _fingrid(label: SeriesLabel, sheet: Sheet) -> SeriesLabel:
    if not (number := next(filter(str.isdecimal, label.name.split()), None)):
        return label._replace(zone="FI")
    name, unit = _FINGRID.get(number, ("Data set", label.unit))
    return SeriesLabel(f"{name} ({number})", unit, "FI")


def _nve(label: SeriesLabel, sheet: Sheet) -> SeriesLabel:
    station = next((re.split(r"[;,\t]", line)[0].strip('#" ') for line in sheet.preamble if "#" in line[:2]), "")
    unit = label.unit or ("m³/s" if re.search("vannføring|tilsig", label.name.lower()) else "")
    return SeriesLabel(f"{station} {label.name}".strip(), unit, None)


PLAIN = Publisher("A plain table", "")
_PUBLISHERS = (
    Publisher("Nord Pool", r";deliverystart\w+;deliveryend", FormatOptions("CET", decimal="point"), ";"),
    Publisher("ENTSO-E", r";mtu\w*;", FormatOptions(None, "day-first", decimal="point"), ","),
    Publisher(
        "Energinet",
        r";(hour|time|minutes\d+)(utc|dk);(.*;)?pricearea;",
        FormatOptions(decimal="comma"),
        ";",
        relabel=_energinet,
    ),
    Publisher("eSett", r"(?=.*;mba;).*;datetime", FormatOptions(decimal="comma"), ";", relabel=_esett),
    Publisher(
        "Fingrid", r"(?=.*;datasetid;).*;starttime;", FormatOptions("UTC", decimal="point"), ";", relabel=_fingrid
    ),
    Publisher(
        "NVE",
        r";tidspunkt;.*;korrigert;",
        FormatOptions(decimal="comma"),
        ";",
        flags=("korrigert", "kontrollert"),
        relabel=_nve,
        stamps_midday=True,
    ),
)


def publisher_of(sheet: Sheet) -> Publisher:
    header = f";{';'.join(map(name_key, sheet.names[:200]))};"
    return next((publisher for publisher in _PUBLISHERS if re.search(publisher.header, header)), PLAIN)
