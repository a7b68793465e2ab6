"""When the live agent takes each step of a batch, and when it acknowledges the batch's messages to the broker.

Whatever arrives while the engine works makes up its next batch, so a burst is planned once.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from math import inf

from headrace.agent.engine.events import CLOCK_SKEW_SECONDS, Reconnected, Stopping
from headrace.agent.journal.journaled_engine import Written
from headrace.agent.live.backlog import Backlog
from headrace.agent.live.engine_thread import EngineThread
from headrace.agent.live.logs import log
from headrace.agent.live.metrics import Metrics
from headrace.agent.live.mqtt.connection import MqttConnection
from headrace.agent.live.receiver import Receiver
from headrace.agent.live.solver_jobs import LadderWorker, SearchWorker
from headrace.agent.live.status_publisher import StatusPublisher

STOP_GRACE_SECONDS = 2.0
"""How long a stop waits for the venue to confirm its cancels."""
ADVICE_DELAY_SECONDS = 0.2
"""How long waiting messages may put off the schedule and the decision."""


class BatchLoop:
    def __init__(
        self,
        *,
        engine_thread: EngineThread,
        receiver: Receiver,
        link: MqttConnection,
        status: StatusPublisher,
        metrics: Metrics,
    ) -> None:
        self._engine_thread, self._journaled = engine_thread, engine_thread.journaled
        self._receiver, self._inbox, self._now = receiver, receiver.inbox, receiver.now
        self._link, self._status, self._metrics = link, status, metrics
        self.search = SearchWorker(engine_thread, receiver.inbox, receiver.alarms, metrics)
        self.ladders = LadderWorker(engine_thread, receiver.alarms, metrics)
        self._backlog = Backlog(
            link, self._inbox, echo=status.echo, write_ahead=self._write_ahead, may_wait=self._may_wait
        )
        self._is_stopped = self._is_working = self._has_urgent_halt = False
        self._must_reconcile_on_connect = False
        self._advised_at = 0.0

    @property
    def is_busy(self) -> bool:
        return bool(self._inbox) or self._is_working or self.search.is_busy

    def stop(self) -> None:
        self._is_stopped = True
        self._inbox.wake.set()

    def hurry_for_halt(self) -> None:
        """The next batch holds a halt, and so waits neither for a backlog nor for the broker."""
        self._has_urgent_halt = True

    def connected(self) -> None:
        if self._must_reconcile_on_connect:
            self._inbox.post(Reconnected())
        self._must_reconcile_on_connect = True

    async def run(self) -> None:
        """Until `stop`, or until another agent has the portfolio."""
        while not self._is_ending():
            await self._wait_for_work()
            self._is_working = True
            await self._work()
            self._is_working = False

    def _is_ending(self) -> bool:
        return self._is_stopped or self._status.rival is not None

    def _is_ready(self) -> bool:
        return self._status.announced.is_set() and self._now() > 0 and not self._is_ending()

    def _may_wait(self) -> bool:
        """For a backlog. After a halt, a batch can do no harm by being incomplete."""
        return self._is_ready() and not self._has_urgent_halt and not self._journaled.has_failed

    async def _wait_for_work(self) -> None:
        has_timer = self._is_ready() and self._receiver.clock == "wall"
        with suppress(TimeoutError):
            async with asyncio.timeout(self._engine_thread.next_deadline - self._now() if has_timer else None):
                await self._inbox.wake.wait()

    async def _work(self) -> None:
        books_may_lead_clock = False
        if self._is_ready():
            with self._journaled.strategy.urgent():
                books_may_lead_clock = await self._backlog.drain(self._now) and self._receiver.clock == "messages"
        self._inbox.wake.clear()
        has_urgent_halt, self._has_urgent_halt = self._has_urgent_halt, False
        if has_urgent_halt and self._now() and not self._link.connected.is_set():
            # The halt is journaled at once. Its cancels are sent again on connecting, as after any lost connection.
            self._must_reconcile_on_connect = True
            await self._decide()
        elif self._status.announced.is_set() and not self._now() and not self._is_ending():
            # No `clock` message has come yet.
            await self._write_ahead()
        elif self._is_ready():
            with self._journaled.strategy.urgent():
                await self._decide(books_until=self._now() + CLOCK_SKEW_SECONDS if books_may_lead_clock else inf)
            self.search.is_due.set()
            if not self._inbox or time.monotonic() > self._advised_at + ADVICE_DELAY_SECONDS:
                await self._engine_thread.step(self._journaled.advise)
                self._advised_at = time.monotonic()
                self.ladders.is_due.set()

    async def _write_ahead(self) -> None:
        """Journals what has come without deciding on it, so that the broker sends what it holds behind that."""
        delivered, messages = self._link.acknowledgements.count, self._inbox.take_ahead()
        if messages or self._receiver.alarms or self._journaled.has_failed:
            await self._step_with_alarms(lambda: self._journaled.write_ahead(messages))
        self._acknowledge(delivered)

    async def _decide(self, books_until: float = inf) -> None:
        self._receiver.admit_local_executions()
        delivered, first_arrival = self._link.acknowledgements.count, self._inbox.first_arrival
        events, now = self._inbox.take(books_until), self._now()
        await self._step_with_alarms(lambda: self._journaled.decide(events, now))
        if first_arrival:
            self._metrics.latency.observe(time.perf_counter() - first_arrival)
        self._acknowledge(delivered)

    async def _step_with_alarms(self, work: Callable[[], Sequence[Written]]) -> None:
        alarms = self._receiver.alarms.take(self._now() or time.time())
        await self._engine_thread.step(lambda: [*work(), *self._journaled.record(alarms)])

    def _acknowledge(self, delivered: int) -> None:
        """A journal that recovers starts from a snapshot, which has all that was received meanwhile."""
        if not self._journaled.has_failed and not self._status.rival:
            self._link.acknowledgements.release(delivered)

    async def cancel_open_orders(self) -> None:
        """After `run` has ended."""
        self._inbox.post(Stopping())
        unsettled = self._journaled.engine.blotter.unsettled
        deadline = time.monotonic() + STOP_GRACE_SECONDS
        while True:
            self._inbox.wake.clear()
            await self._decide()
            if not unsettled or not self._link.connected.is_set() or time.monotonic() >= deadline:
                break
            with suppress(TimeoutError):
                await asyncio.wait_for(self._inbox.wake.wait(), deadline - time.monotonic())
        if unsettled:
            log.warning("stopping with orders whose fate is unknown", orders=list(unsettled))
