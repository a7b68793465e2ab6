"""An order's way to the exchange: it waits, is checked, is stored, and only then is sent, once."""

from collections.abc import Callable, Sequence
from math import inf
from typing import Generic, TypeAlias

from headrace.agent.domain.commands import Cancel, NewOrder
from headrace.agent.venues.gateway.context import Notify, Now
from headrace.agent.venues.gateway.order import Tracked, VenueOrder
from headrace.agent.venues.gateway.register import OrderRegister
from headrace.agent.venues.gateway.venue import ExecutionClient

WAIT_SECONDS = 30.0
"""An order that is older is not sent, whatever its expiry: its price was for another book."""
MAX_STAMP_LEAD_SECONDS = 60.0
"""An order that is stamped further ahead of our clock is rejected."""
TIDY_SECONDS = 60.0
"""How often old orders are forgotten."""

Save: TypeAlias = Callable[[Sequence[VenueOrder], Sequence[str]], bool]
"""Stores these orders and deletes those ids, and says whether it could."""


class OrderRouter(Generic[Tracked]):
    def __init__(
        self,
        register: OrderRegister[Tracked],
        client: ExecutionClient[Tracked],
        *,
        order_type: type[Tracked],
        save: Save,
        notify: Notify,
    ) -> None:
        self._register, self._client, self._order_type = register, client, order_type
        self._save, self._notify = save, notify
        self._unknown_ids: dict[str, None] = {}
        """Of cancelled orders that we never saw, in order. Their answers wait for the client to be ready."""
        self._tidied_at = -inf

    def receive(self, command: NewOrder | Cancel, now: Now) -> None:
        """A repeated order, or the cancel of one that has ended, is answered with the order's history."""
        order_id = command.id if isinstance(command, NewOrder) else command.order_id
        if tracked := self._register.by_id.get(order_id):
            if isinstance(command, Cancel) and not tracked.end:
                self._register.report(tracked, tracked.trades(), now)
                self._register.withdraw(tracked, None, now)
            else:
                self._register.report(tracked, tracked.history(now.market), now)
        elif isinstance(command, NewOrder) and order_id not in self._unknown_ids:
            self._register.add(self._track(order_id, command, now))
        else:
            self._unknown_ids[order_id] = None

    def step(self, now: Now, may_send_orders: bool) -> None:
        """After any input, and several times a second. Cancels go first."""
        self._expire_unsent(now)
        admitted: list[Tracked] = []
        if self._client.is_ready:
            self._answer_unknown(now)
            self._client.review(now)
            if self._client.send_cancels(now) and may_send_orders:
                admitted = self._admit(now)
            if not admitted:
                self._client.reconcile_if_due(now)
        self._tidy_if_due(now)
        is_stored = self._store()
        for tracked in admitted:
            if is_stored:
                self._client.send_order(tracked)
            else:
                self._register.finish(tracked, "rejected", "the gateway cannot write its state", now)

    def _track(self, order_id: str, order: NewOrder | None, now: Now) -> Tracked:
        client_id = self._client.client_id(order_id)
        return self._order_type(id=order_id, client_id=client_id, heard_at=now.market, order=order)

    def _expire_unsent(self, now: Now) -> None:
        for tracked in self._register.unsent():
            order = tracked.order
            if order and min(order.expires.timestamp(), order.time.timestamp() + WAIT_SECONDS) <= now.market:
                self._register.finish(tracked, "expired", "it expired before it could be sent", now)

    def _answer_unknown(self, now: Now) -> None:
        for order_id in self._unknown_ids:
            tracked = self._track(order_id, None, now)
            if not self._is_lost_from_store(tracked):
                self._register.finish(self._register.add(tracked), "rejected", "unknown order", now)
        self._unknown_ids.clear()

    def _is_lost_from_store(self, tracked: Tracked) -> bool:
        """To say that we never saw such an order would hide its fills. Left unanswered, it raises the agent's alarm."""
        if is_lost := self._client.is_untracked(tracked.client_id):
            self._notify("unknown_order", f"{tracked.id} is at the exchange, but not in the gateway's state folder")
        return is_lost

    def _admit(self, now: Now) -> list[Tracked]:
        """The orders to send now. Those that take from the book go before those that rest."""
        admitted, throttle = [], self._client.throttle
        for tracked in sorted(self._register.unsent(), key=_rests):
            assert tracked.order
            if not throttle.allows_order(tracked.order.kind, now.steady):
                break
            if self._is_lost_from_store(tracked):
                self._register.drop(tracked)
            elif reason := self._objection(tracked.order, now):
                self._notify("rejected", f"{tracked.id}: {reason}")
                self._register.finish(tracked, "rejected", reason, now)
            else:
                throttle.requests.spend(now.steady)
                self._client.assign_contract(tracked)
                assert tracked.contract_id is not None, "an order with no contract would be sent again"
                self._register.changed(tracked)
                admitted.append(tracked)
        return admitted

    def _objection(self, order: NewOrder, now: Now) -> str | None:
        if order.time.timestamp() > now.market + MAX_STAMP_LEAD_SECONDS:
            return "the order is stamped in the future"
        return self._client.objection(order, now)

    def _tidy_if_due(self, now: Now) -> None:
        if now.steady > self._tidied_at + TIDY_SECONDS:
            self._tidied_at = now.steady
            self._register.forget_old(now.market)
            self._client.forget_finished()

    def _store(self) -> bool:
        unsaved, forgotten = list(self._register.unsaved.values()), self._register.forgotten
        if (unsaved or forgotten) and not self._save(unsaved, forgotten):
            return False
        self._register.unsaved, self._register.forgotten = {}, []
        return True


def _rests(tracked: VenueOrder) -> bool:
    return tracked.order is not None and tracked.order.kind == "limit"
