"""The messages that the agent sends."""

from typing import Literal, TypeAlias, get_args

from pydantic import BaseModel, ConfigDict, Field

from headrace.agent.domain.message_fields import Power, Price, Text, Time
from headrace.agent.domain.messages import Envelope, Side

Step: TypeAlias = tuple[float, float] | tuple[float, float, Literal["block"]]
Mode: TypeAlias = Literal["trading", "advisory", "paper", "paused", "halted", "offline"]
AlarmKind: TypeAlias = Literal[
    "refused",
    "set_aside",
    "stale",
    "unanswered",
    "unknown_fill",
    "fill_undone",
    "breaker",
    "journal",
    "reserve",
    "dropped",
    "unknown_field",
    "trade_conflict",
    "assumed",
    "clock",
    "commitment",
    "off_advice",
    "open_imbalance",
    "far_price",
    "vanishing",
    "loss",
    "planning",
]


class CommandPart(BaseModel):
    """A value that is nested in a command."""

    model_config = ConfigDict(frozen=True)


class NewOrder(Envelope):
    """An order for the venue."""

    model_config = ConfigDict(title="Order")

    type: Literal["order"] = "order"
    id: Text
    start: Time
    side: Side
    price: Price
    mw: Power
    kind: Literal["ioc", "limit"]
    expires: Time
    reason: str
    closes_mw: Power = Field(0.0, description="The part that closes a forecast error")
    break_even: float | None = Field(None, description="At a worse price, the order loses against our own cost")


class Cancel(Envelope):
    """Withdraws an order, or asks for the last state of a finished one."""

    type: Literal["cancel"] = "cancel"
    order_id: Text


class Schedule(Envelope):
    """Advised output, on the trades that have filled. Every list has one entry a period."""

    type: Literal["schedule"] = "schedule"
    periods: list[Time]
    units: dict[str, list[float]] = Field(description="MW; a pump's is negative")
    gates: dict[str, list[float]] = Field({}, description="m³/s")
    wind_limits: dict[str, list[float | None]] = Field({}, description="MW to curtail a farm to, or null")


class Ladder(CommandPart):
    """[price, MW] steps outward from the planned output."""

    up: list[Step]
    down: list[Step]


class MarginalCost(Envelope):
    """Ladders for the portfolio and each plant. Every list has one entry a period."""

    type: Literal["marginal_cost"] = "marginal_cost"
    periods: list[Time]
    portfolio: list[Ladder]
    plants: dict[str, list[Ladder]]


class PeriodDecision(CommandPart):
    """One period's sum: wind_error + hydro_shift − position − to_market = imbalance, all in MW."""

    start: Time
    wind_error_mw: float = Field(description="Planned output less the day-ahead position, over all farms")
    hydro_shift_mw: float = Field(description="Planned hydro less its day-ahead position and activated reserves")
    position_mw: float = Field(description="Sold less bought before this decision, orders in flight included")
    to_market_mw: float = Field(description="Ordered by this decision; selling is positive")
    imbalance_mw: float
    netted_mw: float = Field(description="Forecast errors that cancel between farms")
    covered_by_hydro_mw: float = Field(description="The part of the forecast error that hydro covers")
    why: str
    instead_of: str | None = Field(None, description="The alternative that the orders improve on")


class Decision(Envelope):
    """What was rebalanced within the portfolio, what goes to market, and why."""

    type: Literal["decision"] = "decision"
    as_of: Time = Field(description="The time of the newest message taken in")
    summary: str
    periods: list[PeriodDecision] = Field(description="The periods in which the plan changed")
    orders: list[str]
    breaches: list[str] = Field(description="Limits that the plan could not keep")


class Status(Envelope):
    """The agent's mode. The message is retained, and is also the connection's last will."""

    type: Literal["status"] = "status"
    mode: Mode
    reason: str | None = None
    agent: str | None = Field(None, description="Names the agent's state folder")
    since: Time | None = Field(None, description="When the agent's process began")


class Alarm(Envelope):
    """Something that the desk should look at."""

    type: Literal["alarm"] = "alarm"
    kind: AlarmKind
    rule: str | None = Field(None, description="The risk check that refused an order")
    text: str


Command: TypeAlias = NewOrder | Cancel | Schedule | MarginalCost | Decision | Status | Alarm
COMMAND_TYPES: dict[str, type[Command]] = {c.model_fields["type"].default: c for c in get_args(Command)}
