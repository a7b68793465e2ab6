"""The messages that the agent listens to."""

import json
import re
from contextlib import suppress
from typing import Literal, Self, TypeAlias, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from headrace.agent.domain.errors import BadField
from headrace.agent.domain.farms import FARM_KINDS, FarmKindName
from headrace.agent.domain.message_fields import Levels, Number, Power, Price, Text, Time, Values, parse_time
from headrace.agent.domain.trade_length import TradeLength

MAX_QUALITY_LENGTH = 40
MAX_READABLE_MINUTES = 1e9

_WATER_VALUE_UNITS = {
    "eur_mm3": re.compile(r"(€|euros?|eur)(per)?(mm[3³]|mcm|mill(ion)?m[3³])"),
    "eur_mwh": re.compile(r"(€|euros?|eur)(per)?mwh"),
}


Side: TypeAlias = Literal["buy", "sell"]


class Envelope(BaseModel):
    """What every message has. Unknown fields are ignored, so that senders may add their own."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    type: str
    time: Time = Field(description="When the sender issued it")
    format: Literal[1] = Field(1, exclude=True)


class SeriesMessage(Envelope):
    start: Time
    period_minutes: int | None = Field(None, ge=5, le=7 * 24 * 60, multiple_of=5)

    def step(self, market_seconds: int) -> int:
        """How many seconds each value lasts."""
        return 60 * self.period_minutes if self.period_minutes else market_seconds


class Commitment(SeriesMessage):
    """The day-ahead position of a plant or farm: what it sold day-ahead."""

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
    def _read_unit(cls, unit: object, info: ValidationInfo) -> object:
        """Accepts the usual spellings of a unit. On other kinds of forecast, `unit` is ignored."""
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
        text = quality if isinstance(quality, str) else json.dumps(quality, default=str)
        return text.strip().lower()[:MAX_QUALITY_LENGTH].strip()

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
    """The desk stops the agent from trading some periods, or holds a unit at one output."""

    type: Literal["lock"] = "lock"
    asset: Text | None = None
    mw: Number | None = None
    locked: bool = True

    @model_validator(mode="after")
    def _has_asset_and_mw_or_neither(self) -> Self:
        if self.locked and (self.asset is None) != (self.mw is None):
            raise BadField(["mw" if self.asset else "asset"], "locking a unit takes both asset and mw")
        return self


class ManualTrade(Envelope):
    """A trade that a person made: the same MW in each period that it covers."""

    model_config = ConfigDict(title="HandTrade")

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
    def _read_length(cls, value: object, info: ValidationInfo) -> object:
        """An unreadable length becomes a length of 0. The trade is then held for the desk, and not dropped."""
        if value is None or (isinstance(value, str) and not value.strip()):
            return None
        with suppress(ValueError, OverflowError):
            if info.field_name == "end":
                return parse_time(value)
            if (
                isinstance(value, str | int | float)
                and 0 < float(value) < MAX_READABLE_MINUTES
                and float(value).is_integer()
            ):
                return int(float(value))
        return info.data.get("start") if info.field_name == "end" else 0

    def length_fault(self, market_seconds: int) -> str | None:
        """Why the trade cannot be booked in periods of this length. A trade of 0 MW always can."""
        return self._length().fault(market_seconds) if self.mw else None

    def periods(self, market_seconds: int) -> range:
        """Every period that the trade may touch, and at least one."""
        return self._length().periods(market_seconds)

    def _length(self) -> TradeLength:
        return TradeLength(self.start, self.end, self.period_minutes)


class Heartbeat(Envelope):
    """A feed is still running, though it has no new values."""

    type: Literal["heartbeat"] = "heartbeat"
    feed: Literal["forecast", "scada"]


class Execution(Envelope):
    """The venue's report on an order."""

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
    def _fill_has_all_fields(self) -> Self:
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
    | ManualTrade
    | Lock
    | Heartbeat
    | Reserve
    | Activation
)
MESSAGE_TYPES: dict[str, type[Message]] = {m.model_fields["type"].default: m for m in get_args(Message)}
