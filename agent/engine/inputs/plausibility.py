"""Why a forecast, commitment or reading cannot be believed."""

from headrace.agent.domain.messages import Activation, Commitment, Forecast, Message, Reserve, Scada
from headrace.agent.domain.periods import HOUR
from headrace.agent.domain.portfolio import Portfolio

OVERLOAD = 1.2
"""Real units and farms run a little above their plates."""
FLOOD_FACTOR = 10
"""No reservoir gains or loses more than this many times what all its waterways can carry."""


def out_of_range(message: Message, portfolio: Portfolio) -> str | None:
    sizes = portfolio.capacity_mw
    match message:
        case Forecast(asset=str(farm)) if message.is_farm_output:
            return _beyond(message.values, -0.05 * sizes[farm], OVERLOAD * sizes[farm], "MW")
        case Forecast(kind="inflow", asset=str(name)):
            most = max_flow_m3s(portfolio, name)
            return _beyond(message.values, -most, most, "m³/s")
        case Commitment():
            size = sum(mw for name, mw in sizes.items() if name.partition("/")[0] == message.asset)
            return _beyond(message.mw, -2 * size, 2 * size, "MW")
        case Reserve() | Activation():
            size = sum(sizes[unit] for unit in portfolio.units if portfolio.reserves[message.product].qualifies(unit))
            return _beyond(message.mw, -size * isinstance(message, Activation), size, "MW")
        case Scada(quantity="power_mw"):
            return _beyond((message.value,), -OVERLOAD * sizes[message.asset], OVERLOAD * sizes[message.asset], "MW")
        case Scada(quantity="volume_mm3"):
            return _beyond((message.value,), 0, OVERLOAD * portfolio.reservoirs[message.asset].max_mm3 + 0.05, "Mm³")
    return None


def _beyond(values: tuple[float | None, ...], low: float, high: float, unit: str) -> str | None:
    bad = next((value for value in values if value is not None and not low <= value <= high), None)
    return None if bad is None else f"{bad:g} {unit} is outside what is possible, {low:.4g} to {high:.4g} {unit}"


def max_flow_m3s(portfolio: Portfolio, name: str) -> float:
    plants = [plant for plant in portfolio.plants.values() if name in (plant.source, plant.to)]
    m3s = sum(unit.flow_range_m3s[1] for plant in plants for unit in plant.units.values())
    m3s += sum(gate.max_m3s for gate in portfolio.gates.values() if name in (gate.source, gate.to))
    return FLOOD_FACTOR * max(m3s, 50) + portfolio.reservoirs[name].max_mm3 * 1e6 / (10 * 24 * HOUR)
