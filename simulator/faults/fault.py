"""What all faults share: the day that one is drawn for, and the places where the world lets it act."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from headrace.agent.domain.commands import AlarmKind
from headrace.agent.domain.messages import Message
from headrace.agent.domain.periods import HOUR, PeriodStart
from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.market.traders import Quotes
from headrace.simulator.plants.ratings import Ratings
from headrace.simulator.recording.days import Recording

SMALL_RESERVOIRS = 3


@dataclass(frozen=True)
class FaultDay:
    """All that a fault is drawn from. None of it depends on what an agent does."""

    portfolio: Portfolio
    ratings: Ratings
    recording: Recording
    periods: range
    auction: int
    follows_a_day: bool
    """Whether the day before is played too."""
    rng: np.random.Generator

    def spot(self) -> dict[PeriodStart, float]:
        return {period: self.recording.columns["spot"][period] for period in self.periods}

    def seconds(self, least_hours: int, most_hours: int) -> int:
        """Whole periods."""
        step = self.periods.step
        return step * int(self.rng.integers(least_hours * HOUR // step, most_hours * HOUR // step, endpoint=True))

    def span(self, begin_hours: tuple[int, int], length_hours: tuple[int, int]) -> tuple[int, int]:
        """It begins so many hours into the day, and ends within it."""
        begin = self.periods.start + self.seconds(*begin_hours)
        return begin, min(begin + self.seconds(*length_hours), self.periods.stop)

    def extreme_span(self, length_hours: tuple[int, int], *, dearest: bool) -> tuple[int, int]:
        """The run of periods with the highest mean spot price, when units run, or the lowest, when they stand."""
        count = self.seconds(*length_hours) // self.periods.step
        sums = np.convolve([*self.spot().values()], np.ones(count), "valid")
        begin = self.periods[int(sums.argmax() if dearest else sums.argmin())]
        return begin, begin + count * self.periods.step

    def pick(self, weights: Mapping[str, float]) -> str | None:
        names = [name for name, weight in weights.items() if weight > 0]
        shares = np.array([weights[name] for name in names])
        return names[self.rng.choice(len(names), p=shares / shares.sum())] if names else None

    def farm(self) -> str | None:
        return self.pick({name: farm.capacity_mw for name, farm in self.portfolio.farms.items()})

    def unit(self) -> str | None:
        """No pump."""
        return self.pick({name: unit.max_mw for name, unit in self.ratings.generating_units.items()})

    def outlet_m3s(self, reservoir: str) -> float:
        plants = [plant for plant in self.portfolio.plants.values() if plant.source == reservoir]
        return sum(unit.flow_range_m3s[1] for plant in plants for unit in plant.units.values())

    def small_reservoir(self) -> str | None:
        """Of those that their units would empty soonest, where a wrong volume changes the plan."""
        lakes = self.portfolio.reservoirs
        rates = {name: self.outlet_m3s(name) / lake.max_mm3 for name, lake in lakes.items() if lake.max_mm3}
        smallest = sorted(rates, key=rates.__getitem__, reverse=True)[:SMALL_RESERVOIRS]
        return self.pick({name: rates[name] for name in smallest})


class TrueState(NamedTuple):
    """The world at one tick."""

    now: int
    forecasts: Mapping[str, Mapping[PeriodStart, float]]
    """The latest for each farm and reservoir."""
    volume_mm3: Mapping[str, float]


class ExpectedAlarm(NamedTuple):
    kind: AlarmKind
    names: tuple[str, ...]
    """Its text must have one of these."""


@dataclass
class Fault(ABC):
    """One day's fault of one kind. It leaves alone whatever it does not override."""

    portfolio: Portfolio
    begin: int
    end: int
    asset: str
    """Empty for a fault of the market."""

    ALARM: ClassVar[AlarmKind | None] = None
    """None where the fault is over at once, or is only a market that is not worth trading in."""

    @classmethod
    @abstractmethod
    def draw(cls, day: FaultDay) -> Self | None:
        """None if the portfolio has nothing that it could strike."""

    def expected_alarm(self) -> ExpectedAlarm | None:
        return ExpectedAlarm(self.ALARM, (self.asset,)) if self.ALARM else None

    def is_on(self, now: float) -> bool:
        return self.begin <= now < self.end

    def recording(self, recording: Recording) -> Recording:
        return recording

    def stops_its_unit(self, period: PeriodStart) -> bool:
        return False

    def sets_book(self, now: int, period: PeriodStart) -> bool:
        """Nobody else trades in such a book, or our quotes would earn its wide spread."""
        return False

    def quotes(self, period: PeriodStart, quotes: Quotes) -> Quotes:
        """What the other traders really offer in a book that it sets."""
        return quotes

    def messages(self, truth: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        """What the agent hears at a tick."""
        return messages

    def answers(self, now: int, messages: Sequence[Message]) -> Sequence[Message]:
        """What the agent hears of the market between ticks."""
        return messages
