"""The engine: events in, commands out."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import datetime

from agent.domain.commands import Cancel, Command, MarginalCost, Mode, Order, Status
from agent.domain.lots import to_mw
from agent.domain.messages import Forecast, Message
from agent.domain.periods import Period, utc
from agent.domain.plan import Plan, Trade
from agent.domain.portfolio import Portfolio
from agent.domain.strategy import Solved, SolverFailed, Strategy
from agent.engine.blotter import Ticket
from agent.engine.events import Advise, Decide, Event, Started, Stopping
from agent.engine.knowledge import Knowledge
from agent.engine.reasons import explain_period
from agent.engine.reporter import Reporter

ORDER_LIFE_SECONDS = 30.0
"""An order that reaches the venue later than this, as one resent after a lost connection may, is void."""
ASK_AGAIN_SECONDS = 30.0


class Engine:
    def __init__(self, portfolio: Portfolio, strategy: Strategy) -> None:
        self.knowledge = Knowledge(portfolio)
        self.state = self.knowledge.state
        self.plan: Plan | None = None
        self.solver_failures = 0
        self._strategy = strategy
        self._reporter = Reporter(self.state)
        self._run, self._orders_sent = "", 0
        self._as_of: datetime | None = None
        self._held = ""
        self._stopping = False
        self._told_mode: Mode = "trading"
        # The revision of the state that each kind of work has last seen.
        self._proposed = self._advised = self._searched = -1

    @property
    def mode(self) -> Mode:
        return "halted" if self.state.halted else "trading"

    def handle(self, event: Event) -> list[Command]:
        match event:
            case Decide():
                self.knowledge.advance(event.now)
                return [*self._mode_change(), *self._inquiries(), *self._orders()]
            case Advise():
                return self._advice()
            case Solved():
                self._adopt(event)
            case Started():
                self._run, self._orders_sent, self._stopping = event.run, 0, False
            case Stopping():
                self.knowledge.advance(event.now)
                self._stopping = True
                self._withdraw_all()
                return self._inquiries()
            case _:
                self._take(event)
        return []

    def next_deadline(self) -> float:
        """When a `Decide` is due even if no message comes."""
        return min([self.knowledge.next_change(), *(t.ask_at for t in self.knowledge.blotter.unsettled.values())])

    def search_job(self) -> Callable[[], Solved] | None:
        """The MILP on the newest state, unless it has had that state already."""
        if self._searched == self.state.revision or not self.state.now:
            return None
        self._searched = self.state.revision
        return self._strategy.search_job(self.state)

    def ladder_job(self) -> Iterator[MarginalCost] | None:
        return self._strategy.ladder_job(self.state)

    def _take(self, message: Message) -> None:
        was_halted = self.state.halted
        news = self.knowledge.take(message)
        self._as_of = max(self._as_of or message.time, message.time)
        self._reporter.forecast_came |= news and isinstance(message, Forecast)
        if self.state.halted and not was_halted:
            self._withdraw_all()

    def _withdraw_all(self) -> None:
        for ticket in self.knowledge.blotter.unsettled.values():
            ticket.ask_at = 0.0

    def _adopt(self, solved: Solved) -> None:
        try:
            self._strategy.adopt(self.state, solved)
        except SolverFailed:
            self.solver_failures += 1
        self._proposed = self._advised = -1

    def _mode_change(self) -> list[Command]:
        if self.mode == self._told_mode:
            return []
        self._told_mode = self.mode
        return [Status(time=utc(self.state.now), mode=self.mode)]

    def _inquiries(self) -> list[Command]:
        """A cancel withdraws an open order, and makes the venue repeat what became of a finished one."""
        now, cancels = self.state.now, list[Command]()
        for ticket in self.knowledge.blotter.unsettled.values():
            if ticket.ask_at <= now:
                ticket.ask_at = now + ASK_AGAIN_SECONDS
                cancels.append(Cancel(time=utc(now), order_id=ticket.id))
        return cancels

    def _orders(self) -> list[Order]:
        if self._proposed == self.state.revision or self._stopping:
            return []
        self._proposed = self.state.revision
        try:
            proposal = self._strategy.propose(self.state)
        except SolverFailed as failure:
            self.solver_failures += 1
            self._held = f"the solver failed ({failure})"
            return []
        self._held = proposal.held
        if proposal.plan is None or self.state.halted:
            return []
        for transfer in proposal.transfers:
            self.knowledge.transfer(transfer)
        by_period: dict[Period, list[Trade]] = defaultdict(list)
        for trade in proposal.trades:
            by_period[trade.period].append(trade)
        orders, lines = [], []
        for period, trades in sorted(by_period.items()):
            lines.append(
                explain_period(self.state.portfolio, proposal.plan, proposal.plan.periods.index(period), trades)
            )
            trades.sort(key=lambda trade: -trade.price if trade.side == "sell" else trade.price)
            orders += [self._place(trade, lines[-1].why) for trade in trades]
        self._reporter.ordered(orders, lines)
        return orders

    def _place(self, trade: Trade, reason: str) -> Order:
        now = self.state.now
        self._orders_sent += 1
        expires = min(now + ORDER_LIFE_SECONDS, self.state.portfolio.market.gate_closure(trade.period))
        ticket = Ticket(f"{self._run}-{self._orders_sent}", trade, ask_at=now + ORDER_LIFE_SECONDS + 1)
        self.knowledge.place([ticket])
        return Order(
            time=utc(now),
            id=ticket.id,
            start=utc(trade.period),
            side=trade.side,
            price=trade.price,
            mw=to_mw(trade.kw),
            kind="ioc",
            expires=utc(expires),
            reason=reason,
        )

    def _advice(self) -> list[Command]:
        plan = None
        if self._advised != self.state.revision:
            self._advised = self.state.revision
            try:
                plan = self._strategy.advise(self.state)
            except SolverFailed:
                self.solver_failures += 1
        self.plan = plan or self.plan
        schedule = self._reporter.schedule(plan) if plan else None
        decision = self._reporter.decision(plan, self._as_of, self._held) if self._as_of else None
        return [command for command in (schedule, decision) if command]
