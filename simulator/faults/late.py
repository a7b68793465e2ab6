"""Messages that are held up on their way. They arrive when the fault ends, with the time at which they were issued."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from headrace.agent.domain.messages import Commitment, Message
from headrace.agent.domain.periods import HOUR
from headrace.simulator.faults.fault import ExpectedAlarm, Fault, FaultDay, TrueState
from headrace.simulator.faults.forecasts import forecasts_farm


def committed_asset(day: FaultDay) -> str:
    """A plant or farm, and most likely a large one."""
    portfolio = day.portfolio
    sizes = dict.fromkeys(portfolio.assets, 0.0)
    for name, mw in portfolio.capacity_mw.items():
        sizes[name.partition("/")[0]] += mw
    return day.pick(sizes) or portfolio.assets[0]


@dataclass
class LateCommitment(Fault):
    periods_in_time: int
    """One on the first day played, so that the asset is known to have commitments at all."""
    held: list[Message] = field(default_factory=list)

    ALARM = "commitment"

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        end = day.auction + day.seconds(3, 10)
        return cls(day.portfolio, day.auction, end, committed_asset(day), 0 if day.follows_a_day else 1)

    def messages(self, truth: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        if truth.now == self.end:
            return [*self.held, *messages]
        if truth.now != self.begin:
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
    """A farm's, for longer than the 12 hours that a feed lives by default."""

    held: list[Message] = field(default_factory=list)

    ALARM = "stale"

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        farm = day.farm()
        return None if farm is None else cls(day.portfolio, *day.span((0, 4), (13, 16)), farm)

    def expected_alarm(self) -> ExpectedAlarm | None:
        outlasts_feed = self.end - self.begin > self.portfolio.limits.feed_life_hours * HOUR
        return super().expected_alarm() if outlasts_feed else None

    def messages(self, truth: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        if truth.now == self.end:
            return [*self.held, *messages]
        if not self.is_on(truth.now):
            return messages
        self.held += [message for message in messages if forecasts_farm(message, self.asset)]
        return [message for message in messages if not forecasts_farm(message, self.asset)]
