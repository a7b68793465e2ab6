"""Runs a gateway against the exchange, the broker, the clock and the disk."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from hashlib import sha256
from typing import Generic

from headrace.agent.domain.commands import Cancel, NewOrder, Status
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Clock, Envelope
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.wire import decode
from headrace.agent.live.logs import log
from headrace.agent.live.mqtt.broker import Address
from headrace.agent.live.mqtt.connection import MqttConnection
from headrace.agent.venues.gateway.context import Incident, Notify, Now
from headrace.agent.venues.gateway.core import Gateway
from headrace.agent.venues.gateway.metrics import GatewayMetrics
from headrace.agent.venues.gateway.order import Tracked, VenueOrder
from headrace.agent.venues.gateway.reconnect import Reconnector, VenueConnection
from headrace.agent.venues.gateway.recorder import Recorder
from headrace.agent.venues.gateway.store import OrderStore
from headrace.agent.venues.gateway.venue import Venue

STEP_SECONDS = 0.1
BOOKS_PER_SECOND = 500
"""Half of what the agent is built for. Changes that come faster are merged."""
STOP_GRACE_SECONDS = 5.0
SESSION_ID_LENGTH = 14
"""With its prefix, a session's name fits in the 23 characters that every MQTT broker accepts."""
_RECEIVED_TYPES: dict[str, type[NewOrder | Cancel | Status | Clock]] = {
    "order": NewOrder,
    "cancel": Cancel,
    "status": Status,
    "clock": Clock,
}


class GatewayProcess(Generic[Tracked]):
    def __init__(
        self,
        portfolio: Portfolio,
        new_venue: Callable[[Notify], Venue[Tracked]],
        *,
        address: Address | None,
        storage: OrderStore | Recorder,
        is_rehearsal: bool,
    ) -> None:
        """With a recorder for its `storage`, it has no trading connection and receives no orders.

        In a rehearsal, the time comes from `clock` messages.
        """
        self.metrics, self._storage = GatewayMetrics(), storage
        self._played_time = 0.0 if is_rehearsal else None
        self._step_due, self._books_due, self._stopped = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._is_writable = True
        self._venue = new_venue(self._notify)
        self._market = self._venue.market
        self._connections: dict[str, VenueConnection] = {}
        self._gateway: Gateway[Tracked] | None = None
        types, session = ["clock" if is_rehearsal else "status"], None
        if isinstance(storage, OrderStore):
            self._gateway = self._restore(storage)
            types = ["order", "cancel", "status", "clock"] if is_rehearsal else ["order", "cancel", "status"]
            # A second gateway takes over this session, and so cannot receive and send the same orders.
            # A rehearsal has its own, or the clock messages left from the last one would wait in it.
            account_id = sha256(self._venue.account.encode()).hexdigest()[:SESSION_ID_LENGTH]
            session = f"gateway-{storage.id if is_rehearsal else account_id}"
        self._link: MqttConnection | None = None
        if address:
            self._link = MqttConnection(
                address, portfolio, types, self._receive, on_change=self._broker_changed, session=session
            )
            self.metrics.ready.labels("broker").set(0)

    def _restore(self, store: OrderStore) -> Gateway[Tracked]:
        stored = store.orders(self._venue.order_type)
        self._play_to(max((tracked.heard_at for tracked in stored), default=0))
        return Gateway(self._venue, stored, save=partial(self._save, store), notify=self._notify, now=self._now())

    def _now(self) -> Now:
        """In a rehearsal the time comes from both the broker and the exchange, and the exchange may be ahead."""
        market = time.time() if self._played_time is None else max(self._played_time, self._market.time)
        return Now(market=market, steady=time.monotonic())

    def _play_to(self, moment: float) -> None:
        """Orders move a played clock too: after a restart, they may need an answer before the next `clock` comes."""
        if self._played_time is not None:
            self._played_time = max(self._played_time, moment)

    def stop(self) -> None:
        self._stopped.set()

    async def run(self) -> None:
        """Until `stop`."""
        opening = self._venue.connections(self._now, on_market_data=self._books_due.set, on_report=self._step_due.set)
        try:
            async with opening as connections, asyncio.TaskGroup() as group:
                tasks = []
                if connections.trading:
                    tasks.append(group.create_task(self._keep_connected("trading", connections.trading)))
                market_data = group.create_task(self._keep_connected("market_data", connections.market_data))
                tasks += [group.create_task(self._keep_stepping()), group.create_task(self._keep_publishing_books())]
                if self._link:
                    tasks.append(group.create_task(self._link.run()))
                await self._stopped.wait()
                market_data.cancel()
                await self._shut_down()
                for task in tasks:
                    task.cancel()
        except* BadInput as refusals:
            raise refusals.exceptions[0] from None

    async def _keep_connected(self, name: str, connection: VenueConnection) -> None:
        self._connections[name] = connection
        await Reconnector(name, connection, on_attempt=self.metrics.connects.labels(name).inc).run()

    async def _shut_down(self) -> None:
        """Suspends the books, and cancels our orders."""
        self._market.disconnect()
        self._publish_books()
        if gateway := self._gateway:
            gateway.stop(self._now())
            unfinished, deadline = gateway.register.unfinished, time.monotonic() + STOP_GRACE_SECONDS
            self._step()
            while unfinished and time.monotonic() < deadline:
                await asyncio.sleep(STEP_SECONDS)
                self._step()
            if unfinished:
                log.warning("stopping with orders that may stand until they expire", orders=list(unfinished))
        if self._link:
            await self._link.flush()
        log.info("stopped")

    def _receive(self, topic_type: str, payload: bytes) -> None:
        try:
            message = decode(payload, {topic_type: _RECEIVED_TYPES[topic_type]}) if payload else None
        except BadInput as error:
            self._notify("unreadable", f"{topic_type}: {error}")
            return
        if isinstance(message, Clock | NewOrder | Cancel):
            self._play_to(message.time.timestamp())
        if isinstance(message, NewOrder | Cancel | Status) and self._gateway:
            self._gateway.receive(message, self._now())
        self._step_due.set()

    def _broker_changed(self, connected: bool) -> None:
        self.metrics.ready.labels("broker").set(connected)
        if self._gateway:
            self._gateway.broker_changed(connected, self._now())
        self._market.repeat_all()
        self._step_due.set()

    async def _keep_stepping(self) -> None:
        while True:
            await _wait_a_step(self._step_due)
            self._step()

    def _step(self) -> None:
        now = self._now()
        if gateway := self._gateway:
            self._publish(gateway.step(now))
            unsent = len(gateway.register.unsent())
            self.metrics.waiting_orders.set(unsent)
            self.metrics.open_orders.set(len(gateway.register.unfinished) - unsent)
            self.metrics.doubt.set(now.steady - min(gateway.execution.answer_due_since.values(), default=now.steady))
        for name, connection in self._connections.items():
            connection.flush()
            self.metrics.ready.labels(name).set(connection.is_ready)
        self.metrics.lag.set(now.market - self._market.time if self._market.time else 0)

    async def _keep_publishing_books(self) -> None:
        while True:
            await _wait_a_step(self._books_due)
            count = self._publish_books()
            await asyncio.sleep(count / BOOKS_PER_SECOND)
            if self._link:
                await self._link.flush()

    def _publish_books(self) -> int:
        books = self._market.take_books()
        if isinstance(self._storage, Recorder) and books:
            self._write(partial(self._storage.write, books))
        self._publish(books)
        return len(books)

    def _publish(self, messages: Sequence[Envelope]) -> None:
        for message in messages:
            self.metrics.published.labels(message.type).inc()
            if self._link:
                self._link.publish(message)

    def _save(self, store: OrderStore, orders: Sequence[VenueOrder], forgotten: Sequence[str]) -> bool:
        return self._write(partial(store.save, orders, forgotten))

    def _write(self, write: Callable[[], None]) -> bool:
        try:
            write()
            self._is_writable = True
        except (sqlite3.Error, OSError) as error:
            if self._is_writable:
                log.error("cannot write to disk", cause=str(error))
            self._is_writable = False
        self.metrics.writable.set(self._is_writable)
        return self._is_writable

    def _notify(self, kind: Incident, text: str) -> None:
        self.metrics.incidents.labels(kind).inc()
        log.warning(kind, cause=text)


async def _wait_a_step(due: asyncio.Event) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(STEP_SECONDS):
            await due.wait()
    due.clear()
