"""Draws each day's faults from the seed, and applies them all."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Self
from zlib import crc32

import numpy as np

from headrace.agent.domain.messages import Message
from headrace.agent.domain.periods import PeriodStart, auction_result_time, day_periods, local
from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.faults.fault import Fault, FaultDay, TrueState
from headrace.simulator.faults.forecasts import SwingingForecast, WrongInflow
from headrace.simulator.faults.late import LateCommitment, LateForecast
from headrace.simulator.faults.levels import BaitLevel, DearBook, VanishingLevel
from headrace.simulator.faults.meters import FalseWind, FrozenGauge, FrozenWind, NoisyGauge
from headrace.simulator.faults.names import FaultName
from headrace.simulator.faults.scaled import ScaledCommitment, ScaledWaterValue, ScaledWind
from headrace.simulator.faults.trips import Outage, UnreportedTrip
from headrace.simulator.market.traders import Quotes
from headrace.simulator.plants.ratings import Ratings
from headrace.simulator.recording.days import Recording

KINDS: dict[FaultName, type[Fault]] = {
    "noisy-gauge": NoisyGauge,
    "false-wind": FalseWind,
    "frozen-gauge": FrozenGauge,
    "frozen-wind": FrozenWind,
    "trip": UnreportedTrip,
    "outage": Outage,
    "wrong-inflow": WrongInflow,
    "swinging-forecast": SwingingForecast,
    "scaled-water-value": ScaledWaterValue,
    "scaled-commitment": ScaledCommitment,
    "scaled-wind": ScaledWind,
    "late-commitment": LateCommitment,
    "late-forecast": LateForecast,
    "dear-book": DearBook,
    "vanishing-level": VanishingLevel,
    "bait-level": BaitLevel,
}
DAYS_IN_A_NOTE = 3


@dataclass(frozen=True)
class FaultSchedule:
    """Each world needs its own, because faults remember the messages that they have held back."""

    by_name: Mapping[FaultName, Sequence[Fault]] = field(default_factory=dict)

    @classmethod
    def draw(
        cls,
        portfolio: Portfolio,
        recording: Recording,
        days: Sequence[date],
        *,
        names: Sequence[FaultName],
        seed: int,
        ratings: Ratings,
    ) -> Self:
        """One of each kind a day. Each has its own random stream, so it depends on no other fault or day."""
        step = portfolio.market.period_seconds

        def drawn(name: FaultName, day: date) -> Fault | None:
            rng = np.random.default_rng([seed, crc32(name.encode()), day.toordinal()])
            follows_a_day = day - timedelta(days=1) in days
            fault_day = FaultDay(
                portfolio=portfolio,
                ratings=ratings,
                recording=recording,
                periods=day_periods(day, step),
                auction_time=auction_result_time(day),
                follows_a_day=follows_a_day,
                rng=rng,
            )
            return KINDS[name].draw(fault_day)

        return cls({name: [fault for day in days if (fault := drawn(name, day))] for name in names})

    def __iter__(self) -> Iterator[Fault]:
        return (fault for faults in self.by_name.values() for fault in faults)

    def notes(self) -> Iterator[str]:
        for name, faults in self.by_name.items():
            described = [_described(fault) for fault in faults[:DAYS_IN_A_NOTE]]
            if len(faults) > DAYS_IN_A_NOTE:
                described.append(f"and {len(faults) - DAYS_IN_A_NOTE} more")
            yield f"Fault {name}: {'; '.join(described) or 'the portfolio has no asset that it applies to'}."

    def recording(self, recording: Recording) -> Recording:
        for fault in self:
            recording = fault.recording(recording)
        return recording

    def stopped_units(self, period: PeriodStart) -> set[str]:
        return {fault.asset for fault in self if fault.stops_its_unit(period)}

    def quotes(self, now: int, periods: Sequence[PeriodStart], quotes: Sequence[Quotes]) -> Sequence[Quotes]:
        for fault in (fault for fault in self if fault.is_on(now)):
            quotes = [
                fault.quotes(p, q) if fault.sets_book(now, p) else q for p, q in zip(periods, quotes, strict=True)
            ]
        return quotes

    def has_set_book(self, now: int, period: PeriodStart) -> bool:
        """Whether a fault set the book in the half period that ends now."""
        return any(fault.sets_book(time, period) for fault in self for time in (now - 1, now))

    def messages(self, world: TrueState, messages: Sequence[Message]) -> list[Message]:
        for fault in self:
            messages = fault.messages(world, messages)
        return list(messages)

    def answers(self, now: int, messages: Sequence[Message]) -> list[Message]:
        for fault in self:
            messages = fault.answers(now, messages)
        return list(messages)


def _described(fault: Fault) -> str:
    begin, end = (local(time, fault.portfolio.timezone, "%a %d %b %H:%M") for time in (fault.begin, fault.end))
    return f"{fault.asset or 'the books'} from {begin} to {end}"
