"""What the venue's answers to our own orders set off: a back-off from a period, a held period, or a halt."""

from collections.abc import Iterator

from headrace.agent.domain.messages import Execution
from headrace.agent.domain.periods import PeriodStart, local
from headrace.agent.domain.state import State
from headrace.agent.engine.alarms import RaiseAlarm, describe_periods
from headrace.agent.engine.inputs.status import InputStatus
from headrace.agent.engine.orders.blotter import Fill, OrderRecord
from headrace.agent.engine.risk import loss_guard
from headrace.agent.engine.risk.backoff import Backoff


class OrderGuards:
    def __init__(self, state: State, status: InputStatus, alarm: RaiseAlarm) -> None:
        self._state, self._status, self._alarm = state, status, alarm
        self._books: dict[PeriodStart, int] = {}

    def sent(self, ticket: OrderRecord, book: int) -> None:
        """`book` counts the period's books."""
        if not ticket.trade.rests:
            period = ticket.trade.period
            is_new_book, self._books[period] = self._books.get(period) != book, book
            self._status.backoffs.setdefault(period, Backoff()).sent(ticket.id, self._state.now, is_new_book)

    def answered(self, report: Execution, ticket: OrderRecord) -> None:
        state, period = self._state, ticket.trade.period
        if ticket.trade.rests or report.state == "accepted" or (backoff := self._status.backoffs.get(period)) is None:
            return
        missed = report.state in ("expired", "cancelled") and not ticket.asked and ticket.remaining.kw > 0
        gate = state.portfolio.market.gate_closure(period)
        if backoff.answered(ticket.id, missed, state.now, gate) and backoff.times == 1:
            self._alarm(
                "vanishing",
                f"the levels that our orders go for keep vanishing in {local(period, state.portfolio.timezone)}, last "
                f"at {ticket.trade.price:.2f}. The period is left alone for a minute, and for longer if this goes on",
            )

    def filled(self, fill: Fill, ticket: OrderRecord) -> str | None:
        """Returns the reason for a halt, if there is one."""
        portfolio, losses = self._state.portfolio, self._status.losses
        before_eur, limit_eur = losses.period_eur.get(fill.period, 0.0), loss_guard.period_limit_eur(portfolio)
        losses.count(self._state, fill, ticket)
        if before_eur <= limit_eur < (lost_eur := losses.period_eur[fill.period]):
            self._alarm(
                "loss",
                f"{local(fill.period, portfolio.timezone)} has lost {lost_eur:,.0f} € by trading back and forth or "
                f"against our own cost, and the limit is {limit_eur:,.0f} €. It is held until a resume",
            )
        if losses.day_eur <= (limit_eur := loss_guard.daily_limit_eur(portfolio)):
            return None
        return (
            f"today has lost {losses.day_eur:,.0f} € by trading back and forth or against our own cost, "
            f"and the limit is {limit_eur:,.0f} €"
        )

    def resume(self) -> None:
        status = self._status
        status.losses.release(self._state.portfolio)
        # One that lifts a halt says nothing of a unit's meter.
        if status.off_advice.units and not status.halt:
            names = ", ".join(status.off_advice.units)
            self._alarm("assumed", f"the resume is taken to say that {names} can run. Its meter is ignored for an hour")
            status.off_advice.excuse(self._state.now)
        status.backoffs = {}

    def turn_day(self, forget_before: float) -> None:
        self._status.losses.turn_day(forget_before)
        self._books = {period: book for period, book in self._books.items() if period >= self._state.now}
        self._status.backoffs = {period: b for period, b in self._status.backoffs.items() if period >= self._state.now}

    def concerns(self) -> Iterator[str]:
        state, status = self._state, self._status
        if held := [period for period in status.losses.held(state.portfolio) if period >= state.now]:
            yield f"Held for its losses until a resume: {describe_periods(state.portfolio, held)}"
        if left := [period for period, backoff in status.backoffs.items() if backoff.until > state.now]:
            yield f"Left alone, as levels keep vanishing: {describe_periods(state.portfolio, left)}"
