"""The kinds of time series that the state holds. The values are written in the journal's snapshots,
so none may be renamed or removed.
"""

from enum import Enum, StrEnum, auto
from typing import TypeAlias


class SeriesKind(StrEnum):
    # Sent by the desk, for an asset or a reserve product.
    COMMITMENT = "commitment"
    RESERVE = "reserve"
    ACTIVATION = "activation"
    FARM_FORECAST = "wind"
    """In MW, for a farm of any kind."""
    INFLOW = "inflow"
    WATER_VALUE = "water_value"
    WATER_VALUE_EUR_MWH = "water_value_eur_mwh"
    DATED_WATER_VALUE = "dated_water_value"
    DATED_WATER_VALUE_EUR_MWH = "dated_water_value_eur_mwh"
    SETTLED_PRODUCTION = "settled_production"

    # Prices, which belong to no asset.
    SPOT = "spot"
    IMBALANCE_SHORT = "imbalance_short"
    IMBALANCE_LONG = "imbalance_long"
    SETTLED_IMBALANCE_SHORT = "settled_imbalance_short"
    SETTLED_IMBALANCE_LONG = "settled_imbalance_long"
    BOOK_MID = "mid"
    """The middle of the period's last book."""

    # From SCADA readings.
    LAST_POWER = "metered"
    """The period's last reading of a unit or farm."""
    LAST_VOLUME = "volume"
    """The period's last reading of a reservoir."""
    GAUGE_LOG = "gauge"
    """A reservoir's first reading of every five minutes."""
    GAUGE_CONFIRMED = "vouched"
    """1 where the desk has confirmed a reading that was set aside."""
    MEAN_POWER = "mean"
    """The period's mean power, if the last reading holds to its end."""
    LATE_MEAN_POWER = "late_mean"
    """A unit's mean power over the end of the period, whose water reaches the reservoir below one period later."""
    READ_AS_MEAN = "read_as_mean"
    """1 where a unit's reading was taken for the mean of the period that it ends."""
    SWITCHED = "switched"
    """Stamped with the time at which a unit was seen to start or stop. The value is that of the reading before."""
    RECENT_POWER = "recent"
    """A farm's power, smoothed over the last few minutes."""
    CONFIRMED_POWER = "confirmed"
    """The median of a farm's last three readings."""
    SECOND_LAST_POWER = "second_last"

    # From our own advice.
    CURTAILED = "curtailed"
    """The MW that a farm was told to hold back."""

    # How a farm's forecast has moved from issue to issue.
    LAST_ISSUE = "last_issue"
    LAST_MOVE = "move"
    # The fields of a `Swing`.
    SWING_MW = "swing_mw"
    SWING_BEGAN = "swing_began"
    SWING_LASTS_AT = "swing_lasts_at"
    SWING_ORIGIN_MW = "swing_origin_mw"
    SWING_EXCESS_MW = "swing_excess_mw"
    SWING_WAITS = "swing_waits"
    # The fields of a `ForecastRange`.
    RANGE_PEAK_MW = "range_peak_mw"
    RANGE_HEADING = "range_heading"
    RANGE_TURN_MW = "range_turn_mw"
    RANGE_TURNED_AT = "range_turned_at"
    RANGE_LEG_SECONDS = "range_leg_seconds"
    RANGE_LOW_MW = "range_low_mw"
    RANGE_HIGH_MW = "range_high_mw"
    RANGE_WAITS_UNTIL = "range_waits_until"


SeriesKey: TypeAlias = tuple[SeriesKind, str]
"""The kind, and the asset or reserve product. That is "" for a price."""

PRICE_KINDS = frozenset(
    {
        SeriesKind.SPOT,
        SeriesKind.IMBALANCE_SHORT,
        SeriesKind.IMBALANCE_LONG,
        SeriesKind.SETTLED_IMBALANCE_SHORT,
        SeriesKind.SETTLED_IMBALANCE_LONG,
    }
)
"""The prices that messages send."""
AS_SETTLED = {
    SeriesKind.IMBALANCE_SHORT: SeriesKind.SETTLED_IMBALANCE_SHORT,
    SeriesKind.IMBALANCE_LONG: SeriesKind.SETTLED_IMBALANCE_LONG,
}
"""For each forecast of an imbalance price, the price as it was settled."""
IN_EUR_MWH = {
    SeriesKind.WATER_VALUE: SeriesKind.WATER_VALUE_EUR_MWH,
    SeriesKind.DATED_WATER_VALUE: SeriesKind.DATED_WATER_VALUE_EUR_MWH,
}
"""For each water value in €/Mm³, its series in €/MWh. A period is in one or the other, never both."""
SWING_FIELDS = (
    SeriesKind.SWING_MW,
    SeriesKind.SWING_BEGAN,
    SeriesKind.SWING_LASTS_AT,
    SeriesKind.SWING_ORIGIN_MW,
    SeriesKind.SWING_EXCESS_MW,
    SeriesKind.SWING_WAITS,
)
RANGE_FIELDS = (
    SeriesKind.RANGE_PEAK_MW,
    SeriesKind.RANGE_HEADING,
    SeriesKind.RANGE_TURN_MW,
    SeriesKind.RANGE_TURNED_AT,
    SeriesKind.RANGE_LEG_SECONDS,
    SeriesKind.RANGE_LOW_MW,
    SeriesKind.RANGE_HIGH_MW,
    SeriesKind.RANGE_WAITS_UNTIL,
)


class SeriesSource(Enum):
    """Each has one writer in the engine, and each kind of series has one source."""

    MESSAGES = auto()
    BOOKS = auto()
    SCADA = auto()
    SCHEDULE = auto()
    FORECAST_SWINGS = auto()


KINDS_BY_SOURCE: dict[SeriesSource, set[SeriesKind]] = {
    SeriesSource.MESSAGES: {
        SeriesKind.COMMITMENT,
        SeriesKind.RESERVE,
        SeriesKind.ACTIVATION,
        SeriesKind.FARM_FORECAST,
        SeriesKind.INFLOW,
        SeriesKind.SETTLED_PRODUCTION,
        *IN_EUR_MWH.keys(),
        *IN_EUR_MWH.values(),
        *PRICE_KINDS,
    },
    SeriesSource.BOOKS: {SeriesKind.BOOK_MID},
    SeriesSource.SCADA: {
        SeriesKind.LAST_POWER,
        SeriesKind.LAST_VOLUME,
        SeriesKind.GAUGE_LOG,
        SeriesKind.GAUGE_CONFIRMED,
        SeriesKind.MEAN_POWER,
        SeriesKind.LATE_MEAN_POWER,
        SeriesKind.READ_AS_MEAN,
        SeriesKind.SWITCHED,
        SeriesKind.RECENT_POWER,
        SeriesKind.CONFIRMED_POWER,
        SeriesKind.SECOND_LAST_POWER,
    },
    SeriesSource.SCHEDULE: {SeriesKind.CURTAILED},
    SeriesSource.FORECAST_SWINGS: {SeriesKind.LAST_ISSUE, SeriesKind.LAST_MOVE, *SWING_FIELDS, *RANGE_FIELDS},
}
