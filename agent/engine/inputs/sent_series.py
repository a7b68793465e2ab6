"""Writes the series that messages send: day-ahead positions, reserves, forecasts and settlements."""

from typing import NamedTuple, TypeAlias

from headrace.agent.domain.farms import FARM_KINDS
from headrace.agent.domain.messages import Activation, Commitment, Forecast, Reserve, Settlement
from headrace.agent.domain.periods import period_at
from headrace.agent.domain.revisions import StatePart
from headrace.agent.domain.series_kinds import IN_EUR_MWH, PRICE_KINDS, SeriesKind
from headrace.agent.engine.series_store import SeriesWriter

SentSeries: TypeAlias = Commitment | Reserve | Activation | Forecast | Settlement


class Destination(NamedTuple):
    """Where a message's values go, and the part of the state that they change."""

    kind: SeriesKind
    part: StatePart


_FORECASTS = {
    **dict.fromkeys(FARM_KINDS, Destination(SeriesKind.FARM_FORECAST, StatePart.FARM_FORECASTS)),
    "inflow": Destination(SeriesKind.INFLOW, StatePart.INFLOWS),
    "water_value": Destination(SeriesKind.WATER_VALUE, StatePart.WATER_VALUES),
    "dated_water_value": Destination(SeriesKind.DATED_WATER_VALUE, StatePart.WATER_VALUES),
    "spot": Destination(SeriesKind.SPOT, StatePart.PRICES),
    "imbalance_short": Destination(SeriesKind.IMBALANCE_SHORT, StatePart.PRICES),
    "imbalance_long": Destination(SeriesKind.IMBALANCE_LONG, StatePart.PRICES),
}
_SETTLEMENTS = {
    "production": Destination(SeriesKind.SETTLED_PRODUCTION, StatePart.SETTLEMENTS),
    "imbalance_short": Destination(SeriesKind.SETTLED_IMBALANCE_SHORT, StatePart.SETTLEMENTS),
    "imbalance_long": Destination(SeriesKind.SETTLED_IMBALANCE_LONG, StatePart.SETTLEMENTS),
}


def destination_of(message: SentSeries) -> Destination:
    match message:
        case Commitment():
            return Destination(SeriesKind.COMMITMENT, StatePart.COMMITMENTS)
        case Reserve():
            return Destination(SeriesKind.RESERVE, StatePart.RESERVES)
        case Activation():
            return Destination(SeriesKind.ACTIVATION, StatePart.RESERVES)
        case Forecast():
            return _FORECASTS[message.kind]
        case Settlement():
            return _SETTLEMENTS[message.kind]


def write_sent_series(writer: SeriesWriter, message: SentSeries) -> bool:
    """Says whether any of its values was news."""
    kind = destination_of(message).kind
    if isinstance(message, Reserve | Activation):
        asset = message.product
    else:
        asset = "" if kind in PRICE_KINDS else message.asset or ""
    if isinstance(message, Forecast) and message.is_water_value:
        return _write_water_value(writer, message, kind, asset)
    return _write(writer, message, kind, asset)


def _write(writer: SeriesWriter, message: SentSeries, kind: SeriesKind, asset: str) -> bool:
    series = writer.series(kind, asset)
    values = message.values if isinstance(message, Forecast | Settlement) else message.mw
    step = message.step(series.period_seconds)
    return series.update(message.time.timestamp(), period_at(message.start), step, values)


def _write_water_value(writer: SeriesWriter, message: Forecast, in_eur_mm3: SeriesKind, reservoir: str) -> bool:
    """The newest wins, whichever unit each is in."""
    own_kind, other_kind = in_eur_mm3, IN_EUR_MWH[in_eur_mm3]
    if message.unit == "eur_mwh":
        own_kind, other_kind = other_kind, own_kind
    is_news = _write(writer, message, own_kind, reservoir)
    own, other = writer.series(own_kind, reservoir), writer.series(other_kind, reservoir)
    in_both = own.values.keys() & other.values.keys()
    newer_in_own = {period for period in in_both if own.times[period] >= other.times[period]}
    own.discard(in_both - newer_in_own)
    other.discard(newer_in_own)
    return is_news
