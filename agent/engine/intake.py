"""Screens each batch of messages and takes it in. With the orders sent, this is all that a restart must rebuild."""

from collections.abc import Sequence
from datetime import datetime
from typing import TypeAlias

from agent.domain.commands import Alarm, AlarmKind, Order
from agent.domain.lots import to_kw
from agent.domain.messages import (
    Activation,
    Book,
    Clock,
    Commitment,
    Control,
    Execution,
    Forecast,
    HandTrade,
    Heartbeat,
    Message,
    Reserve,
    Scada,
)
from agent.domain.periods import DAY, delivery_day, local, period_at, utc
from agent.domain.plan import Trade
from agent.domain.portfolio import Portfolio
from agent.domain.state import COMMON
from agent.engine.blotter import ANSWER_SECONDS, Fill, Ticket
from agent.engine.knowledge import Knowledge
from agent.engine.memory import Tally, Watch
from agent.engine.plausibility import Meters, out_of_range

CLOCK_SKEW_SECONDS = 60.0
MAX_LEAD_SECONDS = 31 * DAY
MAX_EARLY_MESSAGES = 5000

Duty: TypeAlias = Commitment | Reserve | Activation
"""If one of these is set aside, its periods are not traded until it is sent again."""


class Intake:
    def __init__(self, portfolio: Portfolio) -> None:
        self.knowledge = Knowledge(portfolio)
        self.state = self.knowledge.state
        self.watch, self.tally = Watch(), Tally()
        self.forecast_came = False
        self.changes = 0
        """Counts messages other than books, even those that leave the state as it is."""
        self._batch: list[Message] = []
        self._early: list[Message] = []
        self._alarms: list[Alarm] = []

    def hear(self, message: Message) -> None:
        self._batch.append(message)

    def catch_up(self, now: float) -> list[Alarm]:
        """A message from the future waits for the clock's next step, as it may only have overtaken that."""
        moved = now > self.state.now
        if stale := self.knowledge.advance(now):
            first = local(min(stale), self.state.portfolio.timezone)
            self._alarm("stale", f"the books of {len(stale)} periods from {first} are stale, and not traded")
        if (day := delivery_day(self.state.now).toordinal()) != self.tally.day:
            self.tally.day, self.tally.turnover_eur, self.tally.loss_eur = day, 0.0, 0.0
            self.watch.first_committed = {
                p: t for p, t in self.watch.first_committed.items() if p in self.state.committed
            }
            self.watch.disputed = [dispute for dispute in self.watch.disputed if dispute.end > now]
        early, batch, self._batch = self._early if moved else [], self._batch, []
        self._early = [] if moved else self._early
        for message in early:
            self._screen(message)
        for message in self._without_replaced_books(batch):
            if self._is_early(message) and not moved and len(self._early) < MAX_EARLY_MESSAGES:
                self._early.append(message)
            else:
                self._screen(message)
        alarms, self._alarms = self._alarms, []
        return alarms

    def _without_replaced_books(self, batch: list[Message]) -> list[Message]:
        newest: dict[datetime, datetime] = {}
        for message in batch:
            if isinstance(message, Book) and not self._is_early(message):
                newest[message.start] = max(newest.get(message.start, message.time), message.time)
        return [m for m in batch if not isinstance(m, Book) or m.time >= newest.get(m.start, m.time)]

    def _is_early(self, message: Message) -> bool:
        always = isinstance(message, Execution | HandTrade | Clock) or (
            isinstance(message, Control) and message.action == "halt"
        )
        return not always and message.time.timestamp() > self.state.now + CLOCK_SKEW_SECONDS

    def _screen(self, message: Message) -> None:
        self.changes += not isinstance(message, Book)
        if (cause := self._objection(message)) is None:
            time = message.time.timestamp()
            self._take(message, time if time <= self.state.now + CLOCK_SKEW_SECONDS else self.state.now)
            return
        subject = " ".join(filter(None, (getattr(message, key, None) for key in ("type", "kind", "asset", "product"))))
        self._alarm("set_aside", f"{subject}: {cause}")
        if isinstance(message, Duty):
            self.watch.dispute(*self._span(message))

    def _span(self, duty: Duty) -> tuple[str, float, float]:
        name = duty.asset if isinstance(duty, Commitment) else f"{duty.type} {duty.product}"
        step = duty.step(self.state.portfolio.market.period_seconds)
        return name, duty.start.timestamp(), duty.start.timestamp() + step * len(duty.mw)

    def _objection(self, message: Message) -> str | None:
        if self._is_early(message):
            return f"it is stamped {message.time.timestamp() - self.state.now:.0f} s in the future"
        if (
            isinstance(message, Book | Forecast | Duty)
            and message.start.timestamp() > self.state.now + MAX_LEAD_SECONDS
        ):
            return f"it starts more than {MAX_LEAD_SECONDS // DAY} days ahead"
        if isinstance(message, Book):
            return None
        cause = out_of_range(message, self.state.portfolio)
        return cause or (self.watch.meters.objection(message, self.state) if isinstance(message, Scada) else None)

    def _take(self, message: Message, time: float) -> None:
        watch = self.watch
        watch.as_of = max(watch.as_of, time)
        if isinstance(message, Duty):
            watch.settle_disputes(*self._span(message))
        match message:
            case Execution() | HandTrade():
                self._record(message)
            case Control():
                self._obey(message, time)
            case Heartbeat():
                watch.heartbeats[message.feed] = max(watch.heartbeats.get(message.feed, 0), time)
            case _ if self.knowledge.take(message):
                self.forecast_came |= isinstance(message, Forecast)
                if isinstance(message, Commitment):
                    watch.first_committed |= dict.fromkeys(
                        self.state.committed - watch.first_committed.keys(), self.state.now
                    )
                is_wind = isinstance(message, Forecast) and message.kind == "wind"
                if is_wind or (isinstance(message, Scada) and message.quantity != "power_mw"):
                    asset = getattr(message, "asset", "")
                    watch.heard[asset] = max(watch.heard.get(asset, 0), time)

    def _obey(self, control: Control, time: float) -> None:
        if control.action == "halt":
            self.halt(control.reason or "halted by the desk", time)
        elif time > self.watch.control_time:
            self.watch.halt, self.watch.control_time, self.tally.rejections = None, time, 0
            # A resume is also the desk's word that the meters and commitments are right as they now stand.
            self.watch.meters, self.watch.disputed = Meters(vouched_for=True), []
        elif self.watch.halt:
            self._alarm("set_aside", "control: this resume is not newer than the halt")

    def halt(self, reason: str, time: float) -> None:
        if self.watch.halt is None:
            for ticket in self.knowledge.blotter.unsettled.values():
                ticket.ask_at = 0.0
        self.watch.halt, self.watch.control_time = reason, max(self.watch.control_time, time)
        self.changes += 1

    def _record(self, message: Execution | HandTrade) -> None:
        recorded, tally = self.knowledge.record(message), self.tally
        if isinstance(message, HandTrade):
            return
        if recorded.fill:
            turnover_eur, loss_eur = self.worth(recorded.fill)
            if delivery_day(message.time.timestamp()).toordinal() < tally.day:
                # Yesterday's gain, heard of late, makes no room for losses today.
                loss_eur = max(loss_eur, 0)
            tally.turnover_eur, tally.loss_eur = tally.turnover_eur + turnover_eur, tally.loss_eur + loss_eur
        terms = f"{message.side} {message.mw} MW at {message.price}"
        if recorded.is_undone:
            self._alarm("fill_undone", f"the venue has undone a fill of order {message.order_id}: {terms}")
        if recorded.is_foreign:
            self._alarm("unknown_fill", f"a fill that matches no order of ours counts in the position: {terms}")
        if recorded.is_rejection:
            tally.rejections += 1
            if tally.rejections >= self.state.portfolio.limits.max_rejections and not self.watch.halt:
                self.halt(
                    f"{tally.rejections} orders in a row were rejected: {message.reason or 'no reason given'}"[:200],
                    self.state.now,
                )
                self._alarm("breaker", f"halted, as {self.watch.halt}")
        elif (recorded.periods or recorded.is_acceptance) and message.state != "rejected":
            tally.rejections = 0

    def worth(self, fill: Fill) -> tuple[float, float]:
        """A trade's turnover, and what it loses against spot with its fee."""
        market = self.state.portfolio.market
        mwh = fill.kw / 1000 * market.period_hours
        spot = self.state.get("spot").values.get(fill.period, fill.price)
        return abs(mwh * fill.price), mwh * (spot - fill.price) + abs(mwh) * market.trade_fee_eur_mwh

    def sent(self, orders: Sequence[Order], groups: Sequence[str] | None = None) -> None:
        tickets = []
        for order, group in zip(orders, groups or [COMMON] * len(orders), strict=True):
            kw, closing_kw, due = to_kw(order.mw), to_kw(order.closes_mw), self.state.now + ANSWER_SECONDS
            trade = Trade(period_at(order.start), group, order.side, order.price, kw, closing_kw, order.kind == "limit")
            overdue, expires = due + ANSWER_SECONDS, order.expires.timestamp()
            tickets.append(Ticket(order.id, trade, ask_at=due, overdue_at=overdue, expires_at=expires))
        self.knowledge.place(tickets)
        sent_at = self.tally.sent_at
        sent_at.extend([self.state.now] * len(orders))
        while sent_at and sent_at[0] <= self.state.now - 60:
            sent_at.popleft()

    def _alarm(self, kind: AlarmKind, text: str) -> None:
        self._alarms.append(Alarm(time=utc(self.state.now), kind=kind, text=text))
