"""One WebSocket to the exchange, which carries a STOMP session."""

import asyncio
from collections.abc import Callable
from secrets import randbelow, token_hex
from typing import Protocol

import aiohttp

from headrace.agent.live.logs import log
from headrace.agent.venues.gateway.context import Now
from headrace.agent.venues.gateway.reconnect import CONNECTION_FAILURES, ConnectionBroken, cause_of
from headrace.agent.venues.gateway.throttle import RateLimit
from headrace.agent.venues.nordpool.frames import HEARTBEAT, MAX_FRAME_BYTES
from headrace.agent.venues.nordpool.login import Login
from headrace.agent.venues.nordpool.session import SessionRefused, StompSession

HEARTBEAT_SECONDS = 1.0
PING_SECONDS = 10.0
"""After this much silence the exchange is pinged, and after half as much again it is given up."""
OPEN_SECONDS = 20.0
TOKEN_RETRY_SECONDS = 30.0
DEFLATE_WINDOW_BITS = 15


class StreamClient(Protocol):
    """The market data client, or the execution client."""

    session: StompSession

    @property
    def is_ready(self) -> bool: ...

    def receive(self, text: str, now: Now) -> None: ...

    def check(self, now: Now) -> None:
        """Raises `ConnectionBroken` if a snapshot is overdue."""


class StompConnection:
    def __init__(
        self,
        url: str,
        client: StreamClient,
        *,
        http: aiohttp.ClientSession,
        login: Login,
        logins: RateLimit,
        now: Callable[[], Now],
        on_news: Callable[[], None],
    ) -> None:
        self._url, self._client, self._session = url, client, client.session
        self._http, self._login, self._logins = http, login, logins
        self._now, self._on_news = now, on_news
        self._to_write = asyncio.Event()

    @property
    def is_ready(self) -> bool:
        return self._client.is_ready

    def flush(self) -> None:
        if self._session.outbox:
            self._to_write.set()

    async def serve(self, on_ready: Callable[[], None]) -> None:
        while not self._logins.has_room(self._now().steady):  # noqa: ASYNC110 (only time makes room)
            await asyncio.sleep(HEARTBEAT_SECONDS)
        token = await self._login.token()
        self._logins.spend(self._now().steady)
        socket = await self._open_socket()
        self._session.begin(token)
        jobs = self._read(socket, on_ready), self._write(socket), self._send_heartbeats(), self._refresh_token()
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            await asyncio.gather(*tasks)
        except SessionRefused:
            self._login.discard(self._session.token)
            raise
        finally:
            for task in tasks:
                task.cancel()
            self._session.end()
            self._on_news()
            await asyncio.gather(*tasks, socket.close(), return_exceptions=True)

    async def _open_socket(self) -> aiohttp.ClientWebSocketResponse:
        # SockJS has the client choose both at random.
        server_id, session_id = f"{randbelow(1000):03}", token_hex(16)
        async with asyncio.timeout(OPEN_SECONDS):
            return await self._http.ws_connect(
                f"{self._url}/user/{server_id}/{session_id}/websocket",
                max_msg_size=MAX_FRAME_BYTES,
                heartbeat=PING_SECONDS,
                compress=DEFLATE_WINDOW_BITS,
                timeout=aiohttp.ClientWSTimeout(ws_close=1),
            )

    async def _read(self, socket: aiohttp.ClientWebSocketResponse, on_ready: Callable[[], None]) -> None:
        async for message in socket:
            if message.type == aiohttp.WSMsgType.TEXT:
                self._client.receive(message.data, self._now())
            if self._client.is_ready:
                on_ready()
            self.flush()
            self._on_news()
            # Without this, a backlog would be read with no pause, and hold up the cancels.
            await asyncio.sleep(0)
        raise ConnectionBroken(str(socket.exception() or "the connection was closed"))

    async def _write(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        outbox = self._session.outbox
        while await self._to_write.wait():
            self._to_write.clear()
            while outbox:
                await socket.send_str(outbox.pop(0))

    async def _send_heartbeats(self) -> None:
        began = self._now().steady
        while True:
            await asyncio.sleep(HEARTBEAT_SECONDS)
            self._client.check(now := self._now())
            if self._session.is_open:
                self._session.outbox.append(HEARTBEAT)
                self.flush()
            elif now.steady > began + OPEN_SECONDS:
                raise ConnectionBroken("the login was not answered")

    async def _refresh_token(self) -> None:
        """The old token has minutes left, so a login that fails does not end the connection."""
        while True:
            await asyncio.sleep(HEARTBEAT_SECONDS)
            try:
                self._session.use_token(await self._login.token())
                self.flush()
            except CONNECTION_FAILURES as error:
                log.warning("cannot refresh the token, retrying", cause=cause_of(error))
                await asyncio.sleep(TOKEN_RETRY_SECONDS)
