"""A running agent, as its HTTP port sees it."""

import asyncio
import logging
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractAsyncContextManager, suppress
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import Literal

from aiohttp.http import HttpProcessingError
from prometheus_client import Metric, generate_latest
from pydantic import ValidationError

from headrace.agent.console.auth import Auth
from headrace.agent.console.server import serving
from headrace.agent.domain.commands import COMMAND_TYPES
from headrace.agent.domain.messages import MESSAGE_TYPES
from headrace.agent.journal.store import Journal
from headrace.agent.live.logs import log
from headrace.agent.live.runner import Runner
from headrace.agent.live.trading_metrics import gauge, trading_gauges
from headrace.agent.overview.builder import view_of
from headrace.agent.overview.notes import explain_note
from headrace.agent.overview.recent import KEPT_NOTES
from headrace.agent.overview.view import Explanation, View

CONFIRM_SECONDS = 5.0
STUCK_SECONDS = 60.0
"""One step of the engine that lasts longer fails the health check."""
POLL_SECONDS = 0.01
RELOADED_COUNTS = {"order": 1000, "execution": 1000, "decision": KEPT_NOTES, "alarm": KEPT_NOTES, "control": KEPT_NOTES}
"""How many of each the console takes back from the journal on a start."""


class HttpAdapter:
    def __init__(self, runner: Runner, journal: Journal, explain: Callable[[str, Path], Explanation]) -> None:
        """Make it before the runner runs: from then on the journal belongs to the engine's thread."""
        self._runner, self._folder, self._explain = runner, journal.path.parent, explain
        self._explaining, self._version = asyncio.Lock(), version("headrace")
        # Entries from before a restart are only for display, so an unreadable one must not stop the start.
        for entry in journal.latest(RELOADED_COUNTS):
            with suppress(ValidationError):
                if entry.direction == "in":
                    runner.recent.received(MESSAGE_TYPES[entry.type].model_validate_json(entry.body), 0)
                else:
                    runner.recent.sent(COMMAND_TYPES[entry.type].model_validate_json(entry.body))

    def opened(self, auth: Auth) -> AbstractAsyncContextManager[str]:
        logger = logging.Logger("http", logging.ERROR)
        logger.addHandler(_LogForwarder())
        return serving(self, auth, logger)

    async def view(self) -> View:
        runner, connected = self._runner, self._runner.link.connected.is_set()
        return await runner.engine_thread.read(
            lambda engine: view_of(engine, runner.recent, runner.now() or engine.state.now, connected)
        )

    async def control(self, action: Literal["halt", "resume"], reason: str) -> str | None:
        if action == "resume" and (obstacle := self.readiness_fault()):
            return f"Not resumed: {obstacle}."
        self._runner.control(action, reason)
        deadline = time.monotonic() + CONFIRM_SECONDS
        while (self._runner.engine.mode[0] == "halted") != (action == "halt"):
            if time.monotonic() > deadline:
                return f"The {action} was taken in, but is not in force after {CONFIRM_SECONDS:g} s. Watch the mode."
            await asyncio.sleep(POLL_SECONDS)
        return None

    def explain_note(self, number: int) -> Explanation | None:
        return explain_note(self._runner.recent, number, self._runner.engine.state.portfolio.timezone)

    async def explain_order(self, order_id: str) -> Explanation:
        async with self._explaining:
            return await asyncio.to_thread(self._explain, order_id, self._folder)

    async def metrics(self, view: View | None) -> bytes:
        return await asyncio.to_thread(generate_latest, SimpleNamespace(collect=lambda: self._families(view)))

    def _families(self, view: View | None) -> Iterator[Metric]:
        yield from self._runner.metrics.registry.collect()
        portfolio = self._runner.engine.state.portfolio
        about = portfolio.name, portfolio.zone, self._version
        yield gauge("agent_info", "Always 1", "portfolio zone version", {about: 1})
        yield gauge(
            "engine_busy_seconds", "How long the engine has been at its present step", "", {(): self._busy_seconds()}
        )
        with suppress(OSError):
            disk = shutil.disk_usage(self._folder)
            yield gauge("disk_free_bytes", "Free on the state folder's disk", "", {(): disk.free})
            yield gauge("disk_size_bytes", "The size of that disk", "", {(): disk.total})
            size = sum(file.stat().st_size for file in self._folder.glob("journal.*"))
            yield gauge("journal_size_bytes", "The journal with its write-ahead log", "", {(): size})
        if view:
            yield from trading_gauges(view)

    def _busy_seconds(self) -> float:
        return time.monotonic() - since if (since := self._runner.engine_thread.busy_since) else 0.0

    def health_fault(self) -> str | None:
        return (
            f"the engine has been at one step for {self._busy_seconds():.0f} s"
            if self._busy_seconds() > STUCK_SECONDS
            else None
        )

    def readiness_fault(self) -> str | None:
        """A halted agent is ready: its console must stay in reach, to resume it."""
        if not self._runner.link.connected.is_set():
            return "the broker is not connected"
        if not self._runner.announced.is_set():
            return "the agent is starting"
        return None if self._runner.now() else "no clock message has come yet"


class _LogForwarder(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        """A request that is not HTTP has had its answer, and is no fault of ours."""
        if not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | ConnectionError)):
            log.error("the console failed to answer a request", exc_info=record.exc_info)
