"""The one thread on which the engine and its journal are used."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from headrace.agent.engine.engine import Engine
from headrace.agent.journal.journaled_engine import JournaledEngine, Written
from headrace.agent.live.metrics import Metrics

T = TypeVar("T")


class WorkerThread:
    """Runs one piece of work at a time, while the event loop goes on."""

    def __init__(self, name: str) -> None:
        self._executor = ThreadPoolExecutor(max_workers=1, thread_name_prefix=name)

    async def call(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._executor, work)

    async def close(self) -> None:
        """Waits for the work in hand."""
        await asyncio.to_thread(self._executor.shutdown)


class EngineThread(WorkerThread):
    def __init__(
        self, journaled: JournaledEngine, metrics: Metrics, send: Callable[[Sequence[Written]], Awaitable[None]]
    ) -> None:
        super().__init__("engine")
        self.journaled = journaled
        self.busy_since: float | None = None
        """When the step in hand began, on the monotonic clock."""
        self.next_deadline = 0.0
        """When a batch is due even if no message comes."""
        self._metrics, self._send = metrics, send

    async def read(self, look: Callable[[Engine], T]) -> T:
        return await self.call(lambda: look(self.journaled.engine))

    async def step(self, work: Callable[[], Sequence[Written]]) -> None:
        """Runs a step of the journaled engine, and sends what that gives."""

        def timed_work() -> tuple[Sequence[Written], float]:
            self.busy_since = time.monotonic()
            written = work()
            self.busy_since = None
            engine = self.journaled.engine
            self._metrics.open_orders.set(len(engine.blotter.unsettled))
            self._metrics.solver_failures.inc(engine.take_solver_failures())
            return written, engine.next_deadline()

        written, self.next_deadline = await self.call(timed_work)
        await self._send(written)
