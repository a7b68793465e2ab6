"""Judges a reading against the earlier readings of its meter: it may be frozen, or have jumped."""

from dataclasses import dataclass, field

from headrace.agent.domain.messages import Scada
from headrace.agent.domain.periods import HOUR
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series import Stamped
from headrace.agent.domain.state import State
from headrace.agent.engine.inputs.plausibility import max_flow_m3s

SENSOR_NOISE_SHARE = 0.05


@dataclass
class MeterHistory:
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
    if abs(new.value - last.value) <= noise + max_flow_m3s(portfolio, name) * (new.time - last.time) / 1e6:
        return None
    return f"it jumped from {last.value:g} to {new.value:g} Mm³ in {new.time - last.time:.0f} s"
