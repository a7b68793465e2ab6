"""Forecasts that are possible, and far from the truth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeGuard

from headrace.agent.domain.messages import Forecast, Message
from headrace.agent.domain.periods import end_of_period, utc
from headrace.simulator.faults.fault import Fault, FaultDay, TrueState
from headrace.simulator.recording.days import Recording, Revision, by_period

FLOOD_SHARES = (0.3, 0.7)
"""The range of a flood, as a share of the flow that the units below the reservoir can take."""
SWING_SHARES = (0.2, 0.4)
"""The range of a swing, as a share of the farm's capacity."""


def forecasts_farm(message: Message, farm: str) -> TypeGuard[Forecast]:
    return isinstance(message, Forecast) and message.is_farm_output and message.asset == farm


@dataclass
class WrongInflow(Fault):
    """A flood comes that nobody forecast, or one is forecast and never comes."""

    flood_m3s: float
    flood_comes: bool

    ALARM = "assumed"

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        if (name := day.pick_small_reservoir()) is None:
            return None
        flood_m3s = day.rng.uniform(*FLOOD_SHARES) * day.outlet_m3s(name)
        begin, end = day.span(begin_hours=(0, 6), length_hours=(10, 14))
        return cls(day.portfolio, begin, end, asset=name, flood_m3s=flood_m3s, flood_comes=day.rng.random() < 1 / 2)

    def recording(self, recording: Recording) -> Recording:
        periods = range(self.begin, self.end, recording.period_seconds)
        flood = by_period(periods, recording.true_inflow([self.asset], periods)[0] + self.flood_m3s)
        if self.flood_comes:
            actual = {**recording.columns.get(self.asset, {}), **flood}
            return replace(recording, columns={**recording.columns, self.asset: actual})
        kept = [
            r for r in recording.revisions if r.asset != self.asset or r.period not in flood or r.known_at < self.begin
        ]
        false_forecasts = [Revision(self.begin, self.asset, period, m3s) for period, m3s in flood.items()]
        return replace(recording, revisions=[*kept, *false_forecasts])


@dataclass
class SwingingForecast(Fault):
    """At each tick a farm's forecast for the rest of the day jumps to the other side of the true one."""

    swing_mw: float
    day_end: int

    ALARM = "assumed"

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        if (farm := day.pick_farm()) is None:
            return None
        swing_mw = day.rng.uniform(*SWING_SHARES) * day.portfolio.capacity_mw[farm]
        begin, end = day.span(begin_hours=(0, 8), length_hours=(4, 8))
        return cls(day.portfolio, begin, end, asset=farm, swing_mw=swing_mw, day_end=day.periods.stop)

    def messages(self, world: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        if not self.begin <= world.now <= self.end:
            return messages
        step, capacity = self.portfolio.market.period_seconds, self.portfolio.capacity_mw[self.asset]
        if world.now == self.end:
            shift_mw = 0.0
        elif world.now % step == 0:
            shift_mw = -self.swing_mw
        else:
            shift_mw = self.swing_mw
        periods, true_mw = range(end_of_period(world.now, step), self.day_end, step), world.forecasts[self.asset]
        values = tuple(round(min(max(true_mw[period] + shift_mw, 0.0), capacity), 1) for period in periods)
        # Of two forecasts with one time, the later holds.
        kind = self.portfolio.farms[self.asset].kind.name
        swung = Forecast(time=utc(world.now), kind=kind, asset=self.asset, start=utc(periods[0]), values=values)
        return [*messages, swung]
