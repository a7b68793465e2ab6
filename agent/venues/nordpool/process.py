"""Runs the gateway's logic against the exchange, the broker, the clock and the disk."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from hashlib import sha256

import aiohttp

from headrace.agent.domain.commands import Cancel, NewOrder, Status
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Clock, Envelope
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.wire import decode
from headrace.agent.live.logs import log
from headrace.agent.live.mqtt.broker import Address
from headrace.agent.live.mqtt.connection import MqttConnection
from headrace.agent.venues.nordpool.connection import Channel, Connection
from headrace.agent.venues.nordpool.core import Gateway
from headrace.agent.venues.nordpool.login import Login
from headrace.agent.venues.nordpool.market import MarketData
from headrace.agent.venues.nordpool.metrics import GatewayMetrics
from headrace.agent.venues.nordpool.moment import Incident, Now
from headrace.agent.venues.nordpool.recorder import Recorder
from headrace.agent.venues.nordpool.settings import Settings
from headrace.agent.venues.nordpool.store import OrderStore
from headrace.agent.venues.nordpool.throttle import Allowance, Throttle
from headrace.agent.venues.nordpool.ticket import VenueOrder
from headrace.agent.venues.nordpool.trading import Account

STEP_SECONDS = 0.1
BOOKS_PER_SECOND = 500
"""Half of what the agent is built for. Changes that come faster are merged."""
STOP_GRACE_SECONDS = 5.0
_HEARD: dict[str, type[NewOrder | Cancel | Status | Clock]] = {
    "order": NewOrder,
    "cancel": Cancel,
    "status": Status,
    "clock": Clock,
}


class GatewayProcess:
    def __init__(
        self,
        portfolio: Portfolio,
        settings: Settings,
        address: Address | None,
        keeper: OrderStore | Recorder,
        played: bool,
    ) -> None:
        """With a recorder for its `keeper`, it has no trading connection and hears no orders."""
        self.metrics, self._settings, self._keeper = GatewayMetrics(), settings, keeper
        self._played_time = 0.0 if played else None
        self._stepping, self._booking, self._stopped = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._is_writable = True
        self._market = MarketData(settings.username, portfolio.zone, portfolio.market.period_seconds, self._notify)
        self._gateway: Gateway | None = None
        self._connections: list[Connection] = []
        logins, types, session = Throttle().logins, ["clock" if played else "status"], None
        if isinstance(keeper, OrderStore):
            account, stored = Account(portfolio.name, settings.username, settings.portfolio_id), keeper.tickets()
            self._play_to(max((ticket.heard_at for ticket in stored), default=0))
            self._gateway = Gateway(account, self._market, stored, self._save, self._notify, self._now())
            logins, types = self._gateway.trading.throttle.logins, ["order", "cancel", "status", *["clock"] * played]
            # A second gateway takes over this session, and so cannot hear and send the same orders.
            # A rehearsal has its own, or the clock messages left from the last one would wait in it.
            session = "gateway-" + (keeper.id if played else sha256("\n".join(account).encode()).hexdigest()[:14])
            self._connect("trading", settings.trading_url, self._gateway.trading, logins, self._stepping)
        self._connect("market_data", settings.market_data_url, self._market, logins, self._booking)
        self._link = address and MqttConnection(address, portfolio, types, self._hear, self._broker_changed, session)
        if self._link:
            self.metrics.ready.labels("broker").set(0)

    def _connect(self, name: str, url: str, channel: Channel, logins: Allowance, news: asyncio.Event) -> None:
        self._connections.append(Connection(name, url, channel, logins, self._now, news.set))

    def _now(self) -> Now:
        """A played day's clock comes by two roads, and the exchange's may be the faster."""
        played = self._played_time
        return Now(time.time() if played is None else max(played, self._market.time), time.monotonic())

    def _play_to(self, moment: float) -> None:
        """Orders move a played clock too: after a restart, they may need an answer before the next `clock` comes."""
        if self._played_time is not None:
            self._played_time = max(self._played_time, moment)

    def stop(self) -> None:
        self._stopped.set()

    async def run(self) -> None:
        """Until `stop`."""
        try:
            async with aiohttp.ClientSession() as http, asyncio.TaskGroup() as group:
                login = Login(self._settings, http)
                sockets = [
                    group.create_task(c.run(http, login, self.metrics.connects.labels(c.name).inc))
                    for c in self._connections
                ]
                jobs = [self._keep_stepping(), self._keep_booking(), *([self._link.run()] if self._link else [])]
                others = [group.create_task(job) for job in jobs]
                await self._stopped.wait()
                await self._wind_down(sockets[-1])
                for task in sockets + others:
                    task.cancel()
        except* BadInput as refusals:
            raise refusals.exceptions[0] from None

    async def _wind_down(self, market_data: asyncio.Task[None]) -> None:
        market_data.cancel()
        self._market.session.end()
        self._publish_books()
        if gateway := self._gateway:
            gateway.stop(self._now())
            unfinished, deadline = gateway.trading.register.unfinished, time.monotonic() + STOP_GRACE_SECONDS
            self._step()
            while unfinished and time.monotonic() < deadline:
                await asyncio.sleep(STEP_SECONDS)
                self._step()
            if unfinished:
                log.warning("stopping with orders that may stand until they expire", orders=list(unfinished))
        if self._link:
            await self._link.flush()
        log.info("stopped")

    def _hear(self, topic_type: str, payload: bytes) -> None:
        try:
            message = decode(payload, {topic_type: _HEARD[topic_type]}) if payload else None
        except BadInput as error:
            self._notify("unreadable", f"{topic_type}: {error}")
            return
        if isinstance(message, Clock | NewOrder | Cancel):
            self._play_to(message.time.timestamp())
        if isinstance(message, NewOrder | Cancel | Status) and self._gateway:
            self._gateway.hear(message, self._now())
        self._stepping.set()

    def _broker_changed(self, connected: bool) -> None:
        self.metrics.ready.labels("broker").set(connected)
        if self._gateway:
            self._gateway.broker_changed(connected, self._now())
        self._market.repeat_all()
        self._stepping.set()

    async def _keep_stepping(self) -> None:
        while True:
            await _wait(self._stepping)
            self._step()

    def _step(self) -> None:
        now = self._now()
        if self._gateway:
            self._publish(self._gateway.step(now))
            trading = self._gateway.trading
            self.metrics.waiting_orders.set(waiting := len(trading.waiting()))
            self.metrics.open_orders.set(len(trading.register.unfinished) - waiting)
            self.metrics.doubt.set(now.steady - min(trading.doubts.values(), default=now.steady))
        for connection in self._connections:
            connection.flush()
            self.metrics.ready.labels(connection.name).set(connection.channel.is_ready)
        self.metrics.lag.set(now.market - self._market.time if self._market.time else 0)

    async def _keep_booking(self) -> None:
        while True:
            await _wait(self._booking)
            await asyncio.sleep(self._publish_books() / BOOKS_PER_SECOND)
            if self._link:
                await self._link.flush()

    def _publish_books(self) -> int:
        books, keeper = self._market.take_books(), self._keeper
        if isinstance(keeper, Recorder) and books:
            self._write(lambda: keeper.write(books))
        self._publish(books)
        return len(books)

    def _publish(self, messages: Sequence[Envelope]) -> None:
        for message in messages:
            self.metrics.published.labels(message.type).inc()
            if self._link:
                self._link.publish(message)

    def _save(self, tickets: Sequence[VenueOrder], forgotten: Sequence[str]) -> bool:
        keeper = self._keeper
        assert isinstance(keeper, OrderStore)
        return self._write(lambda: keeper.save(tickets, forgotten))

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


async def _wait(news: asyncio.Event) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(STEP_SECONDS):
            await news.wait()
    news.clear()
