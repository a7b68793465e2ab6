"""The trading connection: `order`s and `cancel`s in, requests to the exchange and `execution`s out."""

from collections.abc import Callable, Iterable, Sequence
from math import inf
from typing import NamedTuple

from headrace.agent.domain.commands import Cancel, NewOrder
from headrace.agent.domain.periods import period_at
from headrace.agent.venues.nordpool import requests
from headrace.agent.venues.nordpool.market import MarketData
from headrace.agent.venues.nordpool.moment import Notify, Now
from headrace.agent.venues.nordpool.register import Register
from headrace.agent.venues.nordpool.reports import Reports
from headrace.agent.venues.nordpool.rows import LimitsRow, Reader
from headrace.agent.venues.nordpool.session import StompSession
from headrace.agent.venues.nordpool.throttle import Throttle
from headrace.agent.venues.nordpool.ticket import VenueOrder

ORDERS, TRADES = "streaming/orderExecutionReport", "streaming/privateTrade"
LIMITS = ("conflated/throttlingLimits", "conflated/companyThrottlingLimits")
PATIENCE_SECONDS = 3.0
"""How long an answer may take, before new snapshots are asked for and believed."""
AUDIT_SECONDS = 300.0
"""They are also asked for this often, as the loss of a stream's last message leaves no gap to see."""
WAIT_SECONDS = 30.0
"""An order that is older is not sent, whatever its expiry: its price was for another book."""

Save = Callable[[Sequence[VenueOrder], Sequence[str]], bool]
"""Stores these tickets and drops those ids, and says whether it could."""


class Account(NamedTuple):
    name: str
    """Our portfolio's."""
    username: str
    portfolio_id: str
    """The exchange's portfolio that the orders are booked on."""


class OrderEntrySession:
    def __init__(
        self, account: Account, market: MarketData, stored: Iterable[VenueOrder], save: Save, notify: Notify
    ) -> None:
        self.session, self.throttle, self.register = (
            StompSession(account.username, notify),
            Throttle(),
            Register(stored),
        )
        self.may_send = False
        """New orders wait while this is false."""
        self.doubts: dict[str, float] = {}
        """Since when an answer about each order has been due."""
        self._account, self._market, self._save, self._notify = account, market, save, notify
        self._reports, self._limits = Reports(self.register, self.throttle, notify), Reader(LimitsRow, notify)
        self._asked: dict[str, None] = {}
        """Cancels of orders that we never saw, which wait for the snapshots."""
        self._deleting: dict[str, set[tuple[str, int]]] = {}
        """The ids and revisions that have been asked for. A later revision may have made the request void."""
        self._checked: dict[str, float] = {}
        self._tidied_at = -inf
        market.ours, market.quoted = self.register.by_exchange_id, self.register.quoted

    @property
    def is_ready(self) -> bool:
        """Orders and trades are reconciled."""
        return self.session.is_current(ORDERS, TRADES)

    def check(self, now: Now) -> None:
        self.session.insist_on((ORDERS, TRADES), now)

    def command(self, command: NewOrder | Cancel, now: Now) -> None:
        name = command.id if isinstance(command, NewOrder) else command.order_id
        if ticket := self.register.by_id.get(name):
            if isinstance(command, Cancel) and not ticket.end:
                self.register.tell(ticket, [*ticket.fills.values(), *ticket.undone.values()], now)
                self._withdraw(ticket, None, now)
            else:
                self.register.tell(ticket, ticket.history(now.market), now)
        elif isinstance(command, NewOrder) and name not in self._asked:
            self.register.add(self._ticket(name, command, now))
        else:
            self._asked[name] = None

    def _ticket(self, name: str, order: NewOrder | None, now: Now) -> VenueOrder:
        return VenueOrder(
            id=name, client_id=requests.client_id(self._account.name, name), heard_at=now.market, order=order
        )

    def withdraw_all(self, reason: str, now: Now) -> None:
        for ticket in list(self.register.unfinished.values()):
            self._withdraw(ticket, reason, now)

    def _withdraw(self, ticket: VenueOrder, reason: str | None, now: Now) -> None:
        if ticket.contract_id is None:
            self.register.finish(ticket, "cancelled", reason, now.market, now)
        elif not ticket.is_withdrawn:
            ticket.is_withdrawn, ticket.reason = True, ticket.reason or reason
            self.register.changed(ticket)

    def receive(self, text: str, now: Now) -> None:
        for delivery in self.session.receive(text, (*LIMITS, ORDERS, TRADES), now):
            if delivery.topic in LIMITS:
                for row in self._limits.readable(delivery):
                    self.throttle.announce(delivery.topic, row, now.steady)
                continue
            take = self._reports.take_orders if delivery.topic == ORDERS else self._reports.take_trades
            for ticket in take(delivery, now):
                assert ticket.order
                self.doubts.pop(ticket.id, None)
                self.register.changed(ticket)
                self._conclude(ticket, False, delivery.sent_at, now)
                if ticket.order.kind == "limit":
                    # Which orders in the book are a colleague's may have changed.
                    self._market.touch(period_at(ticket.order.start))

    def _conclude(self, ticket: VenueOrder, reconciled: bool, time: float, now: Now) -> None:
        if not ticket.end and (end := ticket.outcome(reconciled)):
            reason = None if ticket.versions or ticket.fills else "the exchange has no record of it"
            self.register.finish(ticket, end, reason, time, now)

    def step(self, now: Now) -> None:
        """After any input, and several times a second. Cancels go first."""
        for ticket in self.waiting():
            order = ticket.order
            if order and min(order.expires.timestamp(), order.time.timestamp() + WAIT_SECONDS) <= now.market:
                self.register.finish(ticket, "expired", "it expired before it could be sent", now.market, now)
        if self.is_ready:
            self._answer_unknown(now)
            self._review(now)
        has_room = self.is_ready and self._delete(now)
        entering = self._admit(now) if has_room and self.may_send and self._market.is_ready else []
        if self.is_ready and not entering:
            self._reconcile_if_due(now)
        saved = self._store(now)
        for ticket in entering:
            if saved:
                self.session.send("orderEntryRequest", requests.entry(ticket, self._account.portfolio_id))
            else:
                self.register.finish(ticket, "rejected", "the gateway cannot write its state", now.market, now)

    def waiting(self) -> list[VenueOrder]:
        return [ticket for ticket in self.register.unfinished.values() if ticket.contract_id is None]

    def _answer_unknown(self, now: Now) -> None:
        for name in self._asked:
            if not self._is_stranger(ticket := self._ticket(name, None, now)):
                self.register.finish(self.register.add(ticket), "rejected", "unknown order", now.market, now)
        self._asked.clear()

    def _is_stranger(self, ticket: VenueOrder) -> bool:
        """To say that we never saw it would hide its fills. Left unanswered, it makes the agent call the desk."""
        if found := self._reports.is_stranger(ticket.client_id):
            self._notify("unknown_order", f"{ticket.id} is at the exchange, but not in the gateway's state folder")
        return found

    def _review(self, now: Now) -> None:
        unfinished, snapshots_at = self.register.unfinished, min(map(self.session.asked_at, (ORDERS, TRADES)))
        for ticket in list(unfinished.values()):
            if ticket.contract_id is None or ticket.order is None:
                continue
            states = {version.state for version in ticket.live.values()}
            is_overdue = ticket.order.kind == "ioc" or ticket.order.expires.timestamp() <= now.market
            if ticket.live and (ticket.end or "HIBE" in states):
                self._withdraw(ticket, "the order was deactivated at the exchange", now)
            if states == {"ACTI"} and not (is_overdue or ticket.id in self._deleting or ticket.owes_fills):
                self.doubts.pop(ticket.id, None)
            elif self.doubts.setdefault(ticket.id, now.steady) + PATIENCE_SECONDS <= snapshots_at:
                self._conclude(ticket, True, now.market, now)
                if snapshots_at > self._checked.get(ticket.id, -inf):
                    self._checked[ticket.id] = snapshots_at
                    self._deleting.pop(ticket.id, None)
                if ticket.live and is_overdue:
                    self._withdraw(ticket, "the order outlived its expiry", now)
        self.doubts = {name: since for name, since in self.doubts.items() if name in unfinished}
        self._deleting = {name: ids for name, ids in self._deleting.items() if name in unfinished}
        self._checked = {name: at for name, at in self._checked.items() if name in self.doubts}

    def _reconcile_if_due(self, now: Now) -> None:
        """The longer a doubt has lasted, the less often it is looked into."""
        last = min(map(self.session.asked_at, (ORDERS, TRADES)))
        due = (max(last, since) + max(PATIENCE_SECONDS, (last - since) / 2) for since in self.doubts.values())
        if now.steady >= min([last + AUDIT_SECONDS, *due]):
            self.session.subscribe(ORDERS, now)
            self.session.subscribe(TRADES, now)

    def _delete(self, now: Now) -> bool:
        """Whether all have been sent."""
        for ticket in self.register.unfinished.values():
            wanted = {(name, version.revision) for name, version in ticket.live.items() if ticket.is_withdrawn}
            for name, revision in wanted - self._deleting.get(ticket.id, set()):
                if not self.throttle.requests.has_room(now.steady):
                    return False
                self.throttle.requests.spend(now.steady)
                self._deleting.setdefault(ticket.id, set()).add((name, revision))
                request = requests.deletion(ticket, name, self._account.portfolio_id)
                self._reports.deletions[str(request["requestId"])] = ticket, name
                self.session.send("orderModificationRequest", request)
        return True

    def _admit(self, now: Now) -> list[VenueOrder]:
        """Orders that take go before those that rest."""
        admitted = []
        for ticket in sorted(self.waiting(), key=lambda t: t.order is not None and t.order.kind == "limit"):
            assert ticket.order
            if not self.throttle.allows_order(ticket.order.kind, now.steady):
                break
            if self._is_stranger(ticket):
                self.register.drop(ticket)
            elif reason := requests.objection(ticket.order, self._market, now.market):
                self._notify("rejected", f"{ticket.id}: {reason}")
                self.register.finish(ticket, "rejected", reason, now.market, now)
            elif contract := self._market.contract(period_at(ticket.order.start)):
                self.throttle.requests.spend(now.steady)
                ticket.contract_id, ticket.area = contract.id, self._market.area
                self.register.changed(ticket)
                admitted.append(ticket)
        return admitted

    def _store(self, now: Now) -> bool:
        register = self.register
        if now.steady > self._tidied_at + 60:
            self._tidied_at = now.steady
            register.forget_old(now.market)
            self._reports.forget_finished()
        if (register.unsaved or register.forgotten) and not self._save(
            [*register.unsaved.values()], register.forgotten
        ):
            return False
        register.unsaved, register.forgotten = {}, []
        return True
