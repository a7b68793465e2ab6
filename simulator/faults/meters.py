"""Readings that are wrong, while the plants run as they should."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypeGuard

from headrace.agent.domain.messages import Message, Scada
from headrace.agent.domain.periods import utc
from headrace.simulator.faults.fault import Fault, FaultDay, TrueState

FALSE_READINGS = 3
"""In a day."""
GAUGE_NOISE_SHARES = (0.02, 0.05)
"""The range of a noisy gauge's standard deviation, as a share of the reservoir."""


def _reads(message: Message, asset: str) -> TypeGuard[Scada]:
    return isinstance(message, Scada) and message.asset == asset


@dataclass
class NoisyGauge(Fault):
    noise_mm3: dict[int, float]
    """By the time of the reading."""

    ALARM = "assumed"

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        if (name := day.pick_small_reservoir()) is None:
            return None
        begin, end = day.span(begin_hours=(0, 6), length_hours=(12, 16))
        deviation_mm3 = day.rng.uniform(*GAUGE_NOISE_SHARES) * day.portfolio.reservoirs[name].max_mm3
        noise = {time: day.rng.normal(0, deviation_mm3) for time in range(begin, end, day.periods.step)}
        return cls(day.portfolio, begin, end, asset=name, noise_mm3=noise)

    def messages(self, world: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        if (noise := self.noise_mm3.get(world.now)) is None:
            return messages
        return [
            m.model_copy(update={"value": max(m.value + noise, 0)}) if _reads(m, self.asset) else m for m in messages
        ]


@dataclass
class FalseWind(Fault):
    """Single readings in the middle of a period: 0 from a farm above half its capacity, or else its full power."""

    false_mw: dict[int, float]
    """By the time of the reading."""

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        if (farm := day.pick_farm()) is None:
            return None
        capacity, actual = day.portfolio.capacity_mw[farm], day.recording.columns[farm]
        period, readings = day.periods.start, {}
        for _ in range(FALSE_READINGS):
            period += day.duration(hours=(3, 6))
            readings[period + day.periods.step // 2] = 0.0 if actual[period] > capacity / 2 else capacity
        begin, end = min(readings), max(readings) + day.periods.step // 2
        return cls(day.portfolio, begin, end, asset=farm, false_mw=readings)

    def messages(self, world: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        if (mw := self.false_mw.get(world.now)) is None:
            return messages
        return [*messages, Scada(time=utc(world.now), asset=self.asset, quantity="power_mw", value=mw)]


@dataclass
class FrozenMeter(Fault):
    """The meter repeats its first reading until the fault ends."""

    stuck_at: float | None = None

    ALARM = "set_aside"

    def messages(self, world: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        if not self.is_on(world.now):
            return messages
        if self.stuck_at is None:
            self.stuck_at = next((m.value for m in messages if _reads(m, self.asset)), None)
        return [m.model_copy(update={"value": self.stuck_at}) if _reads(m, self.asset) else m for m in messages]


class FrozenGauge(FrozenMeter):
    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        if (name := day.pick_small_reservoir()) is None:
            return None
        begin, end = day.span(begin_hours=(1, 6), length_hours=(12, 16))
        return cls(day.portfolio, begin, end, asset=name)


class FrozenWind(FrozenMeter):
    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        if (farm := day.pick_farm()) is None:
            return None
        begin, end = day.span(begin_hours=(1, 12), length_hours=(6, 10))
        return cls(day.portfolio, begin, end, asset=farm)
