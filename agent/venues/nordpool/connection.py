"""One WebSocket to the exchange, which mends itself."""

import asyncio
from collections.abc import Callable
from secrets import randbelow, token_hex
from typing import Protocol

import aiohttp
from tenacity import AsyncRetrying, RetryCallState, retry_if_exception_type, wait_exponential, wait_random

from headrace.agent.live.logs import log
from headrace.agent.venues.nordpool.frames import HEARTBEAT, MAX_FRAME_BYTES, Broken
from headrace.agent.venues.nordpool.login import Login
from headrace.agent.venues.nordpool.moment import Now
from headrace.agent.venues.nordpool.session import Refused, StompSession
from headrace.agent.venues.nordpool.throttle import Allowance

HEARTBEAT_SECONDS = 1.0
PING_SECONDS = 10.0
"""After this much silence the exchange is pinged, and after half as much again it is given up."""
OPEN_SECONDS = 20.0
MAX_BACKOFF_SECONDS = 60.0
_FAILURES = (Broken, aiohttp.ClientError, OSError)


class Channel(Protocol):
    session: StompSession

    @property
    def is_ready(self) -> bool: ...

    def receive(self, text: str, now: Now) -> None: ...

    def check(self, now: Now) -> None: ...


class Connection:
    def __init__(
        self,
        name: str,
        url: str,
        channel: Channel,
        logins: Allowance,
        now: Callable[[], Now],
        on_news: Callable[[], None],
    ) -> None:
        self.name, self.channel = name, channel
        self._url, self._logins, self._now, self._on_news = url, logins, now, on_news
        self._to_write = asyncio.Event()
        self._has_worked = False

    def flush(self) -> None:
        if self.channel.session.outbox:
            self._to_write.set()

    async def run(self, http: aiohttp.ClientSession, login: Login, on_attempt: Callable[[], None]) -> None:
        """Until cancelled."""
        while True:
            attempts = AsyncRetrying(
                retry=retry_if_exception_type(_FAILURES),
                wait=wait_exponential(0.5, MAX_BACKOFF_SECONDS) + wait_random(0, 0.5),
                before=lambda _: on_attempt(),
                before_sleep=self._complain,
            )
            await attempts(self._serve, http, login)
            await asyncio.sleep(0.2)

    def _complain(self, attempt: RetryCallState) -> None:
        error = attempt.outcome.exception() if attempt.outcome else None
        log.warning("cannot reach the exchange, retrying", connection=self.name, cause=_cause(error))

    async def _serve(self, http: aiohttp.ClientSession, login: Login) -> None:
        """Returns when a connection that worked is lost."""
        while not self._logins.has_room(self._now().steady):  # noqa: ASYNC110 (only time makes room)
            await asyncio.sleep(HEARTBEAT_SECONDS)
        self._has_worked, token, session = False, await login.token(), self.channel.session
        self._logins.spend(self._now().steady)
        url = f"{self._url}/user/{randbelow(1000):03}/{token_hex(16)}/websocket"
        try:
            async with asyncio.timeout(OPEN_SECONDS):
                socket = await http.ws_connect(
                    url,
                    max_msg_size=MAX_FRAME_BYTES,
                    heartbeat=PING_SECONDS,
                    compress=15,
                    timeout=aiohttp.ClientWSTimeout(ws_close=1),
                )
            session.begin(token)
            jobs = [
                asyncio.create_task(job)
                for job in (self._read(socket), self._write(socket), self._beat(), self._refresh(login))
            ]
            try:
                await asyncio.gather(*jobs)
            except Refused:
                login.discard(session.token)
                raise
            finally:
                for job in jobs:
                    job.cancel()
                session.end()
                self._on_news()
                await asyncio.gather(*jobs, socket.close(), return_exceptions=True)
        except _FAILURES as error:
            if not self._has_worked:
                raise
            log.warning("lost the exchange", connection=self.name, cause=_cause(error))

    async def _read(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        async for message in socket:
            if message.type == aiohttp.WSMsgType.TEXT:
                self.channel.receive(message.data, self._now())
            if self.channel.is_ready and not self._has_worked:
                self._has_worked = True
                log.info("ready", connection=self.name)
            self.flush()
            self._on_news()
            # A backlog is read without a pause, which would hold up the cancels.
            await asyncio.sleep(0)
        raise Broken(str(socket.exception() or "the connection was closed"))

    async def _write(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        outbox = self.channel.session.outbox
        while await self._to_write.wait():
            self._to_write.clear()
            while outbox:
                await socket.send_str(outbox.pop(0))

    async def _beat(self) -> None:
        session, began = self.channel.session, self._now().steady
        while True:
            await asyncio.sleep(HEARTBEAT_SECONDS)
            self.channel.check(now := self._now())
            if session.is_open:
                session.outbox.append(HEARTBEAT)
                self.flush()
            elif now.steady > began + OPEN_SECONDS:
                raise Broken("the login was not answered")

    async def _refresh(self, login: Login) -> None:
        """The old token has minutes left, so a login that fails does not end the connection."""
        while True:
            await asyncio.sleep(HEARTBEAT_SECONDS)
            try:
                self.channel.session.use_token(await login.token())
                self.flush()
            except _FAILURES as error:
                log.warning("cannot refresh the token, retrying", cause=_cause(error))
                await asyncio.sleep(MAX_BACKOFF_SECONDS / 2)


def _cause(error: BaseException | None) -> str:
    return str(error) or type(error).__name__
