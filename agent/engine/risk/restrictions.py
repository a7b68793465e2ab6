"""Decides which periods are closed for trading, and which assets are held."""

from collections.abc import Mapping

from headrace.agent.domain.commands import Alarm
from headrace.agent.domain.periods import PeriodStart, utc
from headrace.agent.engine.inputs.state_updater import StateUpdater
from headrace.agent.engine.inputs.status import InputStatus
from headrace.agent.engine.orders.reconciliation import Reconciliation
from headrace.agent.engine.risk.holds import HOLDS_DEPEND_ON, Holds, StandingAlarm, holds_of
from headrace.agent.engine.risk.status import RiskStatus


class TradingRestrictions:
    """Sets `state.closed` and `state.held`, by the halt, the holds and the orders that are unanswered."""

    def __init__(
        self,
        updater: StateUpdater,
        *,
        inputs: InputStatus,
        risk: RiskStatus,
        reconciliation: Reconciliation,
        units_follow_schedule: bool,
    ) -> None:
        self._updater, self._state, self._inputs, self._risk = updater, updater.state, inputs, risk
        self._reconciliation, self._units_follow_schedule = reconciliation, units_follow_schedule
        self._holds = Holds()
        self._holds_basis: tuple[int, tuple[PeriodStart, ...]] | None = None
        self._is_stopping = False
        self.reason = ""
        """Why some or all periods are closed."""

    @property
    def pause(self) -> str | None:
        """Why nothing at all is traded, other than a halt."""
        return "learning the fate of open orders" if self._reconciliation.is_under_way else self._holds.pause

    @property
    def standing_alarms(self) -> Mapping[str, StandingAlarm]:
        return self._holds.standing

    def stop(self) -> None:
        self._is_stopping = True

    def review(self) -> list[Alarm]:
        """After the reconciliation's own review."""
        state, alarms = self._state, []
        basis = state.revisions.of(HOLDS_DEPEND_ON), state.horizon()
        if basis != self._holds_basis or state.now >= self._holds.until:
            self._holds_basis = basis
            alarms = self._update_holds()
        if reason := self._risk.halt or self.pause or ("stopping" if self._is_stopping else None):
            closed, self.reason = frozenset(state.horizon()), reason
        else:
            unanswered = self._reconciliation.unanswered_periods()
            closed = self._holds.closed | unanswered
            self.reason = self._holds.reason or ("an order has not been answered" if unanswered else "")
        self._updater.close_periods(closed)
        return alarms

    def next_deadline(self) -> float:
        return self._holds.until

    def _update_holds(self) -> list[Alarm]:
        state, inputs, told = self._state, self._inputs, self._holds.standing
        inputs.off_advice.review(state, readings_hold="scada" in inputs.heartbeats)
        if not self._units_follow_schedule:
            inputs.off_advice.units.clear()
        self._holds = holds_of(state, inputs, self._risk)
        self._updater.hold_assets(self._holds.assets)
        new = (alarm for subject, alarm in self._holds.standing.items() if subject not in told)
        return [Alarm(time=utc(state.now), kind=kind, text=text) for kind, text in new]
