"""What our orders and the venue's answers set off: use of the limits, a back-off, a held period, or a halt."""

from collections.abc import Iterator, Sequence

from headrace.agent.domain.message_fields import MAX_TEXT_LENGTH
from headrace.agent.domain.messages import Execution
from headrace.agent.domain.periods import PeriodStart, local
from headrace.agent.engine.alarms import RaiseAlarm, describe_periods
from headrace.agent.engine.inputs.state_updater import StateUpdater
from headrace.agent.engine.orders.blotter import Booking, Fill
from headrace.agent.engine.orders.order_record import OrderRecord
from headrace.agent.engine.risk import loss_guard
from headrace.agent.engine.risk.backoff import Backoff
from headrace.agent.engine.risk.halt_switch import HaltSwitch
from headrace.agent.engine.risk.limit_usage import LimitUsage, charge_for
from headrace.agent.engine.risk.status import RiskStatus


class OrderGuards:
    def __init__(
        self, updater: StateUpdater, *, risk: RiskStatus, usage: LimitUsage, switch: HaltSwitch, alarm: RaiseAlarm
    ) -> None:
        self._updater, self._state = updater, updater.state
        self._risk, self._usage, self._switch, self._alarm = risk, usage, switch, alarm
        self._last_book_traded: dict[PeriodStart, int] = {}
        """By its number among the period's books."""

    def note_sent(self, orders: Sequence[OrderRecord]) -> None:
        now = self._state.now
        self._usage.count_orders(len(orders), now)
        for order in orders:
            if not order.trade.rests:
                period = order.trade.period
                book_number = self._updater.books.counts.get(period, 0)
                is_new_book = self._last_book_traded.get(period) != book_number
                self._last_book_traded[period] = book_number
                self._risk.backoffs.setdefault(period, Backoff()).note_sent(order.id, now, is_new_book=is_new_book)

    def note_report(self, report: Execution, booking: Booking) -> None:
        """After the blotter has recorded it."""
        if booking.fill:
            self._usage.count_fill(charge_for(self._state, booking.fill), report.time.timestamp())
        if order := self._updater.blotter.orders.get(report.order_id):
            self._count_miss(report, order)
            if booking.fill and not (booking.is_foreign or booking.is_undone):
                self._count_loss(booking.fill, order)
        terms = f"{report.side} {report.mw} MW at {report.price}"
        if booking.is_undone:
            self._alarm("fill_undone", f"the venue has undone a fill of order {report.order_id}: {terms}")
        if booking.is_foreign:
            self._alarm("unknown_fill", f"a fill that matches no order of ours counts in the position: {terms}")
        if booking.is_rejection:
            self._count_rejection(report)
        elif (booking.periods or booking.is_acceptance) and report.state != "rejected":
            self._usage.clear_rejections()

    def _count_miss(self, report: Execution, order: OrderRecord) -> None:
        state, period = self._state, order.trade.period
        if order.trade.rests or report.state == "accepted" or (backoff := self._risk.backoffs.get(period)) is None:
            return
        missed = report.state in ("expired", "cancelled") and not order.asked and order.remaining.kw > 0
        gate = state.portfolio.market.gate_closure(period)
        if backoff.note_answer(order.id, missed=missed, now=state.now, gate=gate) and backoff.times == 1:
            self._alarm(
                "vanishing",
                f"the levels that our orders go for keep vanishing in {local(period, state.portfolio.timezone)}, last "
                f"at {order.trade.price:.2f}. The period is left alone for a minute, and for longer if this goes on",
            )

    def _count_loss(self, fill: Fill, order: OrderRecord) -> None:
        portfolio, losses = self._state.portfolio, self._risk.losses
        before_eur, limit_eur = losses.period_eur.get(fill.period, 0.0), loss_guard.period_limit_eur(portfolio)
        losses.count(self._state, fill, order)
        if before_eur <= limit_eur < (lost_eur := losses.period_eur[fill.period]):
            self._alarm(
                "loss",
                f"{local(fill.period, portfolio.timezone)} has lost {lost_eur:,.0f} € by trading back and forth or "
                f"against our own cost, and the limit is {limit_eur:,.0f} €. It is held until a resume",
            )
        if losses.day_eur > (limit_eur := loss_guard.daily_limit_eur(portfolio)) and not self._switch.is_halted:
            reason = (
                f"today has lost {losses.day_eur:,.0f} € by trading back and forth or against our own cost, "
                f"and the limit is {limit_eur:,.0f} €"
            )
            self._switch.halt(reason, self._state.now)
            self._alarm("loss", f"halted, as {reason}")

    def _count_rejection(self, report: Execution) -> None:
        usage = self._usage
        usage.count_rejection()
        if usage.rejections >= self._state.portfolio.limits.max_rejections and not self._switch.is_halted:
            reason = f"{usage.rejections} orders in a row were rejected: {report.reason or 'no reason given'}"
            self._switch.halt(reason[:MAX_TEXT_LENGTH], self._state.now)
            self._alarm("breaker", f"halted, as {self._risk.halt}")

    def resume(self) -> None:
        self._risk.losses.release(self._state.portfolio)
        self._risk.backoffs = {}
        self._usage.clear_rejections()

    def turn_day(self, day: int) -> None:
        risk, now = self._risk, self._state.now
        self._usage.turn_to(day)
        risk.losses.turn_day(self._updater.forgotten_before)
        risk.backoffs = {period: backoff for period, backoff in risk.backoffs.items() if period >= now}
        self._last_book_traded = {period: book for period, book in self._last_book_traded.items() if period >= now}

    def periods_held_for_losses(self) -> list[PeriodStart]:
        """Those that have not begun."""
        return [period for period in self._risk.losses.held(self._state.portfolio) if period >= self._state.now]

    def concerns(self) -> Iterator[str]:
        state = self._state
        if held := self.periods_held_for_losses():
            yield f"Held for its losses until a resume: {describe_periods(state.portfolio, held)}"
        if left := [period for period, backoff in self._risk.backoffs.items() if backoff.until > state.now]:
            yield f"Closed for now, as our orders keep missing: {describe_periods(state.portfolio, left)}"
