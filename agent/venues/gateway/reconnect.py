"""Keeps a connection to an exchange up."""

import asyncio
from collections.abc import Callable
from typing import Protocol

import aiohttp
from tenacity import AsyncRetrying, RetryCallState, retry_if_exception_type, wait_exponential, wait_random

from headrace.agent.live.logs import log

FIRST_BACKOFF_SECONDS = 0.5
MAX_BACKOFF_SECONDS = 60.0
RECONNECT_SECONDS = 0.2
"""The pause after the loss of a connection that worked."""


class ConnectionBroken(Exception):
    """This connection is of no more use."""


CONNECTION_FAILURES = (ConnectionBroken, aiohttp.ClientError, OSError)


class VenueConnection(Protocol):
    @property
    def is_ready(self) -> bool:
        """Whether its client is."""

    async def serve(self, on_ready: Callable[[], None]) -> None:
        """Connects once, and carries messages until one of `CONNECTION_FAILURES`. `BadInput` stops the gateway."""

    def flush(self) -> None:
        """Begins to send what its client has queued."""


class Reconnector:
    """Attempts that fail are made ever more slowly. A connection that had become ready is made again at once."""

    def __init__(self, name: str, connection: VenueConnection, on_attempt: Callable[[], None]) -> None:
        self._name, self._connection, self._on_attempt = name, connection, on_attempt
        self._was_ready = False

    async def run(self) -> None:
        """Until cancelled."""
        while True:
            attempts = AsyncRetrying(
                retry=retry_if_exception_type(CONNECTION_FAILURES),
                wait=wait_exponential(FIRST_BACKOFF_SECONDS, MAX_BACKOFF_SECONDS)
                + wait_random(0, FIRST_BACKOFF_SECONDS),
                before=lambda _: self._on_attempt(),
                before_sleep=self._log_failure,
            )
            await attempts(self._serve)
            await asyncio.sleep(RECONNECT_SECONDS)

    async def _serve(self) -> None:
        self._was_ready = False
        try:
            await self._connection.serve(self._note_ready)
        except CONNECTION_FAILURES as error:
            if not self._was_ready:
                raise
            log.warning("lost the exchange", connection=self._name, cause=cause_of(error))

    def _note_ready(self) -> None:
        if not self._was_ready:
            self._was_ready = True
            log.info("ready", connection=self._name)

    def _log_failure(self, attempt: RetryCallState) -> None:
        error = attempt.outcome.exception() if attempt.outcome else None
        log.warning("cannot reach the exchange, retrying", connection=self._name, cause=cause_of(error))


def cause_of(error: BaseException | None) -> str:
    return str(error) or type(error).__name__
