"""The steps of a batch, by which the live runner and the backtest both drive an engine.

1. `decide`: the engine takes in the batch's events, plans with the warm LP, and gives orders and cancels.
2. `search_job`: the MILP reconsiders starts and stops. Its answer is an event, for a later `decide`.
3. `advise`: the engine gives the schedule, the decision and its quotes.
4. `ladder_job`: the marginal-cost ladders of that schedule.

The venue's answers to steps 1 and 3 are events of a later batch too. The caller chooses where a job runs: the live
runner gives each its own thread, and a backtest waits for the search and needs no ladders.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeVar

from headrace.agent.domain.commands import Command, MarginalCost
from headrace.agent.domain.planner import Solved
from headrace.agent.engine.engine import Engine
from headrace.agent.engine.events import Advise, Decide, Event

Output = TypeVar("Output")


class BatchSequence(ABC, Generic[Output]):
    engine: Engine

    @abstractmethod
    def handle(self, events: Sequence[Event]) -> list[Output]:
        """Gives the engine the events of one step, and returns what is to be sent."""

    def decide(self, events: Sequence[Event], now: float) -> list[Output]:
        return self.handle([*events, Decide(now=now)])

    def search_job(self) -> Callable[[], Solved] | None:
        """None if the newest state has been searched already. The job may raise `SolverFailed`."""
        return self.engine.search_job()

    def advise(self) -> list[Output]:
        return self.handle([Advise()])

    def ladder_job(self) -> Iterator[MarginalCost] | None:
        """None if the ladders are up to date. The job may raise `SolverFailed` or `Interrupted`."""
        return self.engine.ladder_job()


class InMemoryEngine(BatchSequence[Command]):
    """An engine with no journal, as in a backtest."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine

    def handle(self, events: Sequence[Event]) -> list[Command]:
        return [command for event in events for command in self.engine.handle(event)]
