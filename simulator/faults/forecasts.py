"""Forecasts that are possible, and far from the truth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeGuard

from headrace.agent.domain.messages import Forecast, Message
from headrace.agent.domain.periods import utc
from headrace.simulator.faults.fault import Fault, FaultDay, TrueState
from headrace.simulator.recording.days import Recording, Revision, by_period


def forecasts_farm(message: Message, farm: str) -> TypeGuard[Forecast]:
    return isinstance(message, Forecast) and message.is_farm_output and message.asset == farm


@dataclass
class WrongInflow(Fault):
    """A flood comes that nobody forecast, or one is forecast and never comes."""

    flood_m3s: float
    comes: bool

    ALARM = "assumed"

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        if (name := day.small_reservoir()) is None:
            return None
        flood_m3s = day.rng.uniform(0.3, 0.7) * day.outlet_m3s(name)
        return cls(day.portfolio, *day.span((0, 6), (10, 14)), name, flood_m3s, comes=day.rng.random() < 0.5)

    def recording(self, recording: Recording) -> Recording:
        periods = range(self.begin, self.end, recording.period_seconds)
        flood = by_period(periods, recording.true_inflow([self.asset], periods)[0] + self.flood_m3s)
        if self.comes:
            actual = {**recording.columns.get(self.asset, {}), **flood}
            return replace(recording, columns={**recording.columns, self.asset: actual})
        kept = [
            r for r in recording.revisions if r.asset != self.asset or r.period not in flood or r.known_at < self.begin
        ]
        false = [Revision(self.begin, self.asset, period, m3s) for period, m3s in flood.items()]
        return replace(recording, revisions=[*kept, *false])


@dataclass
class SwingingForecast(Fault):
    """At each tick a farm's forecast for the rest of the day jumps to the other side of the honest one."""

    swing_mw: float
    day_end: int

    ALARM = "assumed"

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        if (farm := day.farm()) is None:
            return None
        swing_mw = day.rng.uniform(0.2, 0.4) * day.portfolio.capacity_mw[farm]
        return cls(day.portfolio, *day.span((0, 8), (4, 8)), farm, swing_mw, day.periods.stop)

    def messages(self, truth: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        if not self.begin <= truth.now <= self.end:
            return messages
        step, capacity = self.portfolio.market.period_seconds, self.portfolio.capacity_mw[self.asset]
        shift_mw = 0.0 if truth.now == self.end else self.swing_mw if truth.now % step else -self.swing_mw
        periods, honest = range(truth.now + -truth.now % step, self.day_end, step), truth.forecasts[self.asset]
        values = tuple(round(min(max(honest[period] + shift_mw, 0.0), capacity), 1) for period in periods)
        # Of two forecasts with one time, the later holds.
        kind = self.portfolio.farms[self.asset].kind.name
        swung = Forecast(time=utc(truth.now), kind=kind, asset=self.asset, start=utc(periods[0]), values=values)
        return [*messages, swung]
