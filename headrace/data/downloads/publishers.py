"""Each publisher's conventions, which its tables do not state. In all else they are read as plain tables."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from headrace.data.downloads.series import SeriesLabel
from headrace.data.tables.column_names import name_key
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions
from headrace.data.tables.sheet import Sheet

_MAX_SEARCHED_COLUMNS = 200
# Fingrid's files name a data set by its number alone.
_FINGRID_DATA_SETS = {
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


@dataclass(frozen=True, kw_only=True)
class Publisher:
    name: str
    header_pattern: str
    """Searched for in the `name_key` of each column, joined as in ";hourutc;hourdk;pricearea;"."""
    options: FormatOptions = NO_OPTIONS
    delimiter: str = ""
    code_columns: tuple[str, ...] = ()
    """Columns whose numbers are status codes, not values."""
    relabel: Callable[[SeriesLabel, Sheet], SeriesLabel] = lambda label, sheet: label
    stamps_days_at_noon: bool = False

    def options_for(self, sheet: Sheet, from_user: FormatOptions) -> FormatOptions:
        # A file with another delimiter has been saved again, perhaps with other formats for dates and numbers.
        own = self.options if sheet.delimiter == self.delimiter else NO_OPTIONS
        return replace(
            from_user,
            timezone=self.options.timezone or from_user.timezone,
            dates=own.dates or from_user.dates,
            decimal=own.decimal or from_user.decimal,
        )


def _energinet_label(label: SeriesLabel, sheet: Sheet) -> SeriesLabel:
    """Columns such as ForecastDayAhead and Forecast5Hour are in MW."""
    return label._replace(unit="MW") if not label.unit and re.search(r"forecast\w", label.name.lower()) else label


def _esett_label(label: SeriesLabel, sheet: Sheet) -> SeriesLabel:
    is_price = "avoided activation" in label.name.lower() or "incentivising" in label.name.lower()
    return label._replace(unit="EUR/MWh") if is_price and not label.unit else label


def _fingrid_label(label: SeriesLabel, sheet: Sheet) -> SeriesLabel:
    if not (number := next(filter(str.isdecimal, label.name.split()), None)):
        return label._replace(zone="FI")
    name, unit = _FINGRID_DATA_SETS.get(number, ("Data set", label.unit))
    return SeriesLabel(f"{name} ({number})", unit, zone="FI")


def _nve_label(label: SeriesLabel, sheet: Sheet) -> SeriesLabel:
    """The station's name is the first cell of a comment above the header."""
    station = next((re.split(r"[;,\t]", line)[0].strip('#" ') for line in sheet.preamble if "#" in line[:2]), "")
    is_flow = "vannføring" in label.name.lower() or "tilsig" in label.name.lower()  # Discharge, or inflow.
    return SeriesLabel(f"{station} {label.name}".strip(), label.unit or ("m³/s" if is_flow else ""), zone=None)


_PLAIN_TABLE = Publisher(name="A plain table", header_pattern="")
_PUBLISHERS = (
    Publisher(
        name="Nord Pool",
        header_pattern=r";deliverystart\w+;deliveryend",  # Delivery Start (CET);Delivery End (CET)
        options=FormatOptions(timezone="CET", decimal="point"),
        delimiter=";",
    ),
    Publisher(
        name="ENTSO-E",
        header_pattern=r";mtu\w*;",  # MTU (UTC)
        options=FormatOptions(dates="day-first", decimal="point"),
        delimiter=",",
    ),
    Publisher(
        name="Energinet",
        header_pattern=r";(hour|time|minutes\d+)(utc|dk);(.*;)?pricearea;",  # HourUTC, and later PriceArea
        options=FormatOptions(decimal="comma"),
        delimiter=";",
        relabel=_energinet_label,
    ),
    Publisher(
        name="eSett",
        header_pattern=r"(?=.*;mba;).*;datetime",  # MBA and Date/Time, in either order
        options=FormatOptions(decimal="comma"),
        delimiter=";",
        relabel=_esett_label,
    ),
    Publisher(
        name="Fingrid",
        header_pattern=r"(?=.*;datasetid;).*;starttime;",  # datasetId and startTime, in either order
        options=FormatOptions(timezone="UTC", decimal="point"),
        delimiter=";",
        relabel=_fingrid_label,
    ),
    Publisher(
        name="NVE",
        header_pattern=r";tidspunkt;.*;korrigert;",  # Tidspunkt, and later Korrigert
        options=FormatOptions(decimal="comma"),
        delimiter=";",
        code_columns=("korrigert", "kontrollert"),
        relabel=_nve_label,
        stamps_days_at_noon=True,
    ),
)


def publisher_of(sheet: Sheet) -> Publisher:
    header = f";{';'.join(map(name_key, sheet.names[:_MAX_SEARCHED_COLUMNS]))};"
    return next((publisher for publisher in _PUBLISHERS if re.search(publisher.header_pattern, header)), _PLAIN_TABLE)
