"""Messages as JSON, and the check that one fits the portfolio it was sent to."""

import re
from collections.abc import Collection, Mapping
from typing import TypeVar

from pydantic import ValidationError
from pydantic_core import from_json

from headrace.agent.domain.errors import BadInput, dotted, explain, no_such, quote
from headrace.agent.domain.farms import FARM_KINDS
from headrace.agent.domain.message_fields import MAX_PRICE_EUR_MWH
from headrace.agent.domain.messages import (
    MESSAGE_TYPES,
    Activation,
    Availability,
    Book,
    Commitment,
    Control,
    Envelope,
    Execution,
    Forecast,
    HandTrade,
    Lock,
    Message,
    Reserve,
    Scada,
    SeriesMessage,
    Settlement,
)
from headrace.agent.domain.periods import DAY, HOUR, utc
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.sections import Table

MAX_MESSAGE_BYTES = 1_000_000
MAX_SERIES_DAYS = 400

M = TypeVar("M", bound=Envelope)


def topic(portfolio: Portfolio, message_type: str, paper: bool = False) -> str:
    return f"headrace/{portfolio.name}/{'paper/' * paper}{message_type}"


def encode(message: Envelope) -> str:
    return message.model_dump_json(exclude_none=True)


def decode(payload: bytes | str, types: Mapping[str, type[M]]) -> M:
    if len(payload) > MAX_MESSAGE_BYTES:
        raise BadInput(f"the message is larger than {MAX_MESSAGE_BYTES:,} bytes")
    try:
        fields = from_json(payload)
    except (ValueError, TypeError) as error:
        raise BadInput(f"this is not JSON: {str(error).replace('line 1 ', '')}") from None
    if not isinstance(fields, dict) or not isinstance(fields.get("type"), str):
        raise BadInput('a message is a JSON object with a "type"')
    if fields["type"] not in types:
        raise BadInput(f"type: {no_such('message type', fields['type'], types)}")
    # Passed over like other unknown fields, this slip would have quarter-hours read as hours.
    for name in fields:
        if name != "period_minutes" and name.lower().replace("_", "").startswith("periodmin"):
            raise BadInput(f'{quote(name)[1:-1]}: unknown field. Did you mean "period_minutes"?')
    try:
        return types[fields["type"]].model_validate(fields)
    except ValidationError as error:
        path, cause = explain(error.errors()[0])
        raise BadInput(f"{dotted(path)}: {cause}") from None


def read_message(payload: bytes | str, portfolio: Portfolio) -> Message:
    message = decode(payload, MESSAGE_TYPES)
    check_fit(message, portfolio)
    return message


def check_fit(message: Message, portfolio: Portfolio) -> None:
    """Refuse a message about an asset or a period that this portfolio does not have."""
    if expected := _expected_assets(message, portfolio):
        what, names = expected
        asset = getattr(message, "asset", None)
        if asset is None:
            raise BadInput(f"asset: this message needs the name of a {what}")
        if asset not in names:
            raise BadInput(f"asset: {no_such(what, asset, names)}")
    if isinstance(message, Reserve | Activation):
        _check_product(message, portfolio)
    step = portfolio.market.period_seconds
    if isinstance(message, SeriesMessage):
        step = message.step(step)
        _check_values(message, step)
    on_grid = isinstance(message, SeriesMessage | Book | Execution) or (
        isinstance(message, HandTrade) and not (message.end or message.period_minutes)
    )
    if on_grid and (start := getattr(message, "start", None)) and start.timestamp() % min(step, HOUR):
        raise BadInput(f"start: {start:%H:%M:%S} UTC is not the start of a {step // 60}-minute period")
    if isinstance(message, Forecast) and message.unit == "eur_mwh":
        _check_has_turbine(message.asset, portfolio)
    if isinstance(message, Scada) and not message.is_usable:
        # A meter that says it has failed may read anything.
        return
    if isinstance(message, Scada) and message.quantity == "volume_mm3" and not 0 <= message.value <= 1e6:
        raise BadInput(f"value: {message.value:g} Mm³ is not a possible volume")
    if isinstance(message, Scada) and message.quantity == "level_m":
        _check_level(message, portfolio.reservoirs[message.asset].levels or ())


def _check_has_turbine(reservoir: str | None, portfolio: Portfolio) -> None:
    if not any(plant.units for plant in portfolio.plants.values() if plant.source == reservoir):
        raise BadInput(f"unit: no unit draws from {quote(reservoir)}, so its water has no value in €/MWh; use eur_mm3")


def _check_level(reading: Scada, levels: Table) -> None:
    if len(levels) < 2:
        raise BadInput(f"quantity: {quote(reading.asset)} has no `levels` to turn metres into a volume")
    low, high = levels[0][0], levels[-1][0]
    if not low - (margin := max(high - low, 2)) <= reading.value <= high + margin:
        raise BadInput(f"value: {reading.value:g} m is far outside the reservoir's levels, {low:g} to {high:g} m")


def _check_product(message: Reserve | Activation, portfolio: Portfolio) -> None:
    if (product := portfolio.reserves.get(message.product)) is None:
        raise BadInput(f"product: {no_such('reserve product', message.product, portfolio.reserves)}")
    for i, mw in enumerate(message.mw):
        if mw and isinstance(message, Reserve) and mw < 0:
            raise BadInput(f"mw[{i}]: {mw:g} is negative. A sold volume is positive, whichever way the product goes")
        if mw and isinstance(message, Activation) and not product.goes(1 if mw > 0 else -1):
            raise BadInput(f"mw[{i}]: {quote(message.product)} only goes {product.direction}, and up is positive")


def _check_values(message: Commitment | Forecast | Settlement | Reserve | Activation, step: int) -> None:
    field, values = ("values", message.values) if isinstance(message, Forecast | Settlement) else ("mw", message.mw)
    if len(values) * step > MAX_SERIES_DAYS * DAY:
        raise BadInput(f"{field}: the series spans more than {MAX_SERIES_DAYS} days")
    if isinstance(message, Forecast) and message.is_water_value and message.unit != "eur_mwh":
        return
    for i, value in enumerate(values):
        # No price, power or flow on earth is larger than the price limit.
        if value is not None and abs(value) > MAX_PRICE_EUR_MWH:
            raise BadInput(f"{field}[{i}]: {quote(value)} is beyond ±{MAX_PRICE_EUR_MWH:,}")


def _expected_assets(message: Message, portfolio: Portfolio) -> tuple[str, Collection[str]] | None:
    match message:
        case Commitment():
            return f"plant or {portfolio.farm_noun}", portfolio.assets
        case Settlement(kind="production"):
            return f"plant, unit or {portfolio.farm_noun}", (*portfolio.assets, *portfolio.units)
        case Forecast() if message.is_farm_output:
            kind = FARM_KINDS[message.kind]
            return kind.noun, portfolio.farms_of(kind)
        case Forecast(kind="inflow" | "water_value" | "dated_water_value"):
            return "reservoir", portfolio.reservoirs
        case Scada(quantity="power_mw") | Availability():
            return f"unit or {portfolio.farm_noun}", (*portfolio.units, *portfolio.farms)
        case Lock() if message.asset is not None:
            return "unit", portfolio.units
        case Scada():
            return "reservoir", portfolio.reservoirs
    return None


def salvaged_halt(payload: bytes, now: float) -> Control | None:
    """A halt always takes effect, even if the rest of its message is wrong."""
    if len(payload) <= MAX_MESSAGE_BYTES and re.search(rb'"action"\s*:\s*"halt"', payload, re.IGNORECASE):
        return Control(time=utc(now), action="halt")
    return None
