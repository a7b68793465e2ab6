"""Judges a reading against the earlier readings of its meter: it may be frozen, or have jumped."""

from dataclasses import dataclass, field

from headrace.agent.domain.messages import Scada
from headrace.agent.domain.periods import HOUR
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series import Stamped
from headrace.agent.domain.state import State
from headrace.agent.domain.units import M3_PER_MM3
from headrace.agent.engine.inputs.objection import Objection
from headrace.agent.engine.inputs.plausibility import max_flow_m3s

GAUGE_NOISE_SHARE, GAUGE_NOISE_MM3 = 0.05, 0.01
"""Two readings of one volume may differ by this share of the reservoir's size, plus this."""
FROZEN_SECONDS = 2 * HOUR
"""A meter may be frozen once it has repeated one value for longer than this."""
FROZEN_FARM_SHARES = 0.05, 0.95
"""Only between these shares of its capacity does a farm's output always move."""
FROZEN_GAUGE_SHARE = 2 * GAUGE_NOISE_SHARE
"""A gauge is frozen if the planned volumes' departures from its reading add up to this share of the reservoir."""


@dataclass
class MeterHistory:
    """Of farms and reservoirs, by name. The fields are saved in snapshots."""

    believed: dict[str, Stamped] = field(default_factory=dict)
    """The last reading that was accepted."""
    unchanged_since: dict[str, float] = field(default_factory=dict)
    unconfirmed: dict[str, Stamped] = field(default_factory=dict)
    """The last reading of each reservoir whose volume rests on a single one. Two that agree replace that one."""
    vouched_for: bool = False
    """Whether the desk has confirmed the meters with a resume."""

    def objection(self, reading: Scada, state: State) -> Objection | None:
        """Why the reading should be set aside. If there is no reason, it is remembered."""
        portfolio, name, is_power = state.portfolio, reading.asset, reading.quantity == "power_mw"
        if is_power and name not in portfolio.farms:
            return None
        value = portfolio.reservoirs[name].volume_mm3(reading.value) if reading.quantity == "level_m" else reading.value
        new, last = Stamped(reading.time.timestamp(), value), self.believed.get(name)
        if last is None:
            cause = None if is_power else self._judge_first_volume(portfolio, name, new)
        elif new.time < last.time:
            return None
        else:
            cause = self._frozen(state, name, new) if new.value == last.value else None
            if cause is None and not is_power:
                cause = self._judge_later_volume(portfolio, name, last=last, new=new)
        if cause is None:
            self.believed[name] = new
            if last is None or new.value != last.value:
                self.unchanged_since[name] = new.time
        return cause

    def _judge_first_volume(self, portfolio: Portfolio, name: str, new: Stamped) -> Objection | None:
        initial = Stamped(new.time, portfolio.reservoirs[name].initial_mm3)
        if new.value == 0 and not self.vouched_for and _jump(portfolio, name, last=initial, new=new):
            return Objection("first reading", "its first reading is 0, which suggests that the meter has not started")
        self.unconfirmed[name] = new
        return None

    def _judge_later_volume(self, portfolio: Portfolio, name: str, *, last: Stamped, new: Stamped) -> Objection | None:
        if cause := _jump(portfolio, name, last=last, new=new):
            if name not in self.unconfirmed:
                return cause
            previous, self.unconfirmed[name] = self.unconfirmed[name], new
            if _jump(portfolio, name, last=previous, new=new):
                return cause
        self.unconfirmed.pop(name, None)
        return None

    def _frozen(self, state: State, name: str, new: Stamped) -> Objection | None:
        unchanged = Stamped(self.unchanged_since[name], new.value)
        seconds = new.time - unchanged.time
        if seconds <= FROZEN_SECONDS:
            return None
        if farm := state.portfolio.farms.get(name):
            low_mw, high_mw = (share * farm.capacity_mw for share in FROZEN_FARM_SHARES)
            is_frozen = low_mw < new.value < high_mw and not farm.curtailable
        else:
            is_frozen = _should_have_moved(state, name, unchanged, until=new.time - HOUR)
        text = f"it has read {new.value:g} for {seconds / HOUR:.1f} hours, and looks frozen"
        return Objection("frozen", text) if is_frozen else None


def _should_have_moved(state: State, name: str, unchanged: Stamped, *, until: float) -> bool:
    """By the schedules since the reading last changed. A reservoir that is empty or full does stand still."""
    reservoir, row = state.portfolio.reservoirs[name], list(state.portfolio.reservoirs).index(name)
    if not max(reservoir.min_mm3.values()) < unchanged.value < reservoir.max_mm3:
        return False
    planned = (advice for period, advice in state.advice.items() if unchanged.time <= period < until)
    departure_mm3 = sum(advice.volume_mm3[row] - unchanged.value for advice in planned)
    return bool(abs(departure_mm3) > FROZEN_GAUGE_SHARE * reservoir.max_mm3)


def _jump(portfolio: Portfolio, name: str, *, last: Stamped, new: Stamped) -> Objection | None:
    """Describes a change of volume that neither the gauge's noise nor a flood explains."""
    noise_mm3 = GAUGE_NOISE_SHARE * portfolio.reservoirs[name].max_mm3 + GAUGE_NOISE_MM3
    flood_mm3 = max_flow_m3s(portfolio, name) * (new.time - last.time) / M3_PER_MM3
    if abs(new.value - last.value) <= noise_mm3 + flood_mm3:
        return None
    return Objection("jump", f"it jumped from {last.value:g} to {new.value:g} Mm³ in {new.time - last.time:.0f} s")
