"""Messages in the wrong unit. The right one follows when the fault ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Literal, Self

from headrace.agent.domain.lots import KW_PER_MW
from headrace.agent.domain.messages import Commitment, Forecast, Message, Scada
from headrace.agent.domain.periods import utc
from headrace.simulator.accounting.water_values import WaterValueCurve
from headrace.simulator.faults.fault import Fault, FaultDay, TrueState
from headrace.simulator.faults.forecasts import forecasts_farm
from headrace.simulator.faults.late import pick_plant_or_farm

NOK_PER_EUR = 11.5
COMMITMENT_FACTOR = 100
"""As when a decimal comma is lost."""
LARGEST_NUMBER = 1e8
"""The largest that a message can carry."""


def _multiplied(values: Sequence[float | None], factor: float) -> tuple[float | None, ...]:
    return tuple(None if value is None else min(value * factor, LARGEST_NUMBER) for value in values)


@dataclass
class ScaledWaterValue(Fault):
    """A water value comes in €/MWh, as a number near the day's spot price, or in NOK."""

    periods: range
    eur_mwh: float | None
    """None for NOK."""
    correct: WaterValueCurve
    is_dated: bool
    """Whether it is sent for this day only, as a recorded value is. That lets a stepped value hold again next day."""

    ALARM = "set_aside"

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        reservoirs = day.portfolio.reservoirs
        sizes = {name: day.outlet_m3s(name) * reservoir.max_mm3 for name, reservoir in reservoirs.items()}
        if (name := day.pick(sizes)) is None:
            return None
        eur_mwh = abs(fmean(day.spot().values())) if day.rng.random() < 1 / 2 else None
        correct = WaterValueCurve.stated(day.portfolio, day.ratings, name)
        begin, end = day.span(begin_hours=(0, 10), length_hours=(3, 8))
        return cls(
            day.portfolio,
            begin,
            end,
            asset=name,
            periods=day.periods,
            eur_mwh=eur_mwh,
            correct=correct,
            is_dated=len(correct.steps) > 1,
        )

    def messages(self, world: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        start = utc(self.periods.start)
        for forecast in (message for message in messages if isinstance(message, Forecast)):
            if (forecast.kind, forecast.asset, forecast.start) == ("dated_water_value", self.asset, start):
                self.correct, self.is_dated = WaterValueCurve.constant(forecast.values[0] or 0.0), True
        if world.now not in (self.begin, self.end):
            return messages
        value = self.correct.at(world.volume_mm3[self.asset])
        if world.now == self.begin:
            value = min(value * NOK_PER_EUR, LARGEST_NUMBER) if self.eur_mwh is None else self.eur_mwh
        kind: Literal["water_value", "dated_water_value"] = "dated_water_value" if self.is_dated else "water_value"
        values = (value,) * len(self.periods)
        return [*messages, Forecast(time=utc(world.now), kind=kind, asset=self.asset, start=start, values=values)]


@dataclass
class ScaledCommitment(Fault):
    """An asset's day-ahead position comes a hundred times too large."""

    correct: Commitment | None = None

    ALARM = "set_aside"

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        end = day.auction_time + day.duration(hours=(3, 10))
        return cls(day.portfolio, day.auction_time, end, asset=pick_plant_or_farm(day))

    def messages(self, world: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        if world.now == self.end and self.correct:
            return [*messages, self.correct.model_copy(update={"time": utc(world.now)})]
        return [self._scaled(message) for message in messages] if world.now == self.begin else messages

    def _scaled(self, message: Message) -> Message:
        if not isinstance(message, Commitment) or message.asset != self.asset:
            return message
        self.correct = message
        return message.model_copy(update={"mw": _multiplied(message.mw, COMMITMENT_FACTOR)})


class ScaledWind(Fault):
    """A farm's forecasts and readings come in kW."""

    ALARM = "set_aside"

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        if (farm := day.pick_farm()) is None:
            return None
        begin, end = day.span(begin_hours=(0, 10), length_hours=(4, 8))
        return cls(day.portfolio, begin, end, asset=farm)

    def messages(self, world: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        return [self._scaled(message) for message in messages] if self.is_on(world.now) else messages

    def _scaled(self, message: Message) -> Message:
        if forecasts_farm(message, self.asset):
            return message.model_copy(update={"values": _multiplied(message.values, KW_PER_MW)})
        if isinstance(message, Scada) and message.asset == self.asset:
            return message.model_copy(update={"value": message.value * KW_PER_MW})
        return message
