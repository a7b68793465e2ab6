"""Drives the live engine through recorded days, once for each policy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

from agent.domain.commands import Command
from agent.domain.portfolio import Portfolio
from agent.domain.strategy import SolverFailed
from agent.engine.engine import Engine
from agent.engine.events import Advise, Decide, Event, Started
from simulator.ledger import Totals
from simulator.recording import Recording
from simulator.world import Conditions, World
from strategies.intraday.policies import POLICIES, Policy
from strategies.intraday.strategy import BACKTEST, Intraday

MAX_ROUNDS = 10
"""Of orders and answers in one tick."""


@dataclass(frozen=True)
class Backtest:
    days: Sequence[date]
    ideal: Totals
    policies: dict[str, Totals]
    notes: Sequence[str]

    def imbalance_cost_eur(self, policy: str) -> float:
        return self.ideal.value_eur - self.policies[policy].value_eur


class Session:
    """One engine and one world, in step in one process."""

    def __init__(self, world: World, policy: Policy, listener: Callable[[Command], object] = lambda _: None) -> None:
        self.world, self._listener = world, listener
        self.engine = Engine(world.portfolio, Intraday(world.portfolio, BACKTEST, policy), Started(run=policy.name))

    def tick(self, now: int) -> None:
        """As in live trading, the warm LP answers first and the MILP after it."""
        self._decide(self.world.advance(now))
        if self.world.is_trading_tick() and (search := self.engine.search_job()):
            try:
                self._decide([search()])
            except SolverFailed:
                self.engine.solver_failures += 1
        self._send(self.engine.handle(Advise()))

    def _decide(self, events: Sequence[Event]) -> None:
        for _ in range(MAX_ROUNDS):
            for event in events:
                self.engine.handle(event)
            if not (events := self._send(self.engine.handle(Decide(now=self.world.now)))):
                return
        for event in events:
            self.engine.handle(event)

    def _send(self, commands: Sequence[Command]) -> list[Event]:
        answers: list[Event] = []
        for command in commands:
            self._listener(command)
            answers += self.world.receive(command)
        return answers


def backtest(
    portfolio: Portfolio,
    recording: Recording,
    days: Sequence[date],
    conditions: Conditions,
    progress: Callable[[str, float], None] = lambda policy, share: None,
) -> Backtest:
    """`progress` is told the policy in hand, and the share of the whole run that is done."""
    ideal = World(portfolio, recording.foreseen(portfolio), days, conditions)
    ticks = ideal.ticks()
    for now in ticks:
        ideal.advance(now)
    results, notes = {}, []
    for number, policy in enumerate(POLICIES.values()):
        session = Session(World(portfolio, recording, days, conditions), policy)
        for done, now in enumerate(ticks, start=1):
            session.tick(now)
            progress(policy.name, (number + done / len(ticks)) / len(POLICIES))
        results[policy.name] = session.world.ledger.totals
        if failures := session.engine.solver_failures:
            notes.append(f"The solver failed {failures} times under {policy.name}, which kept its last plan.")
    return Backtest(days, ideal.ledger.totals, results, [*ideal.notes, *notes])
