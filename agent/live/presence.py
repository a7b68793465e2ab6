"""The agent's status, and whether another agent has the portfolio."""

import time
from hashlib import sha256

from agent.domain.commands import Mode, Status
from agent.domain.periods import utc

REPEAT_SECONDS = 10.0
FRESH_SECONDS = 3 * REPEAT_SECONDS
"""A retained status that is older than this was left by an agent that is gone."""


class Presence:
    def __init__(self, journal_id: str) -> None:
        # The id itself names our session at the broker, which anyone who knew it could take over.
        self._agent, self._since = sha256(journal_id.encode()).hexdigest()[:8], utc(time.time())

    def status(self, mode: Mode, reason: str | None = None) -> Status:
        return Status(time=utc(time.time()), mode=mode, reason=reason, agent=self._agent, since=self._since)

    def is_foreign(self, status: Status) -> bool:
        """Our own crashed run had the same state folder, and so the same name."""
        return status.agent != self._agent

    def must_yield_to(self, status: Status, announced: bool) -> bool:
        """Of two that have both announced themselves, the later to start gives way."""
        alive = status.mode != "offline" and time.time() - status.time.timestamp() < FRESH_SECONDS
        senior = (status.since or status.time, status.agent or "") < (self._since, self._agent)
        return self.is_foreign(status) and alive and (senior or not announced)
