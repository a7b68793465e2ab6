"""The trading gateway but for its sockets, clock and disk: orders and cancels in, executions out."""

from collections.abc import Iterable
from typing import Generic

from headrace.agent.domain.commands import Cancel, NewOrder, Status
from headrace.agent.domain.messages import Execution
from headrace.agent.venues.gateway.context import Notify, Now
from headrace.agent.venues.gateway.order import Tracked
from headrace.agent.venues.gateway.register import OrderRegister
from headrace.agent.venues.gateway.router import OrderRouter, Save
from headrace.agent.venues.gateway.venue import Venue


class Gateway(Generic[Tracked]):
    """Our orders stay in the book only while the agent can learn of their fills."""

    def __init__(
        self, venue: Venue[Tracked], stored: Iterable[Tracked], *, save: Save, notify: Notify, now: Now
    ) -> None:
        self.market = venue.market
        self.register = OrderRegister(stored)
        self.execution = venue.open_execution(self.register)
        self._router = OrderRouter(self.register, self.execution, order_type=venue.order_type, save=save, notify=notify)
        self._has_broker = self._is_stopping = False
        self._agent_status: Status | None = None
        self.register.withdraw_all("the gateway restarted", now)

    def receive(self, message: NewOrder | Cancel | Status, now: Now) -> None:
        if not isinstance(message, Status):
            self._router.receive(message, now)
            return
        old, self._agent_status = self._agent_status, message
        if message.mode == "offline":
            self.register.withdraw_all("the agent is offline", now)
        elif old is None or old.mode == "offline" or old.since != message.since:
            # An agent that has just started has no books.
            self.market.repeat_all()

    def broker_changed(self, connected: bool, now: Now) -> None:
        if connected:
            self.register.report_undelivered(now)
            self.market.repeat_all()
        elif self._has_broker:
            self.register.withdraw_all("the gateway lost the broker", now)
        self._has_broker = connected

    def stop(self, now: Now) -> None:
        self._is_stopping = True
        self.register.withdraw_all("the gateway stopped", now)

    def step(self, now: Now) -> list[Execution]:
        agent_is_gone = self._agent_status is not None and self._agent_status.mode == "offline"
        may_send_orders = self._has_broker and self.market.is_ready and not agent_is_gone and not self._is_stopping
        self._router.step(now, may_send_orders)
        return self.register.take_executions(now) if self._has_broker else []
