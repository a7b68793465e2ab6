"""The engine: events in, commands out."""

from collections.abc import Callable, Iterator, Mapping

from headrace.agent.domain.commands import Command, MarginalCost, Mode
from headrace.agent.domain.periods import PeriodStart, utc
from headrace.agent.domain.plan import DispatchPlan
from headrace.agent.domain.planner import Planner, Solved, SolverFailed
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series_kinds import SeriesSource
from headrace.agent.engine.events import Advise, Decide, Event, Reconnected, Started, Stopping
from headrace.agent.engine.order_placer import OrderPlacer
from headrace.agent.engine.orders.blotter import BlotterView
from headrace.agent.engine.orders.reconciliation import Reconciliation
from headrace.agent.engine.reporting.assumptions import AssumptionAlarms
from headrace.agent.engine.reporting.decisions import DecisionReporter
from headrace.agent.engine.reporting.open_imbalance import OpenImbalanceAlarms
from headrace.agent.engine.reporting.reserve_shortfall import ReserveShortfallAlarms
from headrace.agent.engine.reporting.schedules import ScheduleReporter
from headrace.agent.engine.risk.holds import StandingAlarm
from headrace.agent.engine.risk.restrictions import TradingRestrictions
from headrace.agent.engine.snapshot import restore

FAILURE_ALARM_SECONDS = 600.0
"""While planning keeps failing, the desk is told this often."""


class Engine:
    def __init__(self, portfolio: Portfolio, strategy: Planner, started: Started) -> None:
        self.intake = restore(started.snapshot, portfolio)
        """For the journal, which saves and rebuilds it. Others read the properties below."""
        self._updater, self.state = self.intake.updater, self.intake.state
        self.plan: DispatchPlan | None = None
        self._solver_failures = 0
        self._strategy, self._started = strategy, started
        self._reconciliation = Reconciliation(self._updater.blotter)
        # In paper trading no unit hears the schedule.
        self._restrictions = TradingRestrictions(
            self._updater,
            inputs=self.intake.status,
            risk=self.intake.risk,
            reconciliation=self._reconciliation,
            units_follow_schedule=started.mode != "paper",
        )
        self._schedules = ScheduleReporter(self.state, self._updater.series.writer(SeriesSource.SCHEDULE))
        self._decisions = DecisionReporter(self.state, is_advisory=started.mode == "advisory")
        self._orders = OrderPlacer(self.intake, strategy, started, decisions=self._decisions, on_failure=self._failed)
        self._reserves, self._imbalances = ReserveShortfallAlarms(self.state), OpenImbalanceAlarms(self.state)
        self._assumptions = AssumptionAlarms()
        self._solved: list[Solved] = []
        self._failure_told_at = 0.0
        self._advised_revision: int | None = None
        self._searched_revision: int | None = None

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
        return self._updater.blotter

    @property
    def order_deadlines(self) -> Mapping[PeriodStart, float]:
        """For each period that has had a book: the last time at which an order may be sent."""
        return self._updater.books.order_deadlines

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
                return self._decide(event.now)
            case Advise():
                return self._advise()
            case Solved():
                self._solved.append(event)
            case Reconnected():
                self._updater.drop_books()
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
            self._updater.next_change(),
            self._reconciliation.next_deadline(),
            self._restrictions.next_deadline(),
            self._imbalances.next_deadline(),
        )

    def search_job(self) -> Callable[[], Solved] | None:
        """The MILP on the newest state, unless it has had that state already."""
        if self._searched_revision == self.state.revision or not self.state.now:
            return None
        self._searched_revision = self.state.revision
        return self._strategy.search_job(self.state)

    def ladder_job(self) -> Iterator[MarginalCost] | None:
        return self._strategy.ladder_job(self.state)

    def _decide(self, now: float) -> list[Command]:
        alarms = self.intake.process_batch(now)
        before_orders = [
            *self._reconciliation.review(self.state.now),
            *self._restrictions.review(),
            *self._orders.review_resting(),
        ]
        while self._solved:
            self._adopt(self._solved.pop(0))
        return [*before_orders, *self._orders.trade(), *alarms]

    def _adopt(self, solved: Solved) -> None:
        try:
            self._strategy.adopt(self.state, solved)
        except SolverFailed as failure:
            self._failed(failure)
        self._orders.propose_again()
        self._advised_revision = None
        self._imbalances.note_search(solved.unavoidable_mw)

    @property
    def solver_failures(self) -> int:
        return self._solver_failures

    def count_solver_failure(self) -> None:
        """Also for the caller of a job that has failed."""
        self._solver_failures += 1

    def take_solver_failures(self) -> int:
        """The number since the last call, for a counter that outlives this engine."""
        failures, self._solver_failures = self._solver_failures, 0
        return failures

    def _failed(self, failure: SolverFailed) -> None:
        self.count_solver_failure()
        if abs(self.state.now - self._failure_told_at) >= FAILURE_ALARM_SECONDS:
            self._failure_told_at = self.state.now
            self.intake.alarms.add("planning", f"planning failed, and no order is sent until it works: {failure}")

    def _advise(self) -> list[Command]:
        plan = running = None
        if self._advised_revision != self.state.revision:
            self._advised_revision = self.state.revision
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
        as_of, held = self.intake.status.as_of, self._restrictions.reason or self._orders.held
        decision = self._decisions.decision(plan, utc(as_of), held) if as_of else None
        reports = [command for command in (schedule, decision) if command]
        is_trading = any(order.is_open and not order.trade.rests for order in self.blotter.unsettled.values())
        alarms = [
            *self._reserves.alarms(self.plan),
            *self._imbalances.alarms(self.plan, is_trading),
            *self._assumptions.alarms(self.plan, self.state.now),
        ]
        return [*self._orders.quote(), *reports, *alarms]
