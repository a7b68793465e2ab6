"""Why a forecast, commitment or reading cannot be believed."""

from dataclasses import dataclass, field

from headrace.agent.domain.messages import Activation, Commitment, Forecast, Message, Reserve, Scada
from headrace.agent.domain.periods import HOUR
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series import Stamped
from headrace.agent.domain.state import State

OVERLOAD = 1.2
"""Real units and farms run a little above their plates."""
FLOOD_FACTOR = 10
"""No reservoir gains or loses more than this many times what all its waterways can carry."""
SENSOR_NOISE_SHARE = 0.05


def out_of_range(message: Message, portfolio: Portfolio) -> str | None:
    sizes = portfolio.capacity_mw
    match message:
        case Forecast(asset=str(farm)) if message.is_farm_output:
            return _beyond(message.values, -0.05 * sizes[farm], OVERLOAD * sizes[farm], "MW")
        case Forecast(kind="inflow", asset=str(name)):
            most = _flood_m3s(portfolio, name)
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


def _flood_m3s(portfolio: Portfolio, name: str) -> float:
    plants = [plant for plant in portfolio.plants.values() if name in (plant.source, plant.to)]
    m3s = sum(unit.flow_range_m3s[1] for plant in plants for unit in plant.units.values())
    m3s += sum(gate.max_m3s for gate in portfolio.gates.values() if name in (gate.source, gate.to))
    return FLOOD_FACTOR * max(m3s, 50) + portfolio.reservoirs[name].max_mm3 * 1e6 / (10 * 24 * HOUR)


@dataclass
class Meters:
    """Judges readings against those before them."""

    believed: dict[str, Stamped] = field(default_factory=dict)
    unchanged_since: dict[str, float] = field(default_factory=dict)
    unconfirmed: dict[str, Stamped] = field(default_factory=dict)
    """While a reservoir's volume rests on one reading, the last that was heard. Two that agree outvote the first."""
    vouched_for: bool = False

    def objection(self, reading: Scada, state: State) -> str | None:
        portfolio, name, time = state.portfolio, reading.asset, reading.time.timestamp()
        is_power, value = reading.quantity == "power_mw", reading.value
        if is_power and name not in portfolio.farms:
            return None
        if reading.quantity == "level_m":
            value = portfolio.reservoirs[name].volume_mm3(value)
        last = self.believed.get(name)
        if not is_power and last is None:
            lake = portfolio.reservoirs[name]
            if (
                value == 0
                and not self.vouched_for
                and _jump(portfolio, name, Stamped(time, lake.initial_mm3), Stamped(time, 0))
            ):
                return "its first reading is 0, as a meter's is that has not started"
            self.unconfirmed[name] = Stamped(time, value)
        if last and time >= last.time:
            if value == last.value and (cause := self._frozen(state, name, value, time)):
                return cause
            if not is_power and (cause := _jump(portfolio, name, last, Stamped(time, value))):
                if name not in self.unconfirmed:
                    return cause
                before, self.unconfirmed[name] = self.unconfirmed[name], Stamped(time, value)
                if _jump(portfolio, name, before, Stamped(time, value)):
                    return cause
            if not is_power:
                self.unconfirmed.pop(name, None)
        if last is None or time >= last.time:
            self.believed[name] = Stamped(time, value)
            if last is None or value != last.value:
                self.unchanged_since[name] = time
        return None

    def _frozen(self, state: State, name: str, value: float, time: float) -> str | None:
        """A farm at rest or at full power, and a reservoir that is empty or full, do stand still."""
        since = self.unchanged_since[name]
        if time - since <= 2 * HOUR:
            return None
        if farm := state.portfolio.farms.get(name):
            frozen = 0.05 * farm.capacity_mw < value < 0.95 * farm.capacity_mw and not farm.curtailable
        else:
            lake, r = state.portfolio.reservoirs[name], list(state.portfolio.reservoirs).index(name)
            moves = sum(advice.volume_mm3[r] - value for p, advice in state.advice.items() if since <= p < time - HOUR)
            frozen = (
                max(lake.min_mm3.values()) < value < lake.max_mm3 and abs(moves) > 2 * SENSOR_NOISE_SHARE * lake.max_mm3
            )
        return f"it has read {value:g} for {(time - since) / HOUR:.1f} hours, and looks frozen" if frozen else None


def _jump(portfolio: Portfolio, name: str, last: Stamped, new: Stamped) -> str | None:
    noise = SENSOR_NOISE_SHARE * portfolio.reservoirs[name].max_mm3 + 0.01
    if abs(new.value - last.value) <= noise + _flood_m3s(portfolio, name) * (new.time - last.time) / 1e6:
        return None
    return f"it jumped from {last.value:g} to {new.value:g} Mm³ in {new.time - last.time:.0f} s"
