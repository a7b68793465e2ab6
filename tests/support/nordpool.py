"""The gateway's logic and the stand-in, joined in memory on a clock that the test moves."""

import json
from base64 import b64encode
from collections import Counter, deque
from datetime import timedelta

from headrace.agent.domain.commands import Cancel, NewOrder, Status
from headrace.agent.domain.periods import period_at, utc
from headrace.agent.venues.gateway.context import Now
from headrace.agent.venues.gateway.core import Gateway
from headrace.agent.venues.gateway.reconnect import ConnectionBroken
from headrace.agent.venues.nordpool.order import NordPoolOrder
from headrace.agent.venues.nordpool.settings import NordPoolSettings
from headrace.agent.venues.nordpool.venue import NordPool
from headrace.simulator.market.exchange import Exchange
from headrace.simulator.market.traders import Quotes
from headrace.simulator.mock_nordpool.client import StompClient
from headrace.simulator.mock_nordpool.mock import MockNordPool
from headrace.simulator.mock_nordpool.server import environment
from tests.support import builders as b

NOON = period_at(b.NOON)
LOGIN = {"grant_type": "password", "scope": "global", "username": "rehearsal", "password": "rehearsal"}


def order(now, id="a", side="sell", price=60, mw=10, kind="limit", life=600, start=NOON):
    time = utc(now)
    terms = {"side": side, "price": price, "mw": mw, "kind": kind, "expires": time + timedelta(seconds=life)}
    return NewOrder(time=time, id=id, start=utc(start), reason="Sørfjord", **terms)


def quotes(bids, asks):
    return Quotes(*([(round(100 * price), round(1000 * mw)) for price, mw in side] for side in (bids, asks)))


def sold_kw(executions):
    """By period, as the agent counts it."""
    undone = {e.fill_id for e in executions if e.state == "fill_undone"}
    sold = Counter()
    for fill in {e.fill_id: e for e in executions if e.state == "fill" and e.fill_id not in undone}.values():
        sold[period_at(fill.start)] += round(1000 * fill.mw) * (1 if fill.side == "sell" else -1)
    return {period: kw for period, kw in sold.items() if kw}


class Rig:
    def __init__(self):
        self.portfolio, self.time = b.portfolio_of(b.fig4()), b.NOW.timestamp()
        self.exchange = Exchange(self.portfolio.market)
        self.standin = MockNordPool(self.portfolio, self._match, lambda: self.time, lambda: self.time)
        self.trading, self.auth, self.streams = self.standin.trading, self.standin.auth, self.standin.streams
        self.auth.token_seconds = 10**6
        self.disk, self.disk_is_full = {}, False
        self.executions, self.books, self.incidents, self.requests = [], [], [], []
        self.offline, self.held = set(), set()
        """Connections that are not made again, and those whose messages wait on their way to the gateway."""
        self.wires = {}
        self.restart()
        self.show()

    @property
    def now(self):
        return Now(self.time, self.time)

    def _match(self, command):
        if isinstance(command, Cancel):
            return self.exchange.cancel(command, self.time)
        return [*self.exchange.submit(command, self.time), self.exchange.book(period_at(command.start), self.time)]

    def _save(self, orders, forgotten):
        if not self.disk_is_full:
            self.disk = {name: body for name, body in self.disk.items() if name not in forgotten}
            self.disk |= {tracked.id: tracked.model_dump_json() for tracked in orders}
        return not self.disk_is_full

    def _notify(self, kind, text):
        self.incidents.append(kind)

    def restart(self):
        """As after a kill: only the disk is left."""
        for peer, _ in self.wires.values():
            peer.close()
        venue = NordPool(self.portfolio, NordPoolSettings.read(True, environment(port=1)), self._notify)
        stored = map(NordPoolOrder.model_validate_json, self.disk.values())
        self.gateway = Gateway(venue, stored, save=self._save, notify=self._notify, now=self.now)
        self.channels, self.wires = {"trading": self.gateway.execution, "market-data": venue.market}, {}
        self.gateway.broker_changed(True, self.now)

    def token(self):
        return self.auth.grant("Basic " + b64encode(b"rehearsal:rehearsal").decode(), LOGIN)["access_token"]

    def drop(self, service):
        if service in self.wires:
            self.wires.pop(service)[0].close()
            self.channels[service].session.end()

    def _carry(self, service):
        channel = self.channels[service]
        if service not in self.wires:
            if service in self.offline:
                return False
            inbox = deque()
            self.wires[service] = StompClient(service, inbox.append), inbox
            channel.session.begin(self.token())
            self.auth.admit(self.wires[service][0])
        (peer, inbox), outbox = self.wires[service], channel.session.outbox
        moved = bool(outbox) or (bool(inbox) and service not in self.held)
        while outbox:
            head, _, body = json.loads(text := outbox.pop(0))[0].partition("\n\n")
            if "Request" in head:
                self.requests.append(json.loads(body[:-1]))
            self.auth.receive(peer, text)
        while inbox and service not in self.held:
            try:
                if (text := inbox.popleft()) is None:
                    raise ConnectionBroken
                channel.receive(text, self.now)
            except ConnectionBroken:
                self.drop(service)
                break
        return moved

    def settle(self):
        for _ in range(100):
            self.executions += self.gateway.step(self.now)
            self.books += self.gateway.market.take_books()
            if not any([self._carry(service) for service in self.channels]):  # noqa: C419 (both must move)
                return
        raise AssertionError("the gateway and the stand-in never fall silent")

    def wait(self, seconds, step=1):
        for _ in range(round(seconds / step)):
            self.time += step
            self.trading.take(self.exchange.expire(self.time))
            self.standin.pass_time()
            self.settle()

    def show(self, bids=(), asks=(), period=NOON):
        fills = self.exchange.quote(period, quotes(bids, asks), self.time)
        self.trading.take([*fills, self.exchange.book(period, self.time)])
        self.settle()

    def send(self, *commands):
        for command in commands:
            self.gateway.receive(command, self.now)
        self.settle()

    def order(self, id="a", **terms):
        self.send(sent := order(self.time, id, **terms))
        return sent

    def cancel(self, id="a"):
        self.send(Cancel(time=utc(self.time), order_id=id))

    def agent(self, mode):
        self.send(Status(time=utc(self.time), mode=mode))

    def inject(self, topic, *rows):
        self.streams.publish(topic, list(rows))
        self.settle()

    def told(self, id="a"):
        return [(e.state, e.filled_mw) for e in self.executions if e.order_id == id]

    def book(self, period=NOON):
        return next(book for book in reversed(self.books) if period_at(book.start) == period)

    def resting(self):
        return [
            placed.row["text"].removeprefix("headrace ")
            for placed in self.trading.account.active()
            if not placed.by_hand
        ]

    def entries(self):
        return [request["orders"][0] for request in self.requests if "orderModificationType" not in request]
