"""Asks the venue about orders whose fate is unknown."""

from math import inf

from headrace.agent.domain.commands import Alarm, Command
from headrace.agent.domain.periods import PeriodStart, utc
from headrace.agent.engine.orders.blotter import Blotter


class Reconciliation:
    def __init__(self, blotter: Blotter) -> None:
        self._blotter = blotter
        self._awaited: set[str] = set()
        """The ids of the orders that all trading waits for."""
        self._unanswered: set[str] = set()
        """Those that the venue is overdue with. Only their own periods wait."""
        self._asks_about_all = False
        self.begin()

    @property
    def is_under_way(self) -> bool:
        return bool(self._awaited)

    def begin(self) -> None:
        """Nothing is traded until the venue has answered for each open order, or is overdue with it."""
        self._awaited = set(self._blotter.unsettled) - self._unanswered
        self.cancel_all()

    def cancel_all(self) -> None:
        """With the next review."""
        self._asks_about_all = True

    def review(self, now: float) -> list[Command]:
        """The cancels that are due, and an alarm for each order that has become overdue."""
        blotter, commands = self._blotter, list[Command]()
        if self._asks_about_all:
            self._asks_about_all = False
            blotter.restart_timers(now)
        for order in list(blotter.unsettled.values()):
            if order.ask_at <= now:
                commands.append(blotter.cancel(order.id, now))
            if order.overdue_at <= now and order.id not in self._unanswered:
                self._unanswered.add(order.id)
                text = f"order {order.id} has not been answered. It counts as exposure, and its period is closed"
                commands.append(Alarm(time=utc(now), kind="unanswered", text=text))
        self._unanswered &= blotter.unsettled.keys()
        self._awaited &= blotter.unsettled.keys() - self._unanswered
        return commands

    def unanswered_periods(self) -> set[PeriodStart]:
        return {self._blotter.orders[order_id].trade.period for order_id in self._unanswered}

    def next_deadline(self) -> float:
        due = (
            order.ask_at if order.id in self._unanswered else min(order.ask_at, order.overdue_at)
            for order in self._blotter.unsettled.values()
        )
        return min(due, default=inf)
