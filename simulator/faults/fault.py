"""What all faults share: the day that one is drawn for, and the hooks through which it changes the world."""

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
"""A fault in a reservoir is drawn among so many of the smallest."""


@dataclass(frozen=True)
class FaultDay:
    """All that a fault is drawn from. None of it depends on what an agent does."""

    portfolio: Portfolio
    ratings: Ratings
    recording: Recording
    periods: range
    auction_time: int
    follows_a_day: bool
    """Whether the day before is played too."""
    rng: np.random.Generator

    def spot(self) -> dict[PeriodStart, float]:
        return {period: self.recording.columns["spot"][period] for period in self.periods}

    def duration(self, *, hours: tuple[int, int]) -> int:
        """Seconds, in whole periods, drawn between the least and the most hours."""
        step, (least_hours, most_hours) = self.periods.step, hours
        return step * int(self.rng.integers(least_hours * HOUR // step, most_hours * HOUR // step, endpoint=True))

    def span(self, *, begin_hours: tuple[int, int], length_hours: tuple[int, int]) -> tuple[int, int]:
        """A begin and an end within the day, drawn from these ranges of hours."""
        begin = self.periods.start + self.duration(hours=begin_hours)
        return begin, min(begin + self.duration(hours=length_hours), self.periods.stop)

    def extreme_span(self, *, length_hours: tuple[int, int], highest_price: bool) -> tuple[int, int]:
        """The run of periods with the highest mean spot price, when units run, or the lowest, when they stand."""
        count = self.duration(hours=length_hours) // self.periods.step
        sums = np.convolve([*self.spot().values()], np.ones(count), "valid")
        begin = self.periods[int(sums.argmax() if highest_price else sums.argmin())]
        return begin, begin + count * self.periods.step

    def pick(self, weights: Mapping[str, float]) -> str | None:
        """A name, drawn with these weights."""
        names = [name for name, weight in weights.items() if weight > 0]
        shares = np.array([weights[name] for name in names])
        return names[self.rng.choice(len(names), p=shares / shares.sum())] if names else None

    def pick_farm(self) -> str | None:
        return self.pick({name: farm.capacity_mw for name, farm in self.portfolio.farms.items()})

    def pick_unit(self) -> str | None:
        return self.pick({name: unit.max_mw for name, unit in self.ratings.generating_units.items()})

    def outlet_m3s(self, reservoir: str) -> float:
        plants = [plant for plant in self.portfolio.plants.values() if plant.source == reservoir]
        return sum(unit.flow_range_m3s[1] for plant in plants for unit in plant.units.values())

    def pick_small_reservoir(self) -> str | None:
        """One of those that their units would empty soonest, because there a wrong volume changes the plan."""
        reservoirs = self.portfolio.reservoirs
        rates = {
            name: self.outlet_m3s(name) / reservoir.max_mm3
            for name, reservoir in reservoirs.items()
            if reservoir.max_mm3
        }
        smallest = sorted(rates, key=rates.__getitem__, reverse=True)[:SMALL_RESERVOIRS]
        return self.pick({name: rates[name] for name in smallest})


class TrueState(NamedTuple):
    """The world at one tick, as it is without faults in the messages."""

    now: int
    forecasts: Mapping[str, Mapping[PeriodStart, float]]
    """The latest for each farm and reservoir."""
    volume_mm3: Mapping[str, float]


class ExpectedAlarm(NamedTuple):
    kind: AlarmKind
    names: tuple[str, ...]
    """The alarm's text must name one of these."""


@dataclass
class Fault(ABC):
    """One day's fault of one kind. It leaves alone whatever it does not override."""

    portfolio: Portfolio
    begin: int
    end: int
    asset: str
    """Empty for a fault of the market."""

    ALARM: ClassVar[AlarmKind | None] = None
    """What the agent should raise. None for a fault that is over at once, or only makes the books unattractive."""

    @classmethod
    @abstractmethod
    def draw(cls, day: FaultDay) -> Self | None:
        """None if the portfolio has no asset that the fault applies to."""

    def expected_alarm(self) -> ExpectedAlarm | None:
        return ExpectedAlarm(self.ALARM, (self.asset,)) if self.ALARM else None

    def is_on(self, now: float) -> bool:
        return self.begin <= now < self.end

    def recording(self, recording: Recording) -> Recording:
        """What really happens, and what is forecast."""
        return recording

    def stops_its_unit(self, period: PeriodStart) -> bool:
        return False

    def sets_book(self, now: int, period: PeriodStart) -> bool:
        """Whether the fault replaces the book. Nobody else trades in it then, or our quotes would earn its spread."""
        return False

    def quotes(self, period: PeriodStart, quotes: Quotes) -> Quotes:
        """What the other traders really offer in a book that the fault sets."""
        return quotes

    def messages(self, world: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        """What the agent hears at a tick."""
        return messages

    def answers(self, now: int, messages: Sequence[Message]) -> Sequence[Message]:
        """What the agent hears of the market between ticks."""
        return messages
