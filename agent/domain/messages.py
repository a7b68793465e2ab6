"""The messages that the agent listens to."""

import json
import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Literal, Self, TypeAlias, get_args

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationInfo, field_validator, model_validator
from pydantic.functional_serializers import PlainSerializer

from headrace.agent.domain.errors import BadField, quote
from headrace.agent.domain.farms import FARM_KINDS, FarmKindName

MAX_SERIES_VALUES = 10_000
MAX_BOOK_LEVELS = 2_000
MAX_PRICE_EUR_MWH = 100_000
MAX_TRADE_MINUTES = 7 * 24 * 60

_ISO_START = re.compile(r"\d{4}-\d\d-\d\d")
_WATER_VALUE_UNITS = {
    "eur_mm3": re.compile(r"(€|euros?|eur)(per)?(mm[3³]|mcm|mill(ion)?m[3³])"),
    "eur_mwh": re.compile(r"(€|euros?|eur)(per)?mwh"),
}


def _moment(value: object) -> datetime:
    if isinstance(value, str) and _ISO_START.match(value):
        try:
            value = datetime.fromisoformat(value.upper())
        except ValueError as error:
            raise ValueError(f"{quote(value)} is not a valid time") from error
    if not isinstance(value, datetime):
        raise ValueError(f"{quote(value)} is not an ISO 8601 time such as 2026-10-07T10:00:00Z")
    if value.tzinfo is None:
        raise ValueError(f"{quote(value.isoformat())} needs Z or an offset such as +02:00")
    if not 1971 <= value.year <= 2200 or not 1971 <= value.astimezone(UTC).year <= 2200:
        raise ValueError(f"the year {value.year} is out of range")
    return value.astimezone(UTC)


Time = Annotated[
    datetime,
    PlainValidator(_moment, json_schema_input_type=datetime),
    PlainSerializer(lambda moment: moment, return_type=datetime),
]
Number = Annotated[float, Field(strict=True, ge=-1e8, le=1e8)]
Price = Annotated[float, Field(strict=True, ge=-MAX_PRICE_EUR_MWH, le=MAX_PRICE_EUR_MWH)]
Power = Annotated[float, Field(strict=True, ge=0, le=1e6)]
Values = Annotated[tuple[Number | None, ...], Field(max_length=MAX_SERIES_VALUES, fail_fast=True)]
Levels = Annotated[tuple[tuple[Price, Power], ...], Field(max_length=MAX_BOOK_LEVELS, fail_fast=True)]
Text = Annotated[str, Field(min_length=1, max_length=200)]
Side: TypeAlias = Literal["buy", "sell"]


class Envelope(BaseModel):
    """What every message has. Unknown fields are passed over, so that senders may add their own."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    type: str
    time: Time = Field(description="When the sender issued it")
    format: Literal[1] = Field(1, exclude=True)


class SeriesMessage(Envelope):
    start: Time
    period_minutes: int | None = Field(None, ge=5, le=10_080, multiple_of=5)

    def step(self, market_seconds: int) -> int:
        """The seconds that each value lasts."""
        return 60 * self.period_minutes if self.period_minutes else market_seconds


class Commitment(SeriesMessage):
    """What a plant or farm sold day-ahead."""

    type: Literal["commitment"] = "commitment"
    asset: Text
    mw: Values


class Reserve(SeriesMessage):
    """All that is sold of a reserve product, in MW."""

    type: Literal["reserve"] = "reserve"
    product: Text
    mw: Values


class Activation(SeriesMessage):
    """What the grid operator calls of a reserve product, as each period's mean MW. Up is positive."""

    type: Literal["activation"] = "activation"
    product: Text
    mw: Values


class Forecast(SeriesMessage):
    """A farm's output in MW, inflow in m³/s, water value in its `unit`, or a price in €/MWh."""

    type: Literal["forecast"] = "forecast"
    kind: Literal[
        FarmKindName, "inflow", "water_value", "dated_water_value", "spot", "imbalance_short", "imbalance_long"
    ]
    asset: Text | None = None
    values: Values
    unit: Literal["eur_mm3", "eur_mwh"] | None = Field(None, description="Of a water value; the default is eur_mm3")

    @field_validator("unit", mode="before")
    @classmethod
    def _only_water_values_have_one(cls, unit: object, info: ValidationInfo) -> object:
        """On other kinds it is a field of the sender's own."""
        if not info.data.get("kind", "").endswith("water_value"):
            return None
        if not isinstance(unit, str):
            return unit
        letters = re.sub(r"[\s/_^*.-]", "", unit.lower())
        return next(
            (name for name, form in _WATER_VALUE_UNITS.items() if form.fullmatch(letters)), unit if letters else None
        )

    @property
    def is_farm_output(self) -> bool:
        return self.kind in FARM_KINDS

    @property
    def is_water_value(self) -> bool:
        return self.kind in ("water_value", "dated_water_value")


class Settlement(SeriesMessage):
    """What happened: production in MW, or an imbalance price in €/MWh."""

    type: Literal["settlement"] = "settlement"
    kind: Literal["production", "imbalance_short", "imbalance_long"]
    asset: Text | None = None
    values: Values


class Book(Envelope):
    """The whole book of one period, without our own orders, as [price, MW] levels in any order."""

    type: Literal["book"] = "book"
    start: Time
    bids: Levels
    asks: Levels
    state: Literal["open", "suspended", "closed"] = Field("open", description="Only an open book is traded")
    gate_closure: Time | None = Field(None, description="The venue's own, which holds where it is earlier than ours")


class Scada(Envelope):
    """A reading from a reservoir, a unit or a farm."""

    type: Literal["scada"] = "scada"
    asset: Text
    quantity: Literal["volume_mm3", "level_m", "power_mw"]
    value: Number
    quality: str | None = Field(None, description="good, bad or uncertain. A bad or uncertain reading is not used")

    @field_validator("quality", mode="before")
    @classmethod
    def _as_text(cls, quality: object) -> str | None:
        """Some systems send a status code or a flag, which must not cost us the reading."""
        if quality is None:
            return None
        return (quality if isinstance(quality, str) else json.dumps(quality, default=str)).strip().lower()[:40].strip()

    @property
    def is_usable(self) -> bool:
        return self.quality not in ("bad", "uncertain")


class Span(Envelope):
    start: Time
    end: Time

    @model_validator(mode="after")
    def _ends_after_start(self) -> Self:
        if self.end <= self.start:
            raise BadField(["end"], "should be after start")
        return self


class Availability(Span):
    """A unit or farm derated from `start` up to `end`."""

    type: Literal["availability"] = "availability"
    asset: Text
    max_mw: Power
    published: bool = Field(False, description="Whether the market has been told")


class Lock(Span):
    """The desk takes periods out of the agent's hands, or holds a unit at one output."""

    type: Literal["lock"] = "lock"
    asset: Text | None = None
    mw: Number | None = None
    locked: bool = True

    @model_validator(mode="after")
    def _says_the_output(self) -> Self:
        if self.locked and (self.asset is None) != (self.mw is None):
            raise BadField(["mw" if self.asset else "asset"], "locking a unit takes both asset and mw")
        return self


class HandTrade(Envelope):
    """A trade that a person made: the same MW in each period that it covers."""

    type: Literal["trade"] = "trade"
    id: Text
    start: Time
    side: Side
    price: Price
    mw: Power
    end: Time | None = Field(None, description="Without this or period_minutes, it covers one period")
    period_minutes: int | None = Field(None, description="Its length, in place of end")

    @field_validator("end", "period_minutes", mode="before")
    @classmethod
    def _as_a_length(cls, value: object, info: ValidationInfo) -> object:
        """The trade was made all the same. So a length that cannot be read counts as none, for `length_fault`."""
        if value is None or (isinstance(value, str) and not value.strip()):
            return None
        with suppress(ValueError, OverflowError):
            if info.field_name == "end":
                return _moment(value)
            if isinstance(value, str | int | float) and 0 < float(value) < 1e9 and float(value).is_integer():
                return int(float(value))
        return info.data.get("start") if info.field_name == "end" else 0

    def _lengths(self) -> dict[str, float]:
        """In seconds, by field. An `end` in the last minute of a period means all of it."""
        lengths: dict[str, float] = {}
        if self.end:
            seconds = (self.end - self.start).total_seconds()
            lengths["end"] = seconds + (rest if (rest := -seconds % 300) <= 60 else 0)
        if self.period_minutes is not None:
            lengths["period_minutes"] = 60 * self.period_minutes
        return lengths

    def length_fault(self, market_seconds: int) -> str | None:
        """Why it cannot be booked in periods of this length."""
        lengths, minutes = self._lengths() if self.mw else {}, market_seconds // 60
        for field, seconds in lengths.items():
            if not 0 < seconds <= 60 * MAX_TRADE_MINUTES:
                what = "a time after start, by" if field == "end" else "a whole number above 0, and"
                return f"{field} should be {what} at most {MAX_TRADE_MINUTES // (24 * 60)} days"
            if seconds % market_seconds:
                return f"its {seconds / 60:g} minutes are not a whole number of {minutes}-minute periods"
        if len(set(lengths.values())) > 1:
            return f"end is {lengths['end'] / 60:g} minutes after start, but period_minutes is {self.period_minutes}"
        if lengths and self.start.timestamp() % market_seconds:
            return f"{self.start:%H:%M:%S} UTC is not the start of a {minutes}-minute period"
        return None

    def periods(self, market_seconds: int) -> range:
        """All that it may touch, and at least one."""
        start, seconds = int(self.start.timestamp()), max([1, *self._lengths().values()])
        end = start + int(min(seconds, 60 * MAX_TRADE_MINUTES))
        return range(start - start % market_seconds, end + -end % market_seconds, market_seconds)


class Heartbeat(Envelope):
    """A feed is alive, though it has no news."""

    type: Literal["heartbeat"] = "heartbeat"
    feed: Literal["forecast", "scada"]


class Execution(Envelope):
    """The venue's word on an order."""

    type: Literal["execution"] = "execution"
    order_id: Text
    state: Literal["accepted", "fill", "cancelled", "expired", "rejected", "fill_undone"]
    fill_id: Text | None = None
    start: Time | None = None
    side: Side | None = None
    price: Price | None = None
    mw: Power | None = Field(None, description="This fill alone")
    filled_mw: Power | None = Field(None, description="The order's total so far, undone fills included")
    reason: str | None = None

    @model_validator(mode="after")
    def _fill_is_whole(self) -> Self:
        if self.state in ("fill", "fill_undone"):
            for name in ("fill_id", "start", "side", "price", "mw"):
                if getattr(self, name) is None:
                    raise BadField([name], "a fill needs this")
        return self


class Control(Envelope):
    """The desk halts or resumes trading."""

    type: Literal["control"] = "control"
    action: Literal["halt", "resume"]
    reason: Text | None = None


class Clock(Envelope):
    """The time, for an agent started with `--clock messages`."""

    type: Literal["clock"] = "clock"


Message: TypeAlias = (
    Commitment
    | Forecast
    | Book
    | Scada
    | Availability
    | Execution
    | Settlement
    | Control
    | Clock
    | HandTrade
    | Lock
    | Heartbeat
    | Reserve
    | Activation
)
MESSAGE_TYPES: dict[str, type[Message]] = {m.model_fields["type"].default: m for m in get_args(Message)}
