"""Readings that are wrong, while the plants run as they should."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypeGuard

from headrace.agent.domain.messages import Message, Scada
from headrace.agent.domain.periods import utc
from headrace.simulator.faults.fault import Fault, FaultDay, TrueState

FALSE_READINGS = 3


def _reads(message: Message, asset: str) -> TypeGuard[Scada]:
    return isinstance(message, Scada) and message.asset == asset


@dataclass
class NoisyGauge(Fault):
    noise_mm3: dict[int, float]
    """By the time of the reading."""

    ALARM = "assumed"

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        if (name := day.small_reservoir()) is None:
            return None
        begin, end = day.span((0, 6), (12, 16))
        deviation_mm3 = day.rng.uniform(0.02, 0.05) * day.portfolio.reservoirs[name].max_mm3
        noise = {time: day.rng.normal(0, deviation_mm3) for time in range(begin, end, day.periods.step)}
        return cls(day.portfolio, begin, end, name, noise)

    def messages(self, truth: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        if (noise := self.noise_mm3.get(truth.now)) is None:
            return messages
        return [
            m.model_copy(update={"value": max(m.value + noise, 0)}) if _reads(m, self.asset) else m for m in messages
        ]


@dataclass
class FalseWind(Fault):
    """Single readings in the middle of a period: nothing from a farm that runs well, or else its full power."""

    false_mw: dict[int, float]

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        if (farm := day.farm()) is None:
            return None
        capacity, actual = day.portfolio.capacity_mw[farm], day.recording.columns[farm]
        period, readings = day.periods.start, {}
        for _ in range(FALSE_READINGS):
            period += day.seconds(3, 6)
            readings[period + day.periods.step // 2] = 0.0 if actual[period] > capacity / 2 else capacity
        return cls(day.portfolio, min(readings), max(readings) + day.periods.step // 2, farm, readings)

    def messages(self, truth: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        if (mw := self.false_mw.get(truth.now)) is None:
            return messages
        return [*messages, Scada(time=utc(truth.now), asset=self.asset, quantity="power_mw", value=mw)]


@dataclass
class FrozenMeter(Fault):
    """It repeats the first reading of the span."""

    stuck_at: float | None = None

    ALARM = "set_aside"

    def messages(self, truth: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        if not self.is_on(truth.now):
            return messages
        if self.stuck_at is None:
            self.stuck_at = next((m.value for m in messages if _reads(m, self.asset)), None)
        return [m.model_copy(update={"value": self.stuck_at}) if _reads(m, self.asset) else m for m in messages]


class FrozenGauge(FrozenMeter):
    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        name = day.small_reservoir()
        return None if name is None else cls(day.portfolio, *day.span((1, 6), (12, 16)), name)


class FrozenWind(FrozenMeter):
    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        farm = day.farm()
        return None if farm is None else cls(day.portfolio, *day.span((1, 12), (6, 10)), farm)
