"""Messages that are held up on their way. They arrive when the fault ends, with the time at which they were issued."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from headrace.agent.domain.messages import Commitment, Message
from headrace.agent.domain.periods import HOUR
from headrace.simulator.faults.fault import ExpectedAlarm, Fault, FaultDay, TrueState
from headrace.simulator.faults.forecasts import forecasts_farm


def pick_plant_or_farm(day: FaultDay) -> str:
    """Drawn by capacity."""
    portfolio = day.portfolio
    sizes = dict.fromkeys(portfolio.assets, 0.0)
    for name, mw in portfolio.capacity_mw.items():
        sizes[name.partition("/")[0]] += mw
    return day.pick(sizes) or portfolio.assets[0]


@dataclass
class LateCommitment(Fault):
    """An asset's day-ahead position comes hours after the auction."""

    periods_in_time: int
    """On the first day played, one period comes in time, so that the agent knows that the asset is sold day-ahead."""
    held: list[Message] = field(default_factory=list)

    ALARM = "commitment"

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        end = day.auction_time + day.duration(hours=(3, 10))
        in_time = 0 if day.follows_a_day else 1
        return cls(day.portfolio, day.auction_time, end, asset=pick_plant_or_farm(day), periods_in_time=in_time)

    def messages(self, world: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        if world.now == self.end:
            return [*self.held, *messages]
        if world.now != self.begin:
            return messages
        passed: list[Message] = []
        for message in messages:
            if isinstance(message, Commitment) and message.asset == self.asset:
                self.held.append(message)
                if self.periods_in_time:
                    passed.append(message.model_copy(update={"mw": message.mw[: self.periods_in_time]}))
            else:
                passed.append(message)
        return passed


@dataclass
class LateForecast(Fault):
    """A farm's forecasts stop for longer than the 12 hours after which a feed is stale by default."""

    held: list[Message] = field(default_factory=list)

    ALARM = "stale"

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        if (farm := day.pick_farm()) is None:
            return None
        begin, end = day.span(begin_hours=(0, 4), length_hours=(13, 16))
        return cls(day.portfolio, begin, end, asset=farm)

    def expected_alarm(self) -> ExpectedAlarm | None:
        outlasts_feed = self.end - self.begin > self.portfolio.limits.feed_life_hours * HOUR
        return super().expected_alarm() if outlasts_feed else None

    def messages(self, world: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        if world.now == self.end:
            return [*self.held, *messages]
        if not self.is_on(world.now):
            return messages
        self.held += [message for message in messages if forecasts_farm(message, self.asset)]
        return [message for message in messages if not forecasts_farm(message, self.asset)]
