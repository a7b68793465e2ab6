"""The two long jobs of a batch, the MILP search and the ladders. Each has a thread, so that no order waits for it."""

import asyncio
import time
from functools import partial
from math import inf

from headrace.agent.domain.planner import Interrupted, SolverFailed
from headrace.agent.engine.engine import FAILURE_ALARM_SECONDS
from headrace.agent.live.engine_thread import EngineThread, WorkerThread
from headrace.agent.live.inbox import Inbox
from headrace.agent.live.input_alarms import InputAlarms
from headrace.agent.live.logs import log
from headrace.agent.live.metrics import Metrics

LADDER_FAILURES = 3
"""So many in a row raise an alarm."""


class SearchWorker:
    """Searches the newest state whenever `is_due` is set, and puts the answer in the inbox."""

    def __init__(self, engine_thread: EngineThread, inbox: Inbox, alarms: InputAlarms, metrics: Metrics) -> None:
        self.is_due, self.thread = asyncio.Event(), WorkerThread("milp")
        self._engine_thread, self._inbox, self._alarms, self._metrics = engine_thread, inbox, alarms, metrics
        self._is_searching = False
        self._alarmed_at = -inf

    @property
    def is_busy(self) -> bool:
        return self._is_searching or self.is_due.is_set()

    async def run(self) -> None:
        while await self.is_due.wait():
            self.is_due.clear()
            self._is_searching = True
            await self._search()
            self._is_searching = False

    async def _search(self) -> None:
        journaled = self._engine_thread.journaled
        asking_engine, job = await self._engine_thread.read(lambda engine: (engine, journaled.search_job()))
        if job is None:
            return
        try:
            with self._metrics.solve_time.time():
                solved = await self.thread.call(job)
        except SolverFailed as failure:
            self._report(failure)
            return
        self._metrics.gap.set(solved.gap_eur)
        # A new day starts a new engine, which has no use for the old one's answer.
        if asking_engine is journaled.engine:
            self._inbox.post(solved)

    def _report(self, failure: SolverFailed) -> None:
        self._metrics.solver_failures.inc()
        log.error("the MILP failed; the last plan stays in force", cause=str(failure))
        if time.monotonic() > self._alarmed_at + FAILURE_ALARM_SECONDS:
            self._alarmed_at = time.monotonic()
            self._alarms.add("planning", f"the search for starts and stops failed: {failure}")


class LadderWorker:
    """Renews the marginal-cost ladders whenever `is_due` is set, and journals and publishes them."""

    def __init__(self, engine_thread: EngineThread, alarms: InputAlarms, metrics: Metrics) -> None:
        self.is_due, self.thread = asyncio.Event(), WorkerThread("ladders")
        self._engine_thread, self._alarms, self._metrics = engine_thread, alarms, metrics
        self._failures_in_a_row = 0

    async def run(self) -> None:
        while await self.is_due.wait():
            self.is_due.clear()
            await self.renew()

    async def renew(self) -> None:
        journaled = self._engine_thread.journaled
        try:
            while job := await self._engine_thread.call(journaled.ladder_job):
                while ladders := await self.thread.call(partial(next, job, None)):
                    await self._engine_thread.step(partial(journaled.record, [ladders]))
                self._failures_in_a_row = 0
        except Interrupted:
            pass
        except SolverFailed as failure:
            self._metrics.solver_failures.inc()
            log.error("the ladders could not be computed", cause=str(failure))
            self._failures_in_a_row += 1
            if self._failures_in_a_row == LADDER_FAILURES:
                self._alarms.add("planning", f"the marginal-cost ladders are not being renewed: {failure}")
