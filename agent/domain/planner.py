"""What the engine asks of a strategy."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Literal, Protocol

from pydantic import BaseModel, ConfigDict

from headrace.agent.domain.commands import MarginalCost
from headrace.agent.domain.messages import Side
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import DispatchPlan, OrderIntent, OwnCost, Proposal, Quote, Running
from headrace.agent.domain.state import State


class SolverFailed(Exception):
    """No plan could be computed. The last good one stays in force."""


class Interrupted(Exception):
    """A job ended early because the agent is stopping."""


class Solved(BaseModel):
    """The slow solver's answer. It comes back as an event, so that a journal replays exactly."""

    model_config = ConfigDict(frozen=True)

    type: Literal["solved"] = "solved"
    revision: int
    """The state that it was computed on."""
    periods: list[PeriodStart]
    choices: dict[str, list[list[int]]]
    """The discrete decisions, a column for each period. Only the strategy reads them."""
    trades: list[tuple[PeriodStart, Side, float, float]]
    """The worst price and the MW at which its plan trades."""
    gap_eur: float
    untraded_choices: dict[str, list[list[int]]] | None = None
    """The decisions of its best plan without those trades."""
    unavoidable_mw: list[tuple[PeriodStart, float]] = []
    """The imbalance beyond the forecast error that no decisions avoid without trading. Positive is long."""


class Planner(Protocol):
    """The jobs work on a copy of the state, so they may run on another thread, one of each at a time."""

    def propose(self, state: State) -> Proposal:
        """The fast answer: what to trade now."""

    def advise(self, state: State) -> DispatchPlan | None:
        """The plan for the trades that have filled alone. None if there is none yet, or the last one stands."""

    def rebalance(self, state: State) -> Running | None:
        """New setpoints for the running period, if readings call for them."""

    def quotes(self, state: State) -> Sequence[Quote] | None:
        """All that should rest, asked after `advise`. None if the last answer stands."""

    def own_costs(self, state: State, trades: Sequence[OrderIntent]) -> Sequence[OwnCost]:
        """Of trades or quotes that it has just proposed."""

    def search_job(self, state: State) -> Callable[[], Solved] | None:
        """The slow answer: which units should run."""

    def adopt(self, state: State, solved: Solved) -> None:
        """Take up what a search found."""

    def ladder_job(self, state: State) -> Iterator[MarginalCost] | None:
        """Some of the ladders that the last advice made stale, a period at a time, nearest delivery first."""

    def urgent(self) -> AbstractContextManager[None]:
        """While this lasts, running jobs keep out of the way."""

    def interrupt(self) -> None:
        """Make running jobs end soon. May be called from any thread."""
