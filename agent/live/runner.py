"""Runs the engine against a broker.

The event loop only moves messages. The engine and the journal have one thread, the MILP another and the ladders
a third. Whatever arrives while the engine works makes up its next batch, so a burst is planned once.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from math import inf
from typing import Literal, TypeVar

from headrace.agent.domain.commands import Cancel, Command, NewOrder, Status
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import MESSAGE_TYPES, Control
from headrace.agent.domain.periods import utc
from headrace.agent.domain.planner import Interrupted, SolverFailed
from headrace.agent.domain.wire import decode
from headrace.agent.engine.engine import FAILURE_ALARM_SECONDS, Engine
from headrace.agent.engine.events import CLOCK_SKEW_SECONDS, Advise, Decide, Reconnected, Stopping
from headrace.agent.journal.journaled_engine import JournaledEngine, Written
from headrace.agent.live.backlog import Backlog
from headrace.agent.live.logs import log, log_output
from headrace.agent.live.metrics import Metrics
from headrace.agent.live.mqtt.broker import Address
from headrace.agent.live.mqtt.connection import MqttConnection
from headrace.agent.live.presence import REPEAT_SECONDS
from headrace.agent.live.receiver import ClockSource, Receiver
from headrace.agent.live.status_publisher import StatusPublisher
from headrace.agent.live.traffic_log import TrafficLog
from headrace.agent.overview.recent import RecentActivity
from headrace.agent.venues.paper.venue import PaperVenue

STOP_GRACE_SECONDS = 2.0
"""How long a stop waits for the venue to confirm its cancels."""
ADVICE_DELAY_SECONDS = 0.2
"""How long waiting messages may put off the schedule and the decision."""
LADDER_FAILURES = 3
"""So many in a row raise an alarm."""

T = TypeVar("T")


class Runner:
    def __init__(
        self,
        clerk: JournaledEngine,
        address: Address,
        clock: ClockSource = "wall",
        listener: Callable[[Command], object] = lambda command: None,
    ) -> None:
        self.metrics, self.recent = Metrics(), RecentActivity()
        self.busy_since: float | None = None
        self._clerk, self._portfolio, self._listener, self._clock = clerk, clerk.engine.state.portfolio, listener, clock
        self._narrator = TrafficLog(self.metrics, self._portfolio.timezone)
        self._paper = PaperVenue() if clerk.mode == "paper" else None
        self._reception = Receiver(self._portfolio, clock, self._paper, self._narrator, self.recent)
        self._inbox, self._alarms, self.now = self._reception.inbox, self._reception.alarms, self._reception.now
        self._announcer = StatusPublisher(
            clerk.id,
            mode=lambda: self.engine.mode,
            publish=lambda status: self.link.publish(status),
            wake=self._inbox.wake.set,
            on_shared_session=self._halt_for_shared_session,
        )
        types = [name for name in MESSAGE_TYPES if not (self._paper and name == "execution")]
        self.link: MqttConnection = MqttConnection(
            address,
            self._portfolio,
            [*types, "status"],
            self._receive,
            self._connection_changed,
            session=f"headrace-{clerk.id}",
            will=lambda: self._announcer.presence.status("offline"),
            paper=self._paper is not None,
            may_join=self._announcer.may_join,
        )
        self.announced = self._announcer.announced
        self._backlog = Backlog(self.link, self._inbox, self._announcer.echo, self._write_ahead, self._may_wait)
        self._threads = {name: ThreadPoolExecutor(1, name) for name in ("engine", "milp", "ladders")}
        self._replanned, self._readvised = asyncio.Event(), asyncio.Event()
        self._stopped = self._has_connected = self._halt_waits = False
        self._deadline, self._search_failed_at = 0.0, -inf
        self._working: set[str] = set()
        self.metrics.mode.state(self.engine.mode[0])

    @property
    def engine(self) -> Engine:
        """Anything that takes more than one look at it goes through `read`."""
        return self._clerk.engine

    async def read(self, look: Callable[[Engine], T]) -> T:
        return await self._on("engine", lambda: look(self.engine))

    async def is_idle(self) -> bool:
        """Whether all that has come is dealt with, and the venue has answered all that was sent."""
        waits = await self.read(lambda engine: engine.blotter.awaits_answer())
        return not (waits or self._inbox or self._working or self._replanned.is_set())

    def control(self, action: Literal["halt", "resume"], reason: str) -> None:
        """From the console. Whoever resumes there has seen the halt, so the resume is newer whatever the clocks say."""
        after = self.engine.last_control_time + 1e-3 if action == "resume" else 0
        message = Control(time=utc(max(self.now() or time.time(), after)), action=action, reason=reason)
        self._halt_waits |= action == "halt"
        self._reception.admit(message)

    def stop(self) -> None:
        self._stopped = True
        self._inbox.wake.set()

    async def run(self) -> None:
        """Until `stop`."""
        try:
            async with asyncio.TaskGroup() as group:
                tasks = [group.create_task(job()) for job in (self.link.run, self._repeat, self._search, self._ladders)]
                await self._decide()
                await self._wind_down()
                for task in tasks:
                    task.cancel()
        finally:
            self._clerk.strategy.interrupt()
            for thread in self._threads.values():
                await asyncio.to_thread(thread.shutdown)
        if rival := self._announcer.rival:
            name = self._announcer.presence.describe(rival)
            raise BadInput(f"{name} is alive on {self._portfolio.name}, so this one stops")

    def _connection_changed(self, connected: bool) -> None:
        self.metrics.connected.set(connected)
        if connected and self._has_connected:
            self._inbox.post(Reconnected())
        self._has_connected |= connected
        self._announcer.connection_changed(connected)

    def _receive(self, topic_type: str, payload: bytes) -> bool:
        """Whether the broker is to keep the message until we release it."""
        if topic_type != "status":
            return self._reception.receive(topic_type, payload)
        try:
            if payload:
                self._announcer.hear(decode(payload, {"status": Status}))
        except BadInput as error:
            self._narrator.malformed(topic_type, str(error))
        # Left in the session, our status reaches an agent on a copy of the folder when that takes the session back.
        return not self.announced.is_set()

    def _halt_for_shared_session(self, other: str) -> None:
        self.control("halt", f"{other} has been connected; check the position")
        self._alarms.add("dropped", f"halted, as {other} has been connected: fills and hand trades may have gone to it")

    async def _repeat(self) -> None:
        while True:
            await asyncio.sleep(REPEAT_SECONDS)
            self._announcer.tell(again=True)
            self._alarms.sum_up()
            if cause := log_output.take_failure():
                self._alarms.add("dropped", f"lines of the log are lost, as it cannot be written: {cause}")
            if self._clerk.has_failed:
                # Nothing is acknowledged meanwhile, so the `clock` message that a retry waits for may never come.
                self._clerk.allow_retry()
                self._inbox.wake.set()

    async def _on(self, thread: str, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads[thread], work)

    def _is_ending(self) -> bool:
        return self._stopped or self._announcer.rival is not None

    def _is_ready(self) -> bool:
        return self.announced.is_set() and self.now() > 0 and not self._is_ending()

    def _may_wait(self) -> bool:
        """After a halt, a batch can do no harm by being incomplete."""
        return self._is_ready() and not self._halt_waits and not self._clerk.has_failed

    async def _decide(self) -> None:
        advised_at = 0.0
        while not self._is_ending():
            timed = self._is_ready() and self._clock == "wall"
            with suppress(TimeoutError):
                async with asyncio.timeout(self._deadline - self.now() if timed else None):
                    await self._inbox.wake.wait()
            books_may_lead = False
            self._working.add("engine")
            if self._is_ready():
                with self._clerk.strategy.urgent():
                    books_may_lead = await self._backlog.let_end(self.now) and self._clock == "messages"
            self._inbox.wake.clear()
            halt_waits, self._halt_waits = self._halt_waits, False
            if halt_waits and self.now() and not self.link.connected.is_set():
                # It is journaled at once. Its cancels are sent again on connecting, as after any lost connection.
                self._has_connected = True
                await self._batch()
            elif self.announced.is_set() and not self.now() and not self._is_ending():
                await self._write_ahead()
            elif self._is_ready():
                with self._clerk.strategy.urgent():
                    await self._batch(self.now() + CLOCK_SKEW_SECONDS if books_may_lead else inf)
                self._replanned.set()
                if not self._inbox or time.monotonic() > advised_at + ADVICE_DELAY_SECONDS:
                    await self._step(lambda: self._clerk.handle([Advise()]))
                    advised_at = time.monotonic()
                    self._readvised.set()
            self._working.discard("engine")

    async def _write_ahead(self) -> None:
        """Journals what has come without deciding on it, so that the broker sends what it holds behind that."""
        count, messages = self.link.acknowledgements.count, self._inbox.take_ahead()
        if messages or self._alarms or self._clerk.has_failed:
            await self._journaled(lambda: self._clerk.write_ahead(messages))
        self._acknowledge(count)

    async def _batch(self, books_until: float = inf) -> None:
        # A book that fills a resting paper order wakes the engine, and so does the order's expiry.
        for execution in self._paper.due(self.now()) if self._paper else ():
            self._reception.admit(execution)
        count, since = self.link.acknowledgements.count, self._inbox.since
        events = [*self._inbox.take(books_until), Decide(now=self.now())]
        await self._journaled(lambda: self._clerk.handle(events))
        if since:
            self.metrics.latency.observe(time.perf_counter() - since)
        self._acknowledge(count)

    async def _journaled(self, work: Callable[[], Sequence[Written]]) -> None:
        alarms = self._alarms.take(self.now() or time.time())
        await self._step(lambda: [*work(), *self._clerk.record(alarms)])

    def _acknowledge(self, count: int) -> None:
        """A journal that recovers starts from a snapshot, which has all that was heard meanwhile."""
        if not self._clerk.has_failed and not self._announcer.rival:
            self.link.acknowledgements.release(count)

    async def _step(self, work: Callable[[], Sequence[Written]]) -> None:
        def stepped() -> tuple[Sequence[Written], float]:
            self.busy_since = time.monotonic()
            written, engine, self.busy_since = work(), self.engine, None
            self.metrics.open_orders.set(len(engine.blotter.unsettled))
            self.metrics.solver_failures.inc(engine.solver_failures)
            engine.solver_failures = 0
            return written, engine.next_deadline()

        written, self._deadline = await self._on("engine", stepped)
        for command, payload in written:
            self.link.publish(command, payload)
        # The orders leave before anything is logged.
        await asyncio.sleep(0)
        for command, _ in written:
            self._narrator.sent(command)
            self.recent.sent(command)
            self._listener(command)
            if self._paper and isinstance(command, NewOrder | Cancel):
                for execution in self._paper.answer(command, self.now()):
                    self._reception.admit(execution)
        self.metrics.mode.state(self.engine.mode[0])
        self._announcer.tell()

    async def _job(self, make: Callable[[Engine], T | None]) -> tuple[Engine, T | None]:
        return await self.read(lambda engine: (engine, make(engine)))

    async def _search(self) -> None:
        while await self._replanned.wait():
            self._replanned.clear()
            self._working.add("milp")
            engine, job = await self._job(Engine.search_job)
            try:
                if job:
                    with self.metrics.solve_time.time():
                        solved = await self._on("milp", job)
                    self.metrics.gap.set(solved.gap_eur)
                    if engine is self.engine:
                        self._inbox.post(solved)
            except SolverFailed as failure:
                self.metrics.solver_failures.inc()
                log.error("the MILP failed; the last plan stays in force", cause=str(failure))
                if time.monotonic() > self._search_failed_at + FAILURE_ALARM_SECONDS:
                    self._search_failed_at = time.monotonic()
                    self._alarms.add("planning", f"the search for starts and stops failed: {failure}")
            self._working.discard("milp")

    async def _ladders(self) -> None:
        failures = 0
        while await self._readvised.wait():
            self._readvised.clear()
            try:
                while job := (await self._job(Engine.ladder_job))[1]:
                    while ladder := await self._on("ladders", partial(next, job, None)):
                        await self._step(partial(self._clerk.record, [ladder]))
                    failures = 0
            except Interrupted:
                pass
            except SolverFailed as failure:
                self.metrics.solver_failures.inc()
                log.error("the ladders could not be computed", cause=str(failure))
                failures += 1
                if failures == LADDER_FAILURES:
                    self._alarms.add("planning", f"the marginal-cost ladders are not being renewed: {failure}")

    async def _wind_down(self) -> None:
        """What comes from here on and is not journaled stays with the broker, for the next run."""
        self._clerk.strategy.interrupt()
        self._announcer.begin_leaving()
        # The open orders in a copied journal are not ours to cancel.
        has_only_listened = self._announcer.rival is not None and not self.link.connections
        if self.now() and not has_only_listened:
            await self._cancel_open_orders()
        self._announcer.leave()
        await self.link.flush()

    async def _cancel_open_orders(self) -> None:
        self._inbox.post(Stopping())
        unsettled, deadline = self.engine.blotter.unsettled, time.monotonic() + STOP_GRACE_SECONDS
        while True:
            self._inbox.wake.clear()
            await self._batch()
            if not unsettled or not self.link.connected.is_set() or time.monotonic() >= deadline:
                break
            with suppress(TimeoutError):
                await asyncio.wait_for(self._inbox.wake.wait(), deadline - time.monotonic())
        if unsettled:
            log.warning("stopping with orders whose fate is unknown", orders=list(unsettled))
