"""Chases orders whose fate is unknown, and decides which periods are open for trading."""

from collections.abc import Mapping
from math import inf

from headrace.agent.domain.commands import Alarm, Cancel, Command
from headrace.agent.domain.periods import utc
from headrace.agent.engine.intake import Intake
from headrace.agent.engine.orders.blotter import ANSWER_SECONDS, OrderRecord
from headrace.agent.engine.risk.holds import HOLDS_DEPEND_ON, Holds, StandingAlarm, holds_of


def cancel(ticket: OrderRecord, now: float) -> Cancel:
    ticket.ask_at, ticket.asked = now + ANSWER_SECONDS, True
    ticket.overdue_at = min(ticket.overdue_at, now + 2 * ANSWER_SECONDS)
    return Cancel(time=utc(now), order_id=ticket.id)


class Supervisor:
    """Writes `state.closed` and `state.held`."""

    def __init__(self, intake: Intake, units_follow: bool) -> None:
        """On paper no unit hears the schedule, so none is expected to follow it."""
        self._units_follow = units_follow
        self._intake, self._state, self._unsettled = intake, intake.state, intake.updater.blotter.unsettled
        self._holds = Holds()
        self._basis: object = None
        self._awaited: set[str] = set()
        self._unanswered: set[str] = set()
        self._stopping = False
        self.pause: str | None = None
        self.reason = ""
        """Why some or all periods are closed."""
        self.reconcile()

    def reconcile(self) -> None:
        """Nothing is traded until the venue has answered for each open order, or is overdue with it."""
        self._awaited = set(self._unsettled) - self._unanswered
        self._restart_clocks = True
        self.pause = "learning the fate of open orders" if self._awaited else self.pause

    def stop(self) -> None:
        self._stopping = self._restart_clocks = True

    def review(self) -> list[Command]:
        commands, state, intake = self._chase(), self._state, self._intake
        basis = state.revisions.of(HOLDS_DEPEND_ON), state.horizon()
        if basis != self._basis or state.now >= self._holds.until:
            self._basis = basis
            commands += self._hold()
        self._unanswered &= self._unsettled.keys()
        self._awaited = self._awaited & self._unsettled.keys() - self._unanswered
        self.pause = "learning the fate of open orders" if self._awaited else self._holds.pause
        if everywhere := intake.status.halt or self.pause or ("stopping" if self._stopping else None):
            closed, self.reason = frozenset(state.horizon()), everywhere
        else:
            closed = self._holds.closed | {self._unsettled[order].trade.period for order in self._unanswered}
            self.reason = self._holds.reason or ("an order has not been answered" if self._unanswered else "")
        intake.updater.close_periods(closed)
        return commands

    @property
    def standing(self) -> Mapping[str, StandingAlarm]:
        return self._holds.standing

    def _hold(self) -> list[Alarm]:
        state, status, told = self._state, self._intake.status, self._holds.standing
        status.off_advice.review(state, readings_hold="scada" in status.heartbeats)
        if not self._units_follow:
            status.off_advice.units.clear()
        self._holds = holds_of(state, status)
        self._intake.updater.hold_assets(self._holds.assets)
        new = (standing for subject, standing in self._holds.standing.items() if subject not in told)
        return [Alarm(time=utc(state.now), kind=kind, text=text) for kind, text in new]

    def _chase(self) -> list[Command]:
        """A cancel withdraws an open order, and makes the venue repeat what became of a finished one."""
        now, commands = self._state.now, list[Command]()
        for ticket in self._unsettled.values():
            if self._restart_clocks:
                ticket.ask_at = now
                ticket.overdue_at = ticket.overdue_at if ticket.ending else now + 2 * ANSWER_SECONDS
            if ticket.ask_at <= now:
                commands.append(cancel(ticket, now))
            if ticket.overdue_at <= now and ticket.id not in self._unanswered:
                self._unanswered.add(ticket.id)
                text = f"order {ticket.id} has not been answered. It counts as exposure, and its period is closed"
                commands.append(Alarm(time=utc(now), kind="unanswered", text=text))
        self._restart_clocks = False
        return commands

    def next_deadline(self) -> float:
        due = (min(t.ask_at, inf if t.id in self._unanswered else t.overdue_at) for t in self._unsettled.values())
        return min([self._holds.until, *due])
