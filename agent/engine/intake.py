"""Takes in each batch of messages, and the orders that went out. This is all that a restart must rebuild."""

from collections.abc import Iterable, Sequence

from headrace.agent.domain.commands import Alarm, AlarmKind, Cancel, NewOrder
from headrace.agent.domain.messages import Control, Execution, Message
from headrace.agent.domain.periods import delivery_day, local
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.state import COMMON
from headrace.agent.engine.alarms import AlarmQueue
from headrace.agent.engine.inputs import clock_screen, commitment_screen, meter_screen
from headrace.agent.engine.inputs.batch_order import due_messages
from headrace.agent.engine.inputs.message_screen import MessageScreen
from headrace.agent.engine.inputs.state_updater import StateUpdater
from headrace.agent.engine.inputs.status import InputStatus
from headrace.agent.engine.orders.blotter import record_of
from headrace.agent.engine.risk.halt_switch import HaltSwitch
from headrace.agent.engine.risk.limit_usage import LimitUsage
from headrace.agent.engine.risk.order_guards import OrderGuards
from headrace.agent.engine.risk.status import RiskStatus


class Intake:
    def __init__(
        self,
        portfolio: Portfolio,
        *,
        status: InputStatus | None = None,
        risk: RiskStatus | None = None,
        usage: LimitUsage | None = None,
    ) -> None:
        self.updater = StateUpdater(portfolio)
        self.state = self.updater.state
        self.status, self.risk, self.usage = status or InputStatus(), risk or RiskStatus(), usage or LimitUsage()
        self.alarms = AlarmQueue(self._clock)
        self.screen = MessageScreen(self.updater, self.status, self.alarms)
        self._switch = HaltSwitch(self.updater, self.status, self.risk)
        self._guards = OrderGuards(
            self.updater, risk=self.risk, usage=self.usage, switch=self._switch, alarm=self.alarms.add
        )
        self._batch: list[Message] = []
        self._held_at_start: list[tuple[AlarmKind, str]] = []

    def _clock(self) -> float:
        return clock_screen.clock_time(self.state, self.status)

    def receive(self, message: Message) -> None:
        self._batch.append(message)

    def process_batch(self, now: float) -> list[Alarm]:
        """Moves the clock to `now`, and takes in what has been received."""
        clock_moved = now > self._clock()
        self._check_clock(now)
        expired = self.updater.advance(now, self.status.as_of)
        self._turn_day()
        batch, self._batch = self._batch, []
        for message in due_messages(batch, self.state, self.status, clock_moved=clock_moved):
            self._process(message)
        if stale := [period for period in expired if self.updater.books.is_stale(period)]:
            first = local(min(stale), self.state.portfolio.timezone)
            self.alarms.add("stale", f"the books of {len(stale)} periods from {first} are stale, and not traded")
        if self._held_at_start:
            for kind, text in self._held():
                if (kind, text) in self._held_at_start:
                    self.alarms.add(kind, text)
            self._held_at_start = []
        return self.alarms.take()

    def _process(self, message: Message) -> None:
        if (time := self.screen.admit(message)) is None:
            return
        if isinstance(message, Execution):
            self._guards.note_report(message, self.updater.record(message))
        elif isinstance(message, Control):
            self._obey(message, time)
        else:
            self.screen.take(message, time)

    def _check_clock(self, now: float) -> None:
        was_behind = self.status.clock_behind is not None
        self.status.clock_behind = now if clock_screen.is_behind(self.state, now) else None
        if self.status.clock_behind is not None and not was_behind:
            reason = clock_screen.describe(self.updater, now)
            self._switch.halt_for_clock(reason, now)
            self.alarms.add("clock", f"halted, as {reason}")

    def _turn_day(self) -> None:
        if (day := delivery_day(self.state.now).toordinal()) != self.usage.day:
            self.screen.turn_day()
            self._guards.turn_day(day)

    # What went out

    def record_sent(self, orders: Sequence[NewOrder], groups: Sequence[str] | None = None) -> None:
        """`groups` has each order's commitment group."""
        groups = groups or [COMMON] * len(orders)
        records = [record_of(order, group, self.state.now) for order, group in zip(orders, groups, strict=True)]
        self._guards.note_sent(records)
        self.updater.add_orders(records)

    def record_cancel(self, cancel: Cancel) -> None:
        """One that is read back from the journal."""
        self.updater.blotter.mark_cancel_sent(cancel.order_id)

    # Halt and resume

    def halt(self, reason: str, time: float) -> None:
        self._switch.halt(reason, time)

    def _obey(self, control: Control, time: float) -> None:
        status, clock = self.status, self._clock()
        if control.action == "halt":
            self.halt(control.reason or "halted by the desk", time)
        elif time <= self.risk.control_time:
            if self._switch.is_halted:
                self.alarms.add("set_aside", "control: this resume is not newer than the halt")
            elif status.held_trades or status.held_water_values:
                self.alarms.add("set_aside", "control: this resume is not newer than the last, and confirms nothing")
        elif status.clock_behind is None or clock_screen.can_return(self.updater, clock):
            self._resume(time)
        else:
            self.alarms.add("clock", f"a resume cannot lift this halt: {clock_screen.describe(self.updater, clock)}")

    def _resume(self, time: float) -> None:
        """It is also the desk's word that the clock, the meters and what is held are right as they now stand."""
        if (clock := self.status.clock_behind) is not None:
            clock_screen.return_to(clock, self.updater, self.status)
            self.usage.set_clock_back(clock)
            self._turn_day()
        self._guards.resume()
        if not self._switch.is_halted:
            # One that lifts a halt says nothing of a unit's meter.
            self.screen.excuse_units()
        self._switch.lift(time)
        self.alarms.allow_repeats()
        self.screen.confirm(time)

    # What is held

    def concerns(self) -> list[str]:
        """What is set aside, held or overridden just now, the most serious first."""
        clock = self.status.clock_behind
        halted = [] if clock is None else [f"Halted, as {clock_screen.describe(self.updater, clock)}"]
        return [*halted, *(text for _, text in self._held())]

    def awaits_resume(self) -> bool:
        """Whether something is held that a resume would confirm."""
        status = self.status
        doubts = status.held_trades, status.held_water_values, status.off_advice.units, *status.meter_faults.values()
        return any(doubts) or bool(self._guards.periods_held_for_losses())

    def repeat_alarms(self, unpublished: Sequence[Alarm]) -> None:
        """After a start. The next batch also tells of whatever is held now and is still held then."""
        waiting = self.alarms.texts()
        self._held_at_start = [(kind, text) for kind, text in self._held() if text not in waiting]
        self.alarms.extend(alarm for alarm in unpublished if alarm.text not in waiting)

    def _held(self) -> list[tuple[AlarmKind, str]]:
        texts_by_kind: list[tuple[AlarmKind, Iterable[str]]] = [
            ("set_aside", self.screen.manual_trades.concerns()),
            ("loss" if self.risk.losses.held(self.state.portfolio) else "vanishing", self._guards.concerns()),
            ("set_aside", commitment_screen.concerns(self.status, self.state)),
            ("set_aside", self.screen.water_values.concerns()),
            ("assumed", self.screen.water_values.overrides()),
            ("set_aside", meter_screen.concerns(self.status)),
        ]
        return [(kind, text) for kind, texts in texts_by_kind for text in texts]
