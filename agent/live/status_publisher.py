"""Publishes the agent's status, and acts on the statuses that it receives."""

import asyncio
import time
from collections.abc import Callable
from datetime import datetime

import aiomqtt

from headrace.agent.domain.commands import Mode, Status
from headrace.agent.domain.messages import Envelope
from headrace.agent.domain.periods import utc
from headrace.agent.live.logs import log
from headrace.agent.live.presence import Presence

LISTEN_SECONDS = 0.25
"""How long a connection must last before the agent acts on it. An agent that it cut off is back sooner."""


class StatusPublisher:
    def __init__(
        self,
        journal_id: str,
        *,
        mode: Callable[[], tuple[Mode, str | None]],
        publish: Callable[[Envelope], None],
        wake: Callable[[], None],
        on_shared_session: Callable[[str], None],
    ) -> None:
        self.presence = Presence(journal_id)
        self.announced = asyncio.Event()
        """Set while we are connected, and no other agent has answered our status."""
        self.rival: Status | None = None
        """The agent that we give way to."""
        self._mode, self._publish, self._wake, self._on_shared_session = mode, publish, wake, on_shared_session
        self._listening: asyncio.TimerHandle | None = None
        """The timer that sets `announced`. It is None while we are not connected."""
        self._published_mode: tuple[Mode, str | None] | None = None
        self._echo_asked_at, self._echoed = utc(0), asyncio.Event()
        self._copy_since: datetime | None = None
        self._is_leaving = False

    async def may_join(self, client: aiomqtt.Client, topic: str) -> bool:
        self.rival = await self.presence.find_running_agent(client, topic)
        self._wake()
        return self.rival is None

    def connection_changed(self, connected: bool) -> None:
        self.announced.clear()
        if self._listening:
            self._listening.cancel()
        self._listening = self._published_mode = None
        if connected:
            self._listening = asyncio.get_running_loop().call_later(LISTEN_SECONDS, self._end_listening)
        self.publish()

    def _end_listening(self) -> None:
        self.announced.set()
        self._wake()

    def publish(self, even_if_unchanged: bool = False) -> None:
        if not self._listening or self._is_leaving or self.rival:
            return
        mode, reason = self._mode()
        has_changed = (mode, reason) != self._published_mode
        if has_changed:
            log.info(mode, **({"reason": reason} if reason else {}))
        if has_changed or even_if_unchanged:
            self._published_mode = mode, reason
            self._publish(self.presence.status(mode, reason))

    def echo(self) -> asyncio.Event:
        """Set when our own status comes back from the broker."""
        self._echo_asked_at, self._echoed = utc(time.time()), asyncio.Event()
        self.publish(even_if_unchanged=True)
        return self._echoed

    def receive(self, status: Status) -> None:
        sender = self.presence.sender_of(status)
        if sender == "this process":
            if status.time >= self._echo_asked_at:
                self._echoed.set()
        elif sender == "an earlier agent":
            self.rival = status
            self._wake()
        else:
            if sender == "a later agent on a copy" and status.since != self._copy_since:
                self._copy_since = status.since
                self._on_shared_session(self.presence.describe(status))
            # It has replaced our retained status, or its sender waits to hear whether we are alive.
            self.publish(even_if_unchanged=True)

    def begin_leaving(self) -> None:
        self._is_leaving = True

    def leave(self) -> None:
        if self._listening and not self.rival:
            self._publish(self.presence.status("offline"))
        log.info("offline")
