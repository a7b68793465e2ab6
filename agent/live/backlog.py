"""Waits for what the broker still holds, so that no order is based on part of a backlog."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from headrace.agent.live.inbox import Inbox
from headrace.agent.live.mqtt.connection import MqttConnection

WINDOW_MESSAGES = 10
"""So many at QoS 1 in one batch may have filled the broker's in-flight window, which in Mosquitto holds 20."""
QUIET_SECONDS = 1.0
"""If no full window comes for this long, the broker's queue is taken to be empty."""
LONGEST_QUEUE_SECONDS = 60.0
"""The longest wait for the broker's queue."""
LATE_SECONDS = 0.25
"""A book that is older on arrival may have newer ones behind it."""
BURST_MESSAGES = 200
"""So many waiting messages may be the first part of a burst."""
STALL_SECONDS = 0.1
"""A pause this long ends a burst."""
BACKLOG_RATE = 1200
"""Messages a second. A live market sends fewer, so a feed whose clock is merely slow is not waited for."""
LONGEST_BURST_SECONDS = 10.0
"""The longest wait for a burst of books."""


class Backlog:
    """Sends the broker a message and waits for its `echo`: all that the broker held for us comes first.

    Meanwhile `write_ahead` journals and acknowledges what has come, or the broker would send no more.
    """

    def __init__(
        self,
        link: MqttConnection,
        inbox: Inbox,
        *,
        echo: Callable[[], asyncio.Event],
        write_ahead: Callable[[], Awaitable[None]],
        may_wait: Callable[[], bool],
    ) -> None:
        self._link, self._inbox = link, inbox
        self._echo, self._write_ahead, self._may_wait = echo, write_ahead, may_wait
        self._drained_count = self._drained_connection = 0

    async def drain(self, now: Callable[[], float]) -> bool:
        """Whether books may have overtaken other messages."""
        count, connection = self._link.acknowledgements.count, self._link.connections
        was_queued = connection != self._drained_connection or count - self._drained_count >= WINDOW_MESSAGES
        if was_queued:
            await self._drain_queue()
        await self._drain_books(now)
        if self._may_wait():
            self._drained_count, self._drained_connection = self._link.acknowledgements.count, connection
        return was_queued

    async def _drain_queue(self) -> None:
        """Books need no acknowledgement, so they overtake a halt or a manual trade that waits for the window."""
        if not self._may_wait():
            return
        acknowledgements, deadline = self._link.acknowledgements, time.monotonic() + LONGEST_QUEUE_SECONDS
        echo, window_count, quiet_at = self._echo(), -WINDOW_MESSAGES, 0.0
        while self._is_awaited(echo, deadline):
            self._link.delivered.clear()
            count = acknowledgements.count
            await self._write_ahead()
            if count - window_count >= WINDOW_MESSAGES:
                window_count, quiet_at = count, time.monotonic() + QUIET_SECONDS
            elif time.monotonic() >= quiet_at:
                # The echo is lost, as it is when the queue was full. A broker that held more would have sent it.
                return
            await self._has_delivery_within(quiet_at - time.monotonic())

    async def _drain_books(self, now: Callable[[], float]) -> None:
        """Books come in pieces, and a later piece may replace a book in this one.

        So wait when they are late or many. Repeat while late books still come fast, as their sender may hold more.
        """
        inbox, began = self._inbox, time.monotonic()
        deadline, arrivals_at_start = began + LONGEST_BURST_SECONDS, inbox.arrivals
        is_behind = len(inbox) >= BURST_MESSAGES or now() - inbox.last_book_time > LATE_SECONDS
        while is_behind and self._may_wait() and time.monotonic() < deadline:
            arrivals_before_echo, echo = inbox.arrivals, self._echo()
            while self._is_awaited(echo, deadline):
                self._link.delivered.clear()
                await self._write_ahead()
                if not await self._has_delivery_within(STALL_SECONDS):
                    break
            if is_behind := now() - inbox.last_book_time > LATE_SECONDS and inbox.arrivals > arrivals_at_start:
                await asyncio.sleep(STALL_SECONDS / 2)
                is_backlog_rate = inbox.arrivals - arrivals_at_start > BACKLOG_RATE * (time.monotonic() - began)
                is_behind = is_backlog_rate and inbox.arrivals > arrivals_before_echo

    def _is_awaited(self, echo: asyncio.Event, deadline: float) -> bool:
        return not echo.is_set() and self._may_wait() and time.monotonic() < deadline

    async def _has_delivery_within(self, seconds: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._link.delivered.wait()
        return self._link.delivered.is_set()
