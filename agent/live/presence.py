"""The agent's status, and whether another agent has the portfolio."""

import asyncio
import time
from contextlib import suppress
from datetime import datetime
from hashlib import sha256
from typing import Literal

import aiomqtt

from headrace.agent.domain.commands import Mode, Status
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import utc
from headrace.agent.domain.wire import decode, encode

REPEAT_SECONDS = 10.0
FRESH_SECONDS = 3 * REPEAT_SECONDS
"""A retained status that is older than this was left by an agent that is gone."""
RETAINED_SECONDS = 0.25
"""How long the broker gets to send a retained status."""
ANSWER_SECONDS = 2.0
"""How long a running agent gets to answer our probe."""
NAME_LENGTH = 8
PROBE_REASON = "starting, unless an agent on a copy of this state folder answers"

Sender = Literal["this process", "an earlier agent", "a later agent on a copy", "no rival"]


class Presence:
    """Copies of a state folder share a name and a session at the broker, so processes differ only by `since`."""

    def __init__(self, journal_id: str) -> None:
        # The id itself names our session at the broker, which anyone who knew it could take over.
        self._agent, self._since = sha256(journal_id.encode()).hexdigest()[:NAME_LENGTH], utc(time.time())
        self._has_seen_own_status = False

    def status(self, mode: Mode, reason: str | None = None) -> Status:
        return Status(time=utc(time.time()), mode=mode, reason=reason, agent=self._agent, since=self._since)

    def describe(self, rival: Status) -> str:
        if rival.agent == self._agent:
            return f"another agent ({rival.agent}, on a copy of this state folder)"
        return f"another agent ({rival.agent})"

    async def find_running_agent(self, client: aiomqtt.Client, topic: str) -> Status | None:
        """Asked outside our lasting session, as to take that up would cut off an agent on a copy of the folder."""
        await client.subscribe(topic, qos=0)
        last = await _next_status(client, RETAINED_SECONDS)
        if last is None or last.mode == "offline":
            return None
        if last.agent != self._agent:
            return last if _is_alive(last) else None
        # Our own run may have left it, if the broker has not seen that crash. Only a live agent answers.
        await client.publish(topic, encode(self.status("paused", PROBE_REASON)), qos=0)
        deadline = time.monotonic() + ANSWER_SECONDS
        while answer := await _next_status(client, deadline - time.monotonic()):
            if answer.reason != PROBE_REASON:
                return None if answer.mode == "offline" else answer
        return None

    def sender_of(self, status: Status) -> Sender:
        """Of two that have both announced themselves, the later to start gives way."""
        has_our_name = status.agent == self._agent
        if has_our_name and status.since == self._since:
            if status.mode == "offline":
                return "no rival"
            self._has_seen_own_status |= status.reason != PROBE_REASON
            return "this process"
        # What comes before our own first status has waited in the session, and may be from our own last run.
        is_past = not self._has_seen_own_status or (has_our_name and status.time < self._since)
        if is_past or not _is_alive(status) or status.reason == PROBE_REASON:
            return "no rival"
        if _rank(status.since or status.time, status.agent) < _rank(self._since, self._agent):
            return "an earlier agent"
        return "a later agent on a copy" if has_our_name else "no rival"


def _rank(since: datetime, agent: str | None) -> tuple[datetime, str]:
    return since, agent or ""


def _is_alive(status: Status) -> bool:
    return status.mode != "offline" and time.time() - status.time.timestamp() < FRESH_SECONDS


async def _next_status(client: aiomqtt.Client, seconds: float) -> Status | None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            async for message in client.messages:
                with suppress(BadInput):
                    return decode(message.payload, {"status": Status})
    return None
