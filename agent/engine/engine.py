"""The engine: events in, commands out."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from math import isfinite

from headrace.agent.domain.commands import Alarm, Command, MarginalCost, Mode, NewOrder, PeriodDecision
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.periods import PeriodStart, utc
from headrace.agent.domain.plan import DispatchPlan, OrderIntent, Proposal, Quote
from headrace.agent.domain.planner import Planner, Solved, SolverFailed
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series_kinds import SeriesSource
from headrace.agent.engine.events import Advise, Decide, Event, Reconnected, Started, Stopping
from headrace.agent.engine.orders.blotter import BlotterView
from headrace.agent.engine.orders.reconciliation import Reconciliation
from headrace.agent.engine.orders.resting import RestingOrders
from headrace.agent.engine.reporting.assumptions import AssumptionAlarms
from headrace.agent.engine.reporting.decisions import DecisionReporter
from headrace.agent.engine.reporting.far_price import FarPriceAlarms
from headrace.agent.engine.reporting.open_imbalance import OpenImbalanceAlarms
from headrace.agent.engine.reporting.reasons import explain_period
from headrace.agent.engine.reporting.schedules import ScheduleReporter
from headrace.agent.engine.risk import pre_trade as risk
from headrace.agent.engine.risk.holds import StandingAlarm
from headrace.agent.engine.risk.reserves import ReserveWatch
from headrace.agent.engine.risk.restrictions import TradingRestrictions
from headrace.agent.engine.snapshot import restore

ORDER_LIFE_SECONDS = 30.0
"""An order that reaches the venue later than this, as one resent after a lost connection may, is void."""
MAX_REPLANS = 3
"""After refusals, in one batch."""
FAILURE_ALARM_SECONDS = 600.0


class Engine:
    def __init__(self, portfolio: Portfolio, strategy: Planner, started: Started) -> None:
        self.intake = restore(started.snapshot, portfolio)
        self.updater, self.state = self.intake.updater, self.intake.state
        self.plan: DispatchPlan | None = None
        self.solver_failures = 0
        self._strategy, self._started = strategy, started
        self._reconciliation = Reconciliation(self.updater.blotter)
        # In paper trading no unit hears the schedule.
        self._restrictions = TradingRestrictions(
            self.updater,
            inputs=self.intake.status,
            risk=self.intake.risk,
            reconciliation=self._reconciliation,
            units_follow_schedule=started.mode != "paper",
        )
        self._schedules = ScheduleReporter(self.state, self.updater.series.writer(SeriesSource.SCHEDULE))
        self._decisions = DecisionReporter(self.state, is_advisory=started.mode == "advisory")
        self._resting = RestingOrders(self.state, self.updater.blotter)
        self._reserves = ReserveWatch(self.state)
        self._imbalances, self._far_prices = OpenImbalanceAlarms(self.state), FarPriceAlarms(self.state)
        self._assumptions = AssumptionAlarms()
        self._refused_quotes: set[tuple[int, str, str]] = set()
        self._orders_sent = 0
        self._solved: list[Solved] = []
        self._held, self._failure_told_at = "", 0.0
        # The revision of the state that each kind of work has last seen.
        self._proposed = self._advised = self._searched = -1

    @property
    def mode(self) -> tuple[Mode, str | None]:
        """With the reason for a halt or a pause."""
        if halt := self.intake.risk.halt:
            return "halted", halt
        return ("paused", self._restrictions.pause) if self._restrictions.pause else (self._started.mode, None)

    @property
    def standing_alarms(self) -> Mapping[str, StandingAlarm]:
        """The causes for alarm that last just now."""
        return self._restrictions.standing_alarms

    @property
    def halt_reason(self) -> str | None:
        return self.intake.risk.halt

    @property
    def last_control_time(self) -> float:
        """The time of the last halt or resume. Only a resume that is stamped later counts."""
        return self.intake.risk.control_time

    @property
    def blotter(self) -> BlotterView:
        return self.updater.blotter

    @property
    def order_deadlines(self) -> Mapping[PeriodStart, float]:
        """For each period that has had a book: the last time at which an order may be sent."""
        return self.updater.books.order_deadlines

    @property
    def heartbeat_times(self) -> Mapping[str, float]:
        """The time of each feed's newest heartbeat."""
        return self.intake.status.heartbeats

    @property
    def asset_feed_times(self) -> Mapping[str, float]:
        """The time of each farm's newest forecast and each reservoir's newest reading."""
        return self.intake.status.heard

    def concerns(self) -> list[str]:
        """What is set aside, held or overridden just now, the most serious first."""
        return self.intake.concerns()

    def awaits_resume(self) -> bool:
        """Whether something is held that a resume would confirm."""
        return self.intake.awaits_resume()

    def handle(self, event: Event) -> list[Command]:
        match event:
            case Decide():
                alarms = self.intake.process_batch(event.now)
                chased = [
                    *self._reconciliation.review(self.state.now),
                    *self._restrictions.review(),
                    *self._resting.cancel_in_closed_periods(),
                ]
                if self._resting.has_unblocked():
                    self._proposed = -1
                while self._solved:
                    self._adopt(self._solved.pop(0))
                return [*chased, *self._orders(), *alarms]
            case Advise():
                return self._advice()
            case Solved():
                self._solved.append(event)
            case Reconnected():
                self.updater.drop_books()
                self._reconciliation.begin()
            case Stopping():
                self._restrictions.stop()
                self._reconciliation.cancel_all()
            case _:
                self.intake.receive(event)
        return []

    def next_deadline(self) -> float:
        """When a `Decide` is due even if no message comes."""
        return min(
            self.updater.next_change(),
            self._reconciliation.next_deadline(),
            self._restrictions.next_deadline(),
            self._imbalances.next_deadline(),
        )

    def search_job(self) -> Callable[[], Solved] | None:
        """The MILP on the newest state, unless it has had that state already."""
        if self._searched == self.state.revision or not self.state.now:
            return None
        self._searched = self.state.revision
        return self._strategy.search_job(self.state)

    def ladder_job(self) -> Iterator[MarginalCost] | None:
        return self._strategy.ladder_job(self.state)

    def _adopt(self, solved: Solved) -> None:
        try:
            self._strategy.adopt(self.state, solved)
        except SolverFailed as failure:
            self._failed(failure)
        self._proposed = self._advised = -1
        self._imbalances.note_search(solved.unavoidable_mw)

    def _failed(self, failure: SolverFailed) -> None:
        self.solver_failures += 1
        if abs(self.state.now - self._failure_told_at) >= FAILURE_ALARM_SECONDS:
            self._failure_told_at = self.state.now
            self.intake.alarms.add("planning", f"planning failed, and no order is sent until it works: {failure}")

    def _orders(self) -> list[Command]:
        """A plan holds together only whole. So after a refusal nothing is sent, and it is made again without."""
        commands: list[Command] = []
        for _ in range(MAX_REPLANS):
            if self._proposed == self.state.revision:
                break
            proposal = self._proposal()
            trades = sorted(proposal.trades, key=lambda t: (t.period, -t.price if t.side == "sell" else t.price))
            if (
                trades
                and (cancels := self._resting.cancel_blocking(trades, in_all_periods=proposal.pulls_quotes)) is not None
            ):
                return [*cancels, *commands]
            if not (refused := self._refusals(trades) if trades else []):
                return [*self._send(proposal, trades), *commands]
            self.updater.cap_orders([refusal.trade._replace(kw=refusal.allowed_kw) for refusal in refused])
            commands += map(self._alarm, refused)
        return commands

    def _refusals(self, trades: Sequence[OrderIntent]) -> list[risk.Refusal]:
        return risk.refusals(trades, self.state, self.blotter, self.intake.usage)

    def _alarm(self, refusal: risk.Refusal) -> Alarm:
        text = refusal.describe(self.state.portfolio.timezone)
        return Alarm(time=utc(self.state.now), kind="refused", rule=refusal.rule, text=text)

    def _quotes(self) -> list[Command]:
        """Each quote stands on its own, so one that is refused is left out, and the desk is told once."""
        if self._started.mode == "advisory":
            return []
        try:
            wanted = self._strategy.quotes(self.state)
        except SolverFailed as failure:
            self._failed(failure)
            wanted = []
        commands: list[Command] = [] if wanted is None else [*self._resting.replace_with(wanted)]
        if not (due := self._resting.take_due()):
            return commands
        refused = {id(r.trade): r for r in self._refusals([quote.trade for quote in due])}
        told, causes = self._refused_quotes, {(r.trade.period, r.trade.side, r.rule): r for r in refused.values()}
        self._refused_quotes = {cause for cause in told if cause[0] > self.state.now} | causes.keys()
        due = [quote for quote in due if id(quote.trade) not in refused]
        orders, alarms = self._place(due)
        return [*commands, *orders, *alarms, *(self._alarm(r) for cause, r in causes.items() if cause not in told)]

    def _proposal(self) -> Proposal:
        self._proposed = self.state.revision
        try:
            proposal = self._strategy.propose(self.state)
        except SolverFailed as failure:
            self._failed(failure)
            proposal = Proposal(held=f"planning failed ({failure})")
        if self._started.mode == "advisory" and proposal.with_later_legs:
            proposal = proposal.with_later_legs()
        self._held = proposal.held
        return proposal

    def _send(self, proposal: Proposal, trades: Sequence[OrderIntent]) -> list[Command]:
        lines: dict[int, PeriodDecision] = {}
        if (plan := proposal.plan) is not None:
            for period, own in groupby(trades, key=lambda trade: trade.period):
                lines[period] = explain_period(self.state.portfolio, plan, plan.periods.index(period), list(own))
        if self._started.mode == "advisory":
            self._decisions.would_order(list(lines.values()))
            return []
        wanted = [Quote(trade, lines[trade.period].why if lines else proposal.reasons[trade]) for trade in trades]
        orders, alarms = self._place(wanted)
        for transfer in proposal.transfers:
            self.updater.transfer(transfer)
        self._decisions.ordered(orders, list(lines.values()))
        return [*orders, *alarms]

    def _place(self, wanted: Sequence[Quote]) -> tuple[list[NewOrder], list[Alarm]]:
        if not (trades := [each.trade for each in wanted]):
            return [], []
        try:
            costs = self._strategy.own_costs(self.state, trades)
        except SolverFailed as failure:
            self._failed(failure)
            return [], []
        orders = [self._order(*each, cost.break_even_eur_mwh) for each, cost in zip(wanted, costs, strict=True)]
        self.intake.record_sent(orders, [trade.group for trade in trades])
        return orders, self._far_prices.alarms(trades, costs)

    def _order(self, trade: OrderIntent, reason: str, break_even: float) -> NewOrder:
        now = self.state.now
        self._orders_sent += 1
        # A quote that nobody withdraws, because the agent has died, is soon gone.
        life = self.state.portfolio.market.period_seconds / 2 if trade.rests else ORDER_LIFE_SECONDS
        gate = self.updater.books.order_deadlines[trade.period] + self.state.portfolio.limits.gate_margin_seconds
        return NewOrder(
            time=utc(now),
            id=f"{self._started.run}-{self._orders_sent}",
            start=utc(trade.period),
            side=trade.side,
            price=trade.price,
            mw=to_mw(trade.kw),
            kind="limit" if trade.rests else "ioc",
            expires=utc(min(now + life, gate)),
            reason=reason,
            closes_mw=to_mw(trade.closing_kw),
            break_even=round(break_even, 2) if isfinite(break_even) else None,
        )

    def _advice(self) -> list[Command]:
        plan = running = None
        if self._advised != self.state.revision:
            self._advised = self.state.revision
            try:
                plan = self._strategy.advise(self.state)
                running = self._strategy.rebalance(self.state)
            except SolverFailed as failure:
                self._failed(failure)
        self.plan = plan or self.plan
        schedule = self._schedules.schedule(plan, running)
        if running:
            self._decisions.rebalanced(running)
        if self.intake.screen.take_forecast_news():
            self._decisions.note_forecast()
        as_of, held = self.intake.status.as_of, self._restrictions.reason or self._held
        decision = self._decisions.decision(plan, utc(as_of), held) if as_of else None
        told = (command for command in (schedule, decision) if command)
        is_trading = any(t.is_open and not t.trade.rests for t in self.updater.blotter.unsettled.values())
        alarms = [*self._reserves.alarms(self.plan), *self._imbalances.alarms(self.plan, is_trading)]
        alarms += self._assumptions.alarms(self.plan, self.state.now)
        return [*self._quotes(), *told, *alarms]
