"""Our tickets: which are unfinished, which must be stored, and which executions the broker has yet to get."""

from collections.abc import Iterable, Sequence

from headrace.agent.domain.lots import to_cents
from headrace.agent.domain.messages import Execution, Side
from headrace.agent.domain.periods import DAY, HOUR
from headrace.agent.venues.nordpool.moment import Now
from headrace.agent.venues.nordpool.ticket import End, VenueOrder

DELIVERY_SECONDS = 30.0
"""A connection to the broker that lasts this long after a message, three keep-alives, has carried it."""


class Register:
    def __init__(self, stored: Iterable[VenueOrder]) -> None:
        self.by_id = {ticket.id: ticket for ticket in stored}
        self.by_client_id = {ticket.client_id: ticket for ticket in self.by_id.values()}
        self.by_exchange_id = {name: ticket for ticket in self.by_id.values() for name in ticket.versions}
        self.unfinished = {ticket.id: ticket for ticket in self.by_id.values() if not ticket.end or ticket.live}
        self.unsaved: dict[str, VenueOrder] = {}
        self.forgotten: list[str] = []
        self._outbox: list[Execution] = []
        self._undelivered = {ticket.id: 0.0 for ticket in self.by_id.values() if not ticket.is_delivered}
        """When each was last told of, oldest first."""

    def add(self, ticket: VenueOrder) -> VenueOrder:
        self.by_id[ticket.id] = self.by_client_id[ticket.client_id] = ticket
        self.changed(ticket)
        return ticket

    def changed(self, ticket: VenueOrder) -> None:
        self.unsaved[ticket.id] = ticket
        if not ticket.end or ticket.live:
            self.unfinished[ticket.id] = ticket
        else:
            self.unfinished.pop(ticket.id, None)

    def quoted(self, contract_id: str, side: Side) -> set[int]:
        """The prices, in cents, at which an order of ours may be resting."""
        orders = (ticket.order for ticket in self.unfinished.values() if ticket.contract_id == contract_id)
        return {to_cents(order.price) for order in orders if order and order.kind == "limit" and order.side == side}

    def tell(self, ticket: VenueOrder, executions: Sequence[Execution], now: Now) -> None:
        if executions:
            self._outbox += executions
            self._undelivered.pop(ticket.id, None)
            self._undelivered[ticket.id] = now.steady
            if ticket.is_delivered:
                ticket.is_delivered = False
                self.changed(ticket)

    def finish(self, ticket: VenueOrder, end: End, reason: str | None, time: float, now: Now) -> None:
        ticket.end, ticket.reason = end, reason or ticket.reason
        self.changed(ticket)
        self.tell(ticket, ticket.state(time), now)

    def tell_again(self, now: Now) -> None:
        """On each new connection to the broker. Fills count by id, so to repeat one does no harm."""
        self._outbox = []
        for ticket in [self.by_id[name] for name in self._undelivered]:
            self.tell(ticket, ticket.history(now.market), now)

    def take_executions(self, now: Now) -> list[Execution]:
        """Only while the broker is connected."""
        while self._undelivered:
            name, told_at = next(iter(self._undelivered.items()))
            if told_at > now.steady - DELIVERY_SECONDS:
                break
            del self._undelivered[name]
            self.by_id[name].is_delivered = True
            self.changed(self.by_id[name])
        executions, self._outbox = self._outbox, []
        return executions

    def forget_old(self, time: float) -> None:
        for ticket in [t for t in self.by_id.values() if t.is_delivered and _kept_until(t) < time]:
            if ticket.id not in self.unfinished:
                self.drop(ticket)

    def drop(self, ticket: VenueOrder) -> None:
        del self.by_id[ticket.id], self.by_client_id[ticket.client_id]
        for name in ticket.versions:
            self.by_exchange_id.pop(name, None)
        for index in (self.unfinished, self.unsaved, self._undelivered):
            index.pop(ticket.id, None)
        self.forgotten.append(ticket.id)


def _kept_until(ticket: VenueOrder) -> float:
    """Past its expiry a repeated order cannot be sent. One that traded is kept for an agent that has been away."""
    if ticket.order is None:
        return ticket.heard_at + 7 * DAY
    if ticket.fills:
        return ticket.order.start.timestamp() + 7 * DAY
    return min(ticket.order.expires, ticket.order.start).timestamp() + HOUR
