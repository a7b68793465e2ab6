"""Screens each batch of messages and takes it in. With the orders sent, this is all that a restart must rebuild."""

import re
from collections.abc import Hashable, Iterable, Sequence
from datetime import datetime

from headrace.agent.domain.commands import Alarm, AlarmKind, NewOrder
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
from headrace.agent.engine.inputs import clock_screen, meter_screen
from headrace.agent.engine.inputs import commitment_screen as duty_screen
from headrace.agent.engine.inputs.commitment_screen import Obligation
from headrace.agent.engine.inputs.hand_trade_screen import HandTradeScreen
from headrace.agent.engine.inputs.meter_history import MeterHistory
from headrace.agent.engine.inputs.plausibility import out_of_range
from headrace.agent.engine.inputs.state_updater import StateUpdater
from headrace.agent.engine.inputs.water_value_screen import WaterValueScreen
from headrace.agent.engine.memory import Tally, Watch
from headrace.agent.engine.orders.blotter import ANSWER_SECONDS, Fill, OrderRecord
from headrace.agent.engine.risk.order_guards import OrderGuards

CLOCK_SKEW_SECONDS = 60.0
MAX_LEAD_SECONDS = 31 * DAY
MAX_EARLY_MESSAGES = 5000
REPEAT_SECONDS = 600.0
"""How long what is set aside for the same cause raises no second alarm."""


class Intake:
    def __init__(self, portfolio: Portfolio, watch: Watch | None = None) -> None:
        self.knowledge = StateUpdater(portfolio)
        self.state = self.knowledge.state
        self.watch, self.tally = watch or Watch(), Tally()
        self.forecast_came = False
        self.changes = 0
        """Counts messages other than books, even those that leave the state as it is."""
        self.screens_desk = True
        """False while following a journal whose writer took in every hand trade and water value."""
        self._batch: list[Message] = []
        self._told: dict[Hashable, float] = {}
        self._held_at_start: list[tuple[AlarmKind, str]] = []
        self._alarms: list[Alarm] = []
        self._trades = HandTradeScreen(self.knowledge, self.watch, self.alarm)
        self._water_values = WaterValueScreen(self.state, self.watch, self._alarm_once)
        self._order_guards = OrderGuards(self.state, self.watch, self.alarm)

    def hear(self, message: Message) -> None:
        self._batch.append(message)

    def concerns(self) -> list[str]:
        """What is set aside, held or overridden just now, the gravest first."""
        clock = self.watch.clock_behind
        halted = [] if clock is None else [f"Halted, as {clock_screen.describe(self.knowledge, clock)}"]
        return [*halted, *(text for _, text in self._held())]

    def awaits_resume(self) -> bool:
        """Whether something is held that a resume would confirm."""
        watch, now = self.watch, self.state.now
        is_loss_held = any(period >= now for period in watch.losses.held(self.state.portfolio))
        doubts = watch.held_trades, watch.held_water_values, watch.off_advice.units, *watch.meter_faults.values()
        return is_loss_held or any(doubts)

    def _held(self) -> list[tuple[AlarmKind, str]]:
        texts: list[tuple[AlarmKind, Iterable[str]]] = [
            ("set_aside", self._trades.concerns()),
            ("loss" if self.watch.losses.held(self.state.portfolio) else "vanishing", self._order_guards.concerns()),
            ("set_aside", duty_screen.concerns(self.watch, self.state)),
            ("set_aside", self._water_values.concerns()),
            ("assumed", self._water_values.overrides()),
            ("set_aside", meter_screen.concerns(self.watch)),
        ]
        return [(kind, text) for kind, own in texts for text in own]

    def tell_again(self, untold: Sequence[Alarm]) -> None:
        """After a start. The next batch also tells of whatever is held now and is still held then."""
        waiting = {alarm.text for alarm in self._alarms}
        self._held_at_start = [(kind, text) for kind, text in self._held() if text not in waiting]
        self._alarms += [alarm for alarm in untold if alarm.text not in waiting]

    def catch_up(self, now: float) -> list[Alarm]:
        """A message from the future waits for the clock's next step, as it may only have overtaken that."""
        watch, moved = self.watch, now > self._clock
        self._check_clock(now)
        stale = self.knowledge.advance(now, watch.as_of)
        self._turn_day()
        batch, self._batch = self._batch, []
        if moved:
            early, watch.early = watch.early, []
            for message in early:
                self._screen(message)
        for message in self._without_replaced_books(batch):
            if self._is_early(message) and not moved and len(watch.early) < MAX_EARLY_MESSAGES:
                watch.early.append(message)
            else:
                self._screen(message)
        if stale := [period for period in stale if not self.knowledge.books.is_current(period)]:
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
        return self.watch.clock_behind or self.state.now

    def _check_clock(self, now: float) -> None:
        watch, was_behind = self.watch, self.watch.clock_behind is not None
        watch.clock_behind = now if clock_screen.is_behind(self.state, now) else None
        if watch.clock_behind is not None and not was_behind:
            reason = clock_screen.describe(self.knowledge, now)
            self.halt(watch.halt or reason, now)
            # Only a resume that is issued after this alarm may accept the clock, and any such must be able to.
            watch.control_time = now
            self.alarm("clock", f"halted, as {reason}")

    def _turn_day(self) -> None:
        if (day := delivery_day(self.state.now).toordinal()) != self.tally.day:
            watch, edge = self.watch, self.knowledge.forgotten_before
            self.tally.turn_to(day)
            watch.first_committed = {p: t for p, t in watch.first_committed.items() if p in self.state.committed}
            watch.disputed = [dispute for dispute in watch.disputed if dispute.end > edge]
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
        self.changes += not isinstance(message, Book)
        if (cause := self._objection(message)) is None:
            time = message.time.timestamp()
            self._take(message, time if time <= self.state.now + CLOCK_SKEW_SECONDS else self.state.now)
        elif isinstance(message, Scada):
            meter_screen.set_aside(message, cause, self.watch, self.state, self._alarm_once)
        else:
            names = (getattr(message, key, None) for key in ("type", "kind", "asset", "product"))
            # The next forecast or book makes up for this one. Of the others, each span is a loss of its own.
            span = None if isinstance(message, Forecast | Book | Heartbeat) else getattr(message, "start", message.time)
            self._alarm_once("set_aside", f"{' '.join(filter(None, names))}: {cause}", span)
            if isinstance(message, Obligation):
                duty_screen.dispute(self.watch, message, self.state.portfolio.market.period_seconds)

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
            return meter_screen.objection(message, self.watch, self.state)
        return out_of_range(message, self.state.portfolio)

    def _take(self, message: Message, time: float) -> None:
        watch = self.watch
        watch.as_of = max(watch.as_of, time)
        if isinstance(message, Obligation):
            duty_screen.settle(watch, message, self.state.portfolio.market.period_seconds)
        elif isinstance(message, Scada):
            meter_screen.used(message, watch, self.alarm)
            meter_screen.note_vouched(message, watch, self.state)
        match message:
            case Execution():
                self._record(message)
            case HandTrade() | Forecast(is_water_value=True) if not self.screens_desk:
                self.knowledge.take(message)
            case HandTrade():
                self._trades.take(message, min(time, self._clock))
            case Control():
                self._obey(message, time)
            case Heartbeat():
                watch.heartbeats[message.feed] = max(watch.heartbeats.get(message.feed, 0), time)
            case Forecast(is_water_value=True) if not self._water_values.admits(message, min(time, self._clock)):
                self.forecast_came = True
            case _ if self.knowledge.take(message):
                self.forecast_came |= isinstance(message, Forecast)
                if isinstance(message, Commitment):
                    watch.first_committed |= dict.fromkeys(
                        self.state.committed - watch.first_committed.keys(), self.state.now
                    )
                if isinstance(message, Scada) and message.asset in self.state.portfolio.units:
                    watch.off_advice.read(self.state, message.asset, self.state.powers[message.asset])
                is_farm_forecast = isinstance(message, Forecast) and message.is_farm_output
                if is_farm_forecast or (isinstance(message, Scada) and message.quantity != "power_mw"):
                    asset = getattr(message, "asset", "")
                    watch.heard[asset] = max(watch.heard.get(asset, 0), time)

    def _obey(self, control: Control, time: float) -> None:
        watch = self.watch
        if control.action == "halt":
            self.halt(control.reason or "halted by the desk", time)
        elif time <= watch.control_time:
            if watch.halt:
                self.alarm("set_aside", "control: this resume is not newer than the halt")
            elif watch.held_trades or watch.held_water_values:
                self.alarm("set_aside", "control: this resume is not newer than the last, and confirms nothing")
        elif watch.clock_behind is None or clock_screen.can_return(self.knowledge, self._clock):
            self._resume(time)
        else:
            self.alarm("clock", f"a resume cannot lift this halt: {clock_screen.describe(self.knowledge, self._clock)}")

    def _resume(self, time: float) -> None:
        """It is also the desk's word that the clock, the meters and what is held are right as they now stand."""
        watch = self.watch
        if watch.clock_behind is not None:
            clock_screen.return_to(watch.clock_behind, self.knowledge, watch, self.tally)
            self._turn_day()
        self._order_guards.resume()
        watch.halt, watch.control_time, self.tally.rejections = None, time, 0
        watch.meters, watch.meter_faults = MeterHistory(vouched_for=True), {}
        self._told.clear()
        self._trades.confirm(time)
        for forecast in self._water_values.confirm(time):
            self.forecast_came |= self.knowledge.take(forecast)
        if watch.held_water_values or any(held.since > time for held in watch.held_trades.values()):
            self.alarm("set_aside", "control: this resume is older than what is held, and does not confirm it")

    def halt(self, reason: str, time: float) -> None:
        if self.watch.halt is None:
            for ticket in self.knowledge.blotter.unsettled.values():
                ticket.ask_at = 0.0
        time = min(time, self.watch.clock_behind or time)
        self.watch.halt, self.watch.control_time = reason, max(self.watch.control_time, time)
        self.changes += 1

    def _record(self, message: Execution) -> None:
        recorded, tally = self.knowledge.record(message), self.tally
        if recorded.fill:
            turnover_eur, loss_eur = self.worth(recorded.fill)
            if delivery_day(message.time.timestamp()).toordinal() < tally.day:
                # Yesterday's gain, heard of late, makes no room for losses today.
                loss_eur = max(loss_eur, 0)
            tally.turnover_eur, tally.loss_eur = tally.turnover_eur + turnover_eur, tally.loss_eur + loss_eur
        if ticket := self.knowledge.blotter.tickets.get(message.order_id):
            self._order_guards.answered(message, ticket)
            is_own_fill = not (recorded.is_foreign or recorded.is_undone)
            reason = self._order_guards.filled(recorded.fill, ticket) if recorded.fill and is_own_fill else None
            if reason and not self.watch.halt:
                self.halt(reason, self.state.now)
                self.alarm("loss", f"halted, as {reason}")
        terms = f"{message.side} {message.mw} MW at {message.price}"
        if recorded.is_undone:
            self.alarm("fill_undone", f"the venue has undone a fill of order {message.order_id}: {terms}")
        if recorded.is_foreign:
            self.alarm("unknown_fill", f"a fill that matches no order of ours counts in the position: {terms}")
        if recorded.is_rejection:
            tally.rejections += 1
            if tally.rejections >= self.state.portfolio.limits.max_rejections and not self.watch.halt:
                self.halt(
                    f"{tally.rejections} orders in a row were rejected: {message.reason or 'no reason given'}"[:200],
                    self.state.now,
                )
                self.alarm("breaker", f"halted, as {self.watch.halt}")
        elif (recorded.periods or recorded.is_acceptance) and message.state != "rejected":
            tally.rejections = 0

    def worth(self, fill: Fill) -> tuple[float, float]:
        """A trade's turnover, and what it loses against spot with its fee."""
        market = self.state.portfolio.market
        mwh = fill.kw / 1000 * market.period_hours
        spot = self.state.get(SeriesKind.SPOT).values.get(fill.period, fill.price)
        return abs(mwh * fill.price), mwh * (spot - fill.price) + abs(mwh) * market.trade_fee_eur_mwh

    def sent(self, orders: Sequence[NewOrder], groups: Sequence[str] | None = None) -> None:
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
            self._order_guards.sent(ticket, self.knowledge.books.serial.get(trade.period, 0))
            tickets.append(ticket)
        self.knowledge.place(tickets)
        sent_at = self.tally.sent_at
        sent_at.extend([self.state.now] * len(orders))
        while sent_at and sent_at[0] <= self.state.now - 60:
            sent_at.popleft()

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
