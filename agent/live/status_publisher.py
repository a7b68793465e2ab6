"""Publishes the agent's status, and acts on the statuses that it hears."""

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
        self._told: tuple[Mode, str | None] | None = None
        self._echoed = utc(0), asyncio.Event()
        self._junior_since: datetime | None = None
        self._is_leaving = False

    async def may_join(self, client: aiomqtt.Client, topic: str) -> bool:
        self.rival = await self.presence.find_incumbent(client, topic)
        self._wake()
        return self.rival is None

    def connection_changed(self, connected: bool) -> None:
        self.announced.clear()
        if self._listening:
            self._listening.cancel()
        loop = asyncio.get_running_loop()
        self._listening, self._told = loop.call_later(LISTEN_SECONDS, self._end_listening) if connected else None, None
        self.publish()

    def _end_listening(self) -> None:
        self.announced.set()
        self._wake()

    def publish(self, even_if_unchanged: bool = False) -> None:
        mode = self._mode()
        if self._listening and not self._is_leaving and not self.rival and (even_if_unchanged or mode != self._told):
            if mode != self._told:
                log.info(mode[0], **({"reason": mode[1]} if mode[1] else {}))
            self._told = mode
            self._publish(self.presence.status(*mode))

    def echo(self) -> asyncio.Event:
        """Set when our own status comes back from the broker."""
        self._echoed = utc(time.time()), asyncio.Event()
        self.publish(even_if_unchanged=True)
        return self._echoed[1]

    def receive(self, status: Status) -> None:
        sender = self.presence.sender_of(status)
        if sender == "this process":
            if status.time >= self._echoed[0]:
                self._echoed[1].set()
        elif sender == "a senior":
            self.rival = status
            self._wake()
        else:
            if sender == "a junior on a copy" and status.since != self._junior_since:
                self._junior_since = status.since
                self._on_shared_session(self.presence.describe(status))
            # It has replaced our retained status, or its sender waits to hear whether we are alive.
            self.publish(even_if_unchanged=True)

    def begin_leaving(self) -> None:
        self._is_leaving = True

    def leave(self) -> None:
        if self._listening and not self.rival:
            self._publish(self.presence.status("offline"))
        log.info("offline")
