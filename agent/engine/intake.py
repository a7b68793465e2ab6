"""Screens each batch of messages and takes it in. With the orders sent, this is all that a restart must rebuild."""

import re
from collections.abc import Hashable, Iterable, Sequence
from datetime import datetime

from headrace.agent.domain.commands import Alarm, AlarmKind, Cancel, NewOrder
from headrace.agent.domain.lots import to_kw
from headrace.agent.domain.messages import (
    Book,
    Clock,
    Commitment,
    Control,
    Execution,
    Forecast,
    HandTrade,
    Heartbeat,
    Message,
    Scada,
)
from headrace.agent.domain.periods import DAY, delivery_day, local, period_at, utc
from headrace.agent.domain.plan import OrderIntent
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import COMMON
from headrace.agent.engine.events import CLOCK_SKEW_SECONDS
from headrace.agent.engine.inputs import clock_screen, meter_screen
from headrace.agent.engine.inputs import commitment_screen as duty_screen
from headrace.agent.engine.inputs.commitment_screen import Obligation
from headrace.agent.engine.inputs.hand_trade_screen import HandTradeScreen
from headrace.agent.engine.inputs.meter_history import MeterHistory
from headrace.agent.engine.inputs.plausibility import out_of_range
from headrace.agent.engine.inputs.state_updater import StateUpdater
from headrace.agent.engine.inputs.status import InputStatus
from headrace.agent.engine.inputs.water_value_screen import WaterValueScreen
from headrace.agent.engine.orders.blotter import ANSWER_SECONDS, Fill, OrderRecord
from headrace.agent.engine.risk.limit_usage import LimitUsage
from headrace.agent.engine.risk.order_guards import OrderGuards

MAX_LEAD_SECONDS = 31 * DAY
MAX_EARLY_MESSAGES = 5000
REPEAT_SECONDS = 600.0
"""How long what is set aside for the same cause raises no second alarm."""


class Intake:
    def __init__(self, portfolio: Portfolio, status: InputStatus | None = None) -> None:
        self.updater = StateUpdater(portfolio)
        self.state = self.updater.state
        self.status, self.usage = status or InputStatus(), LimitUsage()
        self.forecast_came = False
        self.screens_desk = True
        """False while following a journal whose writer took in every hand trade and water value."""
        self._batch: list[Message] = []
        self._told: dict[Hashable, float] = {}
        self._held_at_start: list[tuple[AlarmKind, str]] = []
        self._alarms: list[Alarm] = []
        self._trades = HandTradeScreen(self.updater, self.status, self.alarm)
        self._water_values = WaterValueScreen(self.state, self.status, self._alarm_once)
        self._order_guards = OrderGuards(self.state, self.status, self.alarm)

    def receive(self, message: Message) -> None:
        self._batch.append(message)

    def concerns(self) -> list[str]:
        """What is set aside, held or overridden just now, the gravest first."""
        clock = self.status.clock_behind
        halted = [] if clock is None else [f"Halted, as {clock_screen.describe(self.updater, clock)}"]
        return [*halted, *(text for _, text in self._held())]

    def awaits_resume(self) -> bool:
        """Whether something is held that a resume would confirm."""
        status, now = self.status, self.state.now
        is_loss_held = any(period >= now for period in status.losses.held(self.state.portfolio))
        doubts = status.held_trades, status.held_water_values, status.off_advice.units, *status.meter_faults.values()
        return is_loss_held or any(doubts)

    def _held(self) -> list[tuple[AlarmKind, str]]:
        texts: list[tuple[AlarmKind, Iterable[str]]] = [
            ("set_aside", self._trades.concerns()),
            ("loss" if self.status.losses.held(self.state.portfolio) else "vanishing", self._order_guards.concerns()),
            ("set_aside", duty_screen.concerns(self.status, self.state)),
            ("set_aside", self._water_values.concerns()),
            ("assumed", self._water_values.overrides()),
            ("set_aside", meter_screen.concerns(self.status)),
        ]
        return [(kind, text) for kind, own in texts for text in own]

    def repeat_alarms(self, untold: Sequence[Alarm]) -> None:
        """After a start. The next batch also tells of whatever is held now and is still held then."""
        waiting = {alarm.text for alarm in self._alarms}
        self._held_at_start = [(kind, text) for kind, text in self._held() if text not in waiting]
        self._alarms += [alarm for alarm in untold if alarm.text not in waiting]

    def process_batch(self, now: float) -> list[Alarm]:
        """A message from the future waits for the clock's next step, as it may only have overtaken that."""
        status, moved = self.status, now > self._clock
        self._check_clock(now)
        stale = self.updater.advance(now, status.as_of)
        self._turn_day()
        batch, self._batch = self._batch, []
        if moved:
            early, status.early = status.early, []
            for message in early:
                self._screen(message)
        for message in self._without_replaced_books(batch):
            if self._is_early(message) and not moved and len(status.early) < MAX_EARLY_MESSAGES:
                status.early.append(message)
            else:
                self._screen(message)
        if stale := [period for period in stale if self.updater.books.is_stale(period)]:
            first = local(min(stale), self.state.portfolio.timezone)
            self.alarm("stale", f"the books of {len(stale)} periods from {first} are stale, and not traded")
        if self._held_at_start:
            for kind, text in self._held():
                if (kind, text) in self._held_at_start:
                    self.alarm(kind, text)
            self._held_at_start = []
        alarms, self._alarms = self._alarms, []
        return alarms

    @property
    def _clock(self) -> float:
        return self.status.clock_behind or self.state.now

    def _check_clock(self, now: float) -> None:
        status, was_behind = self.status, self.status.clock_behind is not None
        status.clock_behind = now if clock_screen.is_behind(self.state, now) else None
        if status.clock_behind is not None and not was_behind:
            reason = clock_screen.describe(self.updater, now)
            self.halt(status.halt or reason, now)
            # Only a resume that is issued after this alarm may accept the clock, and any such must be able to.
            status.control_time = now
            self.alarm("clock", f"halted, as {reason}")

    def _turn_day(self) -> None:
        if (day := delivery_day(self.state.now).toordinal()) != self.usage.day:
            status, edge = self.status, self.updater.forgotten_before
            self.usage.turn_to(day)
            status.first_committed = {p: t for p, t in status.first_committed.items() if p in self.state.committed}
            status.disputed = [dispute for dispute in status.disputed if dispute.end > edge]
            self._trades.forget_before(edge)
            self._order_guards.turn_day(edge)

    def _without_replaced_books(self, batch: list[Message]) -> list[Message]:
        newest: dict[datetime, datetime] = {}
        for message in batch:
            if isinstance(message, Book) and not self._is_early(message):
                newest[message.start] = max(newest.get(message.start, message.time), message.time)
        return [m for m in batch if not isinstance(m, Book) or m.time >= newest.get(m.start, m.time)]

    def _is_early(self, message: Message) -> bool:
        if isinstance(message, Control):
            return message.action == "resume" and message.time.timestamp() > self._clock + CLOCK_SKEW_SECONDS
        always = isinstance(message, Execution | HandTrade | Clock)
        return not always and message.time.timestamp() > self.state.now + CLOCK_SKEW_SECONDS

    def _screen(self, message: Message) -> None:
        if not isinstance(message, Book):
            self.updater.note_screening()
        if (cause := self._objection(message)) is None:
            time = message.time.timestamp()
            self._take(message, time if time <= self.state.now + CLOCK_SKEW_SECONDS else self.state.now)
        elif isinstance(message, Scada):
            meter_screen.set_aside(message, cause, self.status, self.state, self._alarm_once)
        else:
            names = (getattr(message, key, None) for key in ("type", "kind", "asset", "product"))
            # The next forecast or book makes up for this one. Of the others, each span is a loss of its own.
            span = None if isinstance(message, Forecast | Book | Heartbeat) else getattr(message, "start", message.time)
            self._alarm_once("set_aside", f"{' '.join(filter(None, names))}: {cause}", span)
            if isinstance(message, Obligation):
                duty_screen.dispute(self.status, message, self.state.portfolio.market.period_seconds)

    def _objection(self, message: Message) -> str | None:
        if self._is_early(message):
            return f"it is stamped {message.time.timestamp() - self._clock:.0f} s in the future"
        if (
            isinstance(message, Book | Forecast | Obligation)
            and message.start.timestamp() > self.state.now + MAX_LEAD_SECONDS
        ):
            return f"it starts more than {MAX_LEAD_SECONDS // DAY} days ahead"
        if isinstance(message, Book):
            return None
        if isinstance(message, Scada):
            return meter_screen.objection(message, self.status, self.state)
        return out_of_range(message, self.state.portfolio)

    def _take(self, message: Message, time: float) -> None:
        status = self.status
        status.as_of = max(status.as_of, time)
        if isinstance(message, Obligation):
            duty_screen.settle(status, message, self.state.portfolio.market.period_seconds)
        elif isinstance(message, Scada):
            meter_screen.used(message, status, self.alarm)
            if meter_screen.is_confirmed_by_resume(message, status):
                self.updater.confirm_gauge(message)
        match message:
            case Execution():
                self._record(message)
            case HandTrade() | Forecast(is_water_value=True) if not self.screens_desk:
                self.updater.take(message)
            case HandTrade():
                self._trades.take(message, min(time, self._clock))
            case Control():
                self._obey(message, time)
            case Heartbeat():
                status.heartbeats[message.feed] = max(status.heartbeats.get(message.feed, 0), time)
            case Forecast(is_water_value=True) if not self._water_values.admits(message, min(time, self._clock)):
                self.forecast_came = True
            case _ if self.updater.take(message):
                self.forecast_came |= isinstance(message, Forecast)
                if isinstance(message, Commitment):
                    status.first_committed |= dict.fromkeys(
                        self.state.committed - status.first_committed.keys(), self.state.now
                    )
                if isinstance(message, Scada) and message.asset in self.state.portfolio.units:
                    status.off_advice.read(self.state, message.asset, self.state.powers[message.asset])
                is_farm_forecast = isinstance(message, Forecast) and message.is_farm_output
                if is_farm_forecast or (isinstance(message, Scada) and message.quantity != "power_mw"):
                    asset = getattr(message, "asset", "")
                    status.heard[asset] = max(status.heard.get(asset, 0), time)

    def _obey(self, control: Control, time: float) -> None:
        status = self.status
        if control.action == "halt":
            self.halt(control.reason or "halted by the desk", time)
        elif time <= status.control_time:
            if status.halt:
                self.alarm("set_aside", "control: this resume is not newer than the halt")
            elif status.held_trades or status.held_water_values:
                self.alarm("set_aside", "control: this resume is not newer than the last, and confirms nothing")
        elif status.clock_behind is None or clock_screen.can_return(self.updater, self._clock):
            self._resume(time)
        else:
            self.alarm("clock", f"a resume cannot lift this halt: {clock_screen.describe(self.updater, self._clock)}")

    def _resume(self, time: float) -> None:
        """It is also the desk's word that the clock, the meters and what is held are right as they now stand."""
        status = self.status
        if status.clock_behind is not None:
            clock_screen.return_to(status.clock_behind, self.updater, status, self.usage)
            self._turn_day()
        self._order_guards.resume()
        status.halt, status.control_time, self.usage.rejections = None, time, 0
        status.meters, status.meter_faults = MeterHistory(vouched_for=True), {}
        self._told.clear()
        self._trades.confirm(time)
        for forecast in self._water_values.confirm(time):
            self.forecast_came |= self.updater.take(forecast)
        if status.held_water_values or any(held.since > time for held in status.held_trades.values()):
            self.alarm("set_aside", "control: this resume is older than what is held, and does not confirm it")

    def halt(self, reason: str, time: float) -> None:
        if self.status.halt is None:
            for ticket in self.updater.blotter.unsettled.values():
                ticket.ask_at = 0.0
        time = min(time, self.status.clock_behind or time)
        self.status.halt, self.status.control_time = reason, max(self.status.control_time, time)
        self.updater.note_screening()

    def _record(self, message: Execution) -> None:
        recorded, usage = self.updater.record(message), self.usage
        if recorded.fill:
            turnover_eur, loss_eur = self.worth(recorded.fill)
            if delivery_day(message.time.timestamp()).toordinal() < usage.day:
                # Yesterday's gain, heard of late, makes no room for losses today.
                loss_eur = max(loss_eur, 0)
            usage.turnover_eur, usage.loss_eur = usage.turnover_eur + turnover_eur, usage.loss_eur + loss_eur
        if ticket := self.updater.blotter.orders.get(message.order_id):
            self._order_guards.answered(message, ticket)
            is_own_fill = not (recorded.is_foreign or recorded.is_undone)
            reason = self._order_guards.filled(recorded.fill, ticket) if recorded.fill and is_own_fill else None
            if reason and not self.status.halt:
                self.halt(reason, self.state.now)
                self.alarm("loss", f"halted, as {reason}")
        terms = f"{message.side} {message.mw} MW at {message.price}"
        if recorded.is_undone:
            self.alarm("fill_undone", f"the venue has undone a fill of order {message.order_id}: {terms}")
        if recorded.is_foreign:
            self.alarm("unknown_fill", f"a fill that matches no order of ours counts in the position: {terms}")
        if recorded.is_rejection:
            usage.rejections += 1
            if usage.rejections >= self.state.portfolio.limits.max_rejections and not self.status.halt:
                self.halt(
                    f"{usage.rejections} orders in a row were rejected: {message.reason or 'no reason given'}"[:200],
                    self.state.now,
                )
                self.alarm("breaker", f"halted, as {self.status.halt}")
        elif (recorded.periods or recorded.is_acceptance) and message.state != "rejected":
            usage.rejections = 0

    def worth(self, fill: Fill) -> tuple[float, float]:
        """A trade's turnover, and what it loses against spot with its fee."""
        market = self.state.portfolio.market
        mwh = fill.kw / 1000 * market.period_hours
        spot = self.state.get(SeriesKind.SPOT).values.get(fill.period, fill.price)
        return abs(mwh * fill.price), mwh * (spot - fill.price) + abs(mwh) * market.trade_fee_eur_mwh

    def record_sent(self, orders: Sequence[NewOrder], groups: Sequence[str] | None = None) -> None:
        tickets = []
        for order, group in zip(orders, groups or [COMMON] * len(orders), strict=True):
            kw, closing_kw, due = to_kw(order.mw), to_kw(order.closes_mw), self.state.now + ANSWER_SECONDS
            trade = OrderIntent(
                period_at(order.start), group, order.side, order.price, kw, closing_kw, order.kind == "limit"
            )
            overdue, expires = due + ANSWER_SECONDS, order.expires.timestamp()
            ticket = OrderRecord(
                order.id, trade, due, overdue_at=overdue, expires_at=expires, break_even=order.break_even
            )
            self._order_guards.sent(ticket, self.updater.books.counts.get(trade.period, 0))
            tickets.append(ticket)
        self.updater.add_orders(tickets)
        sent_at = self.usage.sent_at
        sent_at.extend([self.state.now] * len(orders))
        while sent_at and sent_at[0] <= self.state.now - 60:
            sent_at.popleft()

    def record_cancel(self, cancel: Cancel) -> None:
        self.updater.blotter.mark_cancel_sent(cancel.order_id)

    def _alarm_once(self, kind: AlarmKind, text: str, span: datetime | None = None) -> None:
        """The text is `subject: cause`. Causes that differ only in their numbers are the same."""
        subject, _, cause = text.partition(": ")
        key, now = (subject, re.sub(r"[\d.,+-]+(e[+-]\d+)?", "", cause), span), self._clock
        while self._told and abs(now - next(iter(self._told.values()))) >= REPEAT_SECONDS:
            del self._told[next(iter(self._told))]
        if key not in self._told:
            self._told[key] = now
            self.alarm(kind, text)

    def alarm(self, kind: AlarmKind, text: str) -> None:
        """It goes out with the next batch."""
        self._alarms.append(Alarm(time=utc(self._clock), kind=kind, text=text))
