"""Checks the values in a message against what the portfolio can physically do."""

from headrace.agent.domain.messages import Activation, Commitment, Forecast, Message, Reserve, Scada
from headrace.agent.domain.periods import DAY
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.units import M3_PER_MM3

OVERLOAD_FACTOR = 1.2
"""Real units and farms run a little above their rated power, and reservoirs rise above their spillways."""
OWN_CONSUMPTION_SHARE = 0.05
"""A farm that stands still draws power, up to this share of its capacity."""
POSITION_FACTOR = 2
"""A day-ahead position may be up to this many times its asset's capacity, sold or bought."""
VOLUME_MARGIN_MM3 = 0.05
"""A pool with no storage may still read a little."""
FLOOD_FACTOR = 10
MIN_WATERWAYS_M3S = 50
FASTEST_FILLING_SECONDS = 10 * DAY


def out_of_range(message: Message, portfolio: Portfolio) -> str | None:
    """Describes the first value in the message that is impossible, if there is one."""
    capacity_mw = portfolio.capacity_mw
    match message:
        case Forecast(asset=str(farm)) if message.is_farm_output:
            low_mw, high_mw = -OWN_CONSUMPTION_SHARE * capacity_mw[farm], OVERLOAD_FACTOR * capacity_mw[farm]
            return _outside(message.values, low=low_mw, high=high_mw, unit="MW")
        case Forecast(kind="inflow", asset=str(reservoir)):
            max_m3s = max_flow_m3s(portfolio, reservoir)
            return _outside(message.values, low=-max_m3s, high=max_m3s, unit="m³/s")
        case Commitment():
            asset_mw = sum(mw for name, mw in capacity_mw.items() if name.partition("/")[0] == message.asset)
            return _outside(message.mw, low=-POSITION_FACTOR * asset_mw, high=POSITION_FACTOR * asset_mw, unit="MW")
        case Reserve() | Activation():
            product = portfolio.reserves[message.product]
            max_mw = sum(capacity_mw[unit] for unit in portfolio.units if product.qualifies(unit))
            return _outside(message.mw, low=-max_mw if isinstance(message, Activation) else 0, high=max_mw, unit="MW")
        case Scada(quantity="power_mw"):
            max_mw = OVERLOAD_FACTOR * capacity_mw[message.asset]
            return _outside((message.value,), low=-max_mw, high=max_mw, unit="MW")
        case Scada(quantity="volume_mm3"):
            max_mm3 = OVERLOAD_FACTOR * portfolio.reservoirs[message.asset].max_mm3 + VOLUME_MARGIN_MM3
            return _outside((message.value,), low=0, high=max_mm3, unit="Mm³")
    return None


def _outside(values: tuple[float | None, ...], *, low: float, high: float, unit: str) -> str | None:
    bad = next((value for value in values if value is not None and not low <= value <= high), None)
    return None if bad is None else f"{bad:g} {unit} is outside what is possible, {low:.4g} to {high:.4g} {unit}"


def max_flow_m3s(portfolio: Portfolio, reservoir: str) -> float:
    """The most that a reservoir can gain or lose, set well above any real flood.

    It is a multiple of what the reservoir's plants and gates can carry, plus a flow that would fill it in days.
    """
    plants = [plant for plant in portfolio.plants.values() if reservoir in (plant.source, plant.to)]
    waterways_m3s = sum(unit.flow_range_m3s[1] for plant in plants for unit in plant.units.values())
    waterways_m3s += sum(gate.max_m3s for gate in portfolio.gates.values() if reservoir in (gate.source, gate.to))
    filling_m3s = portfolio.reservoirs[reservoir].max_mm3 * M3_PER_MM3 / FASTEST_FILLING_SECONDS
    return FLOOD_FACTOR * max(waterways_m3s, MIN_WATERWAYS_M3S) + filling_m3s
