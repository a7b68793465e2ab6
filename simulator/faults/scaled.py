"""Messages in the wrong unit. The right one follows when the fault ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Literal, Self

from headrace.agent.domain.messages import Commitment, Forecast, Message, Scada
from headrace.agent.domain.periods import utc
from headrace.simulator.accounting.water_values import WaterValueCurve
from headrace.simulator.faults.fault import Fault, FaultDay, TrueState
from headrace.simulator.faults.forecasts import forecasts_farm
from headrace.simulator.faults.late import committed_asset

NOK_PER_EUR = 11.5
COMMITMENT_FACTOR = 100
KW_PER_MW = 1000
LARGEST_NUMBER = 1e8
"""That a message can carry."""


def _times(values: Sequence[float | None], factor: float) -> tuple[float | None, ...]:
    return tuple(None if value is None else min(value * factor, LARGEST_NUMBER) for value in values)


@dataclass
class ScaledWaterValue(Fault):
    """It comes in €/MWh, as a number near the day's spot price, or in NOK."""

    periods: range
    eur_mwh: float | None
    """None for NOK."""
    right: WaterValueCurve
    is_dated: bool
    """As a recording's are. A value with steps is sent so too, so that the steps hold again on the next day."""

    ALARM = "set_aside"

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        lakes = day.portfolio.reservoirs
        if (name := day.pick({name: day.outlet_m3s(name) * lake.max_mm3 for name, lake in lakes.items()})) is None:
            return None
        eur_mwh = abs(fmean(day.spot().values())) if day.rng.random() < 0.5 else None
        right = WaterValueCurve.stated(day.portfolio, day.ratings, name)
        return cls(day.portfolio, *day.span((0, 10), (3, 8)), name, day.periods, eur_mwh, right, len(right.steps) > 1)

    def messages(self, truth: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        start = utc(self.periods.start)
        for forecast in (message for message in messages if isinstance(message, Forecast)):
            if (forecast.kind, forecast.asset, forecast.start) == ("dated_water_value", self.asset, start):
                self.right, self.is_dated = WaterValueCurve.constant(forecast.values[0] or 0.0), True
        if truth.now not in (self.begin, self.end):
            return messages
        value = self.right.at(truth.volume_mm3[self.asset])
        if truth.now == self.begin:
            value = min(value * NOK_PER_EUR, LARGEST_NUMBER) if self.eur_mwh is None else self.eur_mwh
        kind: Literal["water_value", "dated_water_value"] = "dated_water_value" if self.is_dated else "water_value"
        values = (value,) * len(self.periods)
        return [*messages, Forecast(time=utc(truth.now), kind=kind, asset=self.asset, start=start, values=values)]


@dataclass
class ScaledCommitment(Fault):
    right: Commitment | None = None

    ALARM = "set_aside"

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        return cls(day.portfolio, day.auction, day.auction + day.seconds(3, 10), committed_asset(day))

    def messages(self, truth: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        if truth.now == self.end and self.right:
            return [*messages, self.right.model_copy(update={"time": utc(truth.now)})]
        return [self._scaled(message) for message in messages] if truth.now == self.begin else messages

    def _scaled(self, message: Message) -> Message:
        if not isinstance(message, Commitment) or message.asset != self.asset:
            return message
        self.right = message
        return message.model_copy(update={"mw": _times(message.mw, COMMITMENT_FACTOR)})


class ScaledWind(Fault):
    """A farm's forecasts and readings come in kW."""

    ALARM = "set_aside"

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        farm = day.farm()
        return None if farm is None else cls(day.portfolio, *day.span((0, 10), (4, 8)), farm)

    def messages(self, truth: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        return [self._scaled(message) for message in messages] if self.is_on(truth.now) else messages

    def _scaled(self, message: Message) -> Message:
        if forecasts_farm(message, self.asset):
            return message.model_copy(update={"values": _times(message.values, KW_PER_MW)})
        if isinstance(message, Scada) and message.asset == self.asset:
            return message.model_copy(update={"value": message.value * KW_PER_MW})
        return message
