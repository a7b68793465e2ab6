"""The trading connection's client: requests to Nord Pool, and reconciling our orders with its snapshots."""

from math import inf
from typing import NamedTuple

from headrace.agent.domain.commands import NewOrder
from headrace.agent.domain.periods import period_at
from headrace.agent.venues.gateway.context import Notify, Now
from headrace.agent.venues.gateway.register import OrderRegister
from headrace.agent.venues.nordpool import requests
from headrace.agent.venues.nordpool.limits import NordPoolThrottle
from headrace.agent.venues.nordpool.market_data import NordPoolMarketData
from headrace.agent.venues.nordpool.order import NordPoolOrder
from headrace.agent.venues.nordpool.reports import ReportReader
from headrace.agent.venues.nordpool.rows import LimitsRow, RowReader
from headrace.agent.venues.nordpool.session import StompSession

ORDERS, TRADES = "streaming/orderExecutionReport", "streaming/privateTrade"
LIMITS = ("conflated/throttlingLimits", "conflated/companyThrottlingLimits")
ANSWER_TIMEOUT_SECONDS = 3.0
"""How long an answer may take, before new snapshots are asked for and believed."""
AUDIT_SECONDS = 300.0
"""Snapshots are also asked for this often, as the loss of a stream's last message leaves no gap to see."""


class NordPoolAccount(NamedTuple):
    name: str
    """Our portfolio's."""
    username: str
    portfolio_id: str
    """The exchange's portfolio that the orders are booked on."""


class NordPoolExecution:
    """An `ExecutionClient`."""

    def __init__(
        self,
        account: NordPoolAccount,
        register: OrderRegister[NordPoolOrder],
        *,
        market: NordPoolMarketData,
        throttle: NordPoolThrottle,
        notify: Notify,
    ) -> None:
        self.session, self.throttle = StompSession(account.username, notify), throttle
        self.answer_due_since: dict[str, float] = {}
        self._account, self._register, self._market = account, register, market
        self._reports, self._limits = ReportReader(register, throttle, notify), RowReader(LimitsRow, notify)
        self._deleting: dict[str, set[tuple[str, int]]] = {}
        """The exchange's ids and revisions that we have asked to delete. A later revision may make a request void."""
        self._reconciled_at: dict[str, float] = {}
        """For each order whose answer is overdue, when the last snapshots that it was held against were asked for."""

    @property
    def is_ready(self) -> bool:
        return self.session.is_current(ORDERS, TRADES)

    def check(self, now: Now) -> None:
        self.session.require_snapshots((ORDERS, TRADES), now)

    def receive(self, text: str, now: Now) -> None:
        for message in self.session.receive(text, (*LIMITS, ORDERS, TRADES), now):
            if message.topic in LIMITS:
                for row in self._limits.readable(message):
                    self.throttle.announce(message.topic, row, now.steady)
                continue
            take = self._reports.take_orders if message.topic == ORDERS else self._reports.take_trades
            # What the message leads to is stamped with the exchange's time.
            sent = now._replace(market=message.sent_at)
            for tracked in take(message, sent):
                assert tracked.order
                self.answer_due_since.pop(tracked.id, None)
                self._register.changed(tracked)
                self._finish_if_ended(tracked, sent, is_reconciled=False)
                if tracked.order.kind == "limit":
                    # Which orders in the book are a colleague's may have changed.
                    self._market.mark_changed(period_at(tracked.order.start))

    def client_id(self, order_id: str) -> str:
        return requests.client_id(self._account.name, order_id)

    def is_untracked(self, client_id: str) -> bool:
        return self._reports.is_untracked(client_id)

    def objection(self, order: NewOrder, now: Now) -> str | None:
        return requests.objection(order, self._market, now.market)

    def assign_contract(self, tracked: NordPoolOrder) -> None:
        assert tracked.order
        contract = self._market.contract(period_at(tracked.order.start))
        assert contract
        tracked.contract_id, tracked.area = contract.id, self._market.area

    def send_order(self, tracked: NordPoolOrder) -> None:
        self.session.send("orderEntryRequest", requests.entry(tracked, self._account.portfolio_id))

    def send_cancels(self, now: Now) -> bool:
        for tracked in self._register.unfinished.values():
            if not tracked.is_withdrawn:
                continue
            wanted = {(exchange_id, version.revision) for exchange_id, version in tracked.live.items()}
            for exchange_id, revision in wanted - self._deleting.get(tracked.id, set()):
                if not self.throttle.requests.has_room(now.steady):
                    return False
                self.throttle.requests.spend(now.steady)
                self._deleting.setdefault(tracked.id, set()).add((exchange_id, revision))
                request = requests.deletion(tracked, exchange_id, self._account.portfolio_id)
                self._reports.deletions[str(request["requestId"])] = tracked, exchange_id
                self.session.send("orderModificationRequest", request)
        return True

    def review(self, now: Now) -> None:
        unfinished, snapshots_at = self._register.unfinished, self._snapshots_asked_at()
        for tracked in list(unfinished.values()):
            self._review_order(tracked, snapshots_at, now)
        self.answer_due_since = {key: since for key, since in self.answer_due_since.items() if key in unfinished}
        self._deleting = {key: ids for key, ids in self._deleting.items() if key in unfinished}
        self._reconciled_at = {key: at for key, at in self._reconciled_at.items() if key in self.answer_due_since}

    def _review_order(self, tracked: NordPoolOrder, snapshots_at: float, now: Now) -> None:
        if tracked.contract_id is None or tracked.order is None:
            return
        states = {version.state for version in tracked.live.values()}
        should_have_ended = tracked.order.kind == "ioc" or tracked.order.expires.timestamp() <= now.market
        if tracked.live and (tracked.end or "HIBE" in states):
            self._register.withdraw(tracked, "the order was deactivated at the exchange", now)
        if states == {"ACTI"} and not (should_have_ended or tracked.id in self._deleting or tracked.owes_fills):
            self.answer_due_since.pop(tracked.id, None)
            return
        due_since = self.answer_due_since.setdefault(tracked.id, now.steady)
        if snapshots_at < due_since + ANSWER_TIMEOUT_SECONDS:
            return
        self._finish_if_ended(tracked, now, is_reconciled=True)
        if snapshots_at > self._reconciled_at.get(tracked.id, -inf):
            # If the order has outlived a cancel, that is sent again, once for each new pair of snapshots.
            self._reconciled_at[tracked.id] = snapshots_at
            self._deleting.pop(tracked.id, None)
        if tracked.live and should_have_ended:
            self._register.withdraw(tracked, "the order outlived its expiry", now)

    def _finish_if_ended(self, tracked: NordPoolOrder, now: Now, *, is_reconciled: bool) -> None:
        if not tracked.end and (end := tracked.outcome(is_reconciled)):
            reason = None if tracked.versions or tracked.fills else "the exchange has no record of it"
            self._register.finish(tracked, end, reason, now)

    def reconcile_if_due(self, now: Now) -> None:
        """The longer an answer has been overdue, the less often it is looked into."""
        last = self._snapshots_asked_at()
        due_at = [last + AUDIT_SECONDS]
        for since in self.answer_due_since.values():
            due_at.append(max(last, since) + max(ANSWER_TIMEOUT_SECONDS, (last - since) / 2))
        if now.steady >= min(due_at):
            self.session.subscribe(ORDERS, now)
            self.session.subscribe(TRADES, now)

    def _snapshots_asked_at(self) -> float:
        return min(self.session.asked_at(ORDERS), self.session.asked_at(TRADES))

    def forget_finished(self) -> None:
        self._reports.forget_finished()
