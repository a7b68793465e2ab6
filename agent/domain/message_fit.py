"""Checks that a message fits the portfolio it was sent to: its assets, products and periods."""

from collections.abc import Collection

from headrace.agent.domain.errors import BadInput, no_such, quote
from headrace.agent.domain.farms import FARM_KINDS
from headrace.agent.domain.message_fields import MAX_PRICE_EUR_MWH
from headrace.agent.domain.messages import (
    Activation,
    Availability,
    Book,
    Commitment,
    Execution,
    Forecast,
    Lock,
    ManualTrade,
    Message,
    Reserve,
    Scada,
    SeriesMessage,
    Settlement,
)
from headrace.agent.domain.periods import DAY, HOUR
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.sections import Table
from headrace.agent.domain.waterways import LARGEST_RESERVOIR_MM3

MAX_SERIES_DAYS = 400
MIN_LEVEL_MARGIN_M = 2
"""A level may lie outside the reservoir's table by the table's own range, and by at least this."""


def check_fit(message: Message, portfolio: Portfolio) -> None:
    """Refuses a message about an asset or a period that this portfolio does not have."""
    if isinstance(message, Forecast) and message.is_farm_output:
        _check_farm_kind(message, portfolio)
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
    _check_start(message, step)
    if isinstance(message, Forecast) and message.unit == "eur_mwh":
        _check_has_turbine(message.asset, portfolio)
    # A meter that reports its own failure may send any value.
    if isinstance(message, Scada) and message.is_usable:
        _check_reading(message, portfolio)


def _check_farm_kind(forecast: Forecast, portfolio: Portfolio) -> None:
    if (farm := portfolio.farms.get(forecast.asset or "")) and farm.kind.name != forecast.kind:
        raise BadInput(
            f"kind: {quote(forecast.asset)} is a {farm.kind.noun}, so its forecast needs the kind "
            f"{quote(farm.kind.name)}, not {quote(forecast.kind)}"
        )


def _check_start(message: Message, step: int) -> None:
    """A manual trade that states a length is left to the engine, which holds it for the desk if it does not fit."""
    must_start_a_period = isinstance(message, SeriesMessage | Book | Execution) or (
        isinstance(message, ManualTrade) and not (message.end or message.period_minutes)
    )
    if must_start_a_period and (start := getattr(message, "start", None)) and start.timestamp() % min(step, HOUR):
        raise BadInput(f"start: {start:%H:%M:%S} UTC is not the start of a {step // 60}-minute period")


def _check_reading(reading: Scada, portfolio: Portfolio) -> None:
    if reading.quantity == "volume_mm3" and not 0 <= reading.value <= LARGEST_RESERVOIR_MM3:
        raise BadInput(f"value: {reading.value:g} Mm³ is not a possible volume")
    if reading.quantity == "level_m":
        _check_level(reading, portfolio.reservoirs[reading.asset].levels or ())


def _check_has_turbine(reservoir: str | None, portfolio: Portfolio) -> None:
    if not any(plant.units for plant in portfolio.plants.values() if plant.source == reservoir):
        raise BadInput(f"unit: no unit draws from {quote(reservoir)}, so its water has no value in €/MWh; use eur_mm3")


def _check_level(reading: Scada, levels: Table) -> None:
    if len(levels) < 2:
        raise BadInput(f"quantity: {quote(reading.asset)} has no `levels` to turn metres into a volume")
    low, high = levels[0][0], levels[-1][0]
    margin = max(high - low, MIN_LEVEL_MARGIN_M)
    if not low - margin <= reading.value <= high + margin:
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
        # The limit on prices is also far above any real power or flow.
        if value is not None and abs(value) > MAX_PRICE_EUR_MWH:
            raise BadInput(f"{field}[{i}]: {quote(value)} is beyond ±{MAX_PRICE_EUR_MWH:,}")


def _expected_assets(message: Message, portfolio: Portfolio) -> tuple[str, Collection[str]] | None:
    """What the message's asset should be, in words, and the names that it may have. None if it needs no asset."""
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
