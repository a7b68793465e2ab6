"""One engine and one world, in step in one process."""

from collections.abc import Callable, Sequence

from headrace.agent.domain.commands import Alarm, Command
from headrace.agent.domain.messages import Control
from headrace.agent.domain.periods import delivery_day, utc
from headrace.agent.domain.planner import SolverFailed
from headrace.agent.engine.batch import InMemoryEngine
from headrace.agent.engine.engine import Engine
from headrace.agent.engine.events import Event, Started
from headrace.simulator.world import World
from headrace.strategies.intraday.planner import BACKTEST
from headrace.strategies.intraday.policies import Policy
from headrace.strategies.plugin.adapter import strategy_for

MAX_ROUNDS = 40
"""Of orders and answers in one tick."""
MAX_SEARCHES = 3
"""MILP searches in one tick."""


class BacktestDriver:
    def __init__(self, world: World, policy: Policy, listener: Callable[[Command], object] = lambda _: None) -> None:
        self.world, self._listener = world, listener
        portfolio = world.portfolio
        if not world.market.has_flow:
            portfolio = portfolio.model_copy(
                update={"trading": portfolio.trading.model_copy(update={"quote_share": 0})}
            )
        self.strategy = strategy_for(portfolio, BACKTEST, policy)
        self.engine = Engine(portfolio, self.strategy, Started(run=policy.name[:100]))
        self._batches = InMemoryEngine(self.engine)
        self.groups: list[str] = []
        """For each of the ledger's trades, the commitment group that made it."""
        self.guard_alarms: list[Alarm] = []
        """Of periods that the agent held, and of its own halts."""
        self._has_halted_itself = False

    def tick(self, now: int) -> None:
        """As in live trading, the warm LP answers first, the MILP after it, and quotes follow the advice."""
        self._decide([*self._resumes(now), *self.world.advance(now)])
        if self.world.is_trading_tick():
            self._search()
        for _ in range(MAX_ROUNDS):
            if not (answers := self._send(self._batches.advise())):
                break
            self._decide(answers)
        orders = self.engine.blotter.orders
        self.groups += [orders[fill.order_id].trade.group for fill in self.world.ledger.trades[len(self.groups) :]]

    def _resumes(self, now: int) -> list[Control]:
        """No desk watches a backtest. So an agent that has halted itself is resumed when the next day begins."""
        halt, day = self.engine.halt_reason, delivery_day(now)
        if not (halt and self._has_halted_itself) or day == delivery_day(self.engine.last_control_time):
            return []
        self._has_halted_itself = False
        return [Control(time=utc(now), action="resume")]

    def _search(self) -> None:
        """Once, and again while trades wait for it."""
        for _ in range(MAX_SEARCHES):
            try:
                if search := self._batches.search_job():
                    self._decide([search()])
            except SolverFailed:
                self.engine.count_solver_failure()
            if not self.strategy.awaits_search:
                return

    def _decide(self, events: Sequence[Event]) -> None:
        """A batch, and one more for each round of the market's answers."""
        for _ in range(MAX_ROUNDS):
            if not (events := self._send(self._batches.decide(events, self.world.now))):
                return
        # The last answers are taken in, and decided on with the next batch.
        self._batches.handle(events)

    def _send(self, commands: Sequence[Command]) -> list[Event]:
        answers: list[Event] = []
        for command in commands:
            self._listener(command)
            if isinstance(command, Alarm) and command.kind in ("loss", "breaker"):
                self.guard_alarms.append(command)
                self._has_halted_itself = self.engine.mode[0] == "halted"
            answers += self.world.receive(command)
        return answers
