"""Our orders: which are unfinished, which must be stored, and which executions the broker has yet to get."""

from collections.abc import Iterable, Sequence
from typing import Generic

from headrace.agent.domain.lots import to_cents
from headrace.agent.domain.messages import Execution, Side
from headrace.agent.domain.periods import DAY, HOUR
from headrace.agent.venues.gateway.context import Now
from headrace.agent.venues.gateway.order import End, Tracked, VenueOrder

DELIVERY_SECONDS = 30.0
"""A connection to the broker that lasts this long after a message, three keep-alives, has carried it."""
KEPT_SECONDS = 7 * DAY
"""How long an order that traded is kept after its delivery has begun, for an agent that has been away."""


class OrderRegister(Generic[Tracked]):
    """Whoever changes an order calls `changed`, so that it is stored."""

    def __init__(self, stored: Iterable[Tracked]) -> None:
        orders = list(stored)
        self.by_id = {tracked.id: tracked for tracked in orders}
        self.by_client_id = {tracked.client_id: tracked for tracked in orders}
        self.by_exchange_id = {exchange_id: tracked for tracked in orders for exchange_id in tracked.exchange_ids}
        self.unfinished = {tracked.id: tracked for tracked in orders if not tracked.is_finished}
        self.unsaved: dict[str, Tracked] = {}
        self.forgotten: list[str] = []
        """The ids that are still to be deleted from the store."""
        self._outbox: list[Execution] = []
        self._undelivered = {tracked.id: 0.0 for tracked in orders if not tracked.is_delivered}
        """When each order was last reported, oldest first."""

    def add(self, tracked: Tracked) -> Tracked:
        self.by_id[tracked.id] = self.by_client_id[tracked.client_id] = tracked
        self.changed(tracked)
        return tracked

    def changed(self, tracked: Tracked) -> None:
        self.unsaved[tracked.id] = tracked
        if tracked.is_finished:
            self.unfinished.pop(tracked.id, None)
        else:
            self.unfinished[tracked.id] = tracked

    def unsent(self) -> list[Tracked]:
        return [tracked for tracked in self.unfinished.values() if tracked.contract_id is None]

    def quoted(self, contract_id: str, side: Side) -> set[int]:
        """The prices, in cents, at which an order of ours may be resting."""
        orders = (tracked.order for tracked in self.unfinished.values() if tracked.contract_id == contract_id)
        return {to_cents(order.price) for order in orders if order and order.kind == "limit" and order.side == side}

    def withdraw(self, tracked: Tracked, reason: str | None, now: Now) -> None:
        """An order that was never sent ends at once. Any other is marked, for the execution client to cancel."""
        if tracked.contract_id is None:
            self.finish(tracked, "cancelled", reason, now)
        elif not tracked.is_withdrawn:
            tracked.is_withdrawn, tracked.reason = True, tracked.reason or reason
            self.changed(tracked)

    def withdraw_all(self, reason: str, now: Now) -> None:
        for tracked in list(self.unfinished.values()):
            self.withdraw(tracked, reason, now)

    def finish(self, tracked: Tracked, end: End, reason: str | None, now: Now) -> None:
        tracked.end, tracked.reason = end, reason or tracked.reason
        self.changed(tracked)
        self.report(tracked, tracked.state(now.market), now)

    def report(self, tracked: Tracked, executions: Sequence[Execution], now: Now) -> None:
        """Queues executions for the agent."""
        if executions:
            self._outbox += executions
            self._undelivered.pop(tracked.id, None)
            self._undelivered[tracked.id] = now.steady
            if tracked.is_delivered:
                tracked.is_delivered = False
                self.changed(tracked)

    def report_undelivered(self, now: Now) -> None:
        """On each new connection to the broker. Fills count by id, so to repeat one does no harm."""
        self._outbox = []
        for tracked in [self.by_id[order_id] for order_id in self._undelivered]:
            self.report(tracked, tracked.history(now.market), now)

    def take_executions(self, now: Now) -> list[Execution]:
        """Only while the broker is connected."""
        while self._undelivered:
            order_id, reported_at = next(iter(self._undelivered.items()))
            if reported_at > now.steady - DELIVERY_SECONDS:
                break
            del self._undelivered[order_id]
            self.by_id[order_id].is_delivered = True
            self.changed(self.by_id[order_id])
        executions, self._outbox = self._outbox, []
        return executions

    def forget_old(self, time: float) -> None:
        for tracked in list(self.by_id.values()):
            if tracked.is_delivered and _kept_until(tracked) < time and tracked.id not in self.unfinished:
                self.drop(tracked)

    def drop(self, tracked: Tracked) -> None:
        del self.by_id[tracked.id], self.by_client_id[tracked.client_id]
        for exchange_id in tracked.exchange_ids:
            self.by_exchange_id.pop(exchange_id, None)
        for index in (self.unfinished, self.unsaved, self._undelivered):
            index.pop(tracked.id, None)
        self.forgotten.append(tracked.id)


def _kept_until(tracked: VenueOrder) -> float:
    """An order that did not trade can go soon after its expiry: a repeat of it could no longer be sent."""
    if tracked.order is None:
        return tracked.heard_at + KEPT_SECONDS
    if tracked.fills:
        return tracked.order.start.timestamp() + KEPT_SECONDS
    return min(tracked.order.expires, tracked.order.start).timestamp() + HOUR
