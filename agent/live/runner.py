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
from typing import Literal, TypeVar

from agent.console.recent import Recent
from agent.domain.commands import Cancel, Command, Mode, Order, Status
from agent.domain.errors import BadInput
from agent.domain.messages import MESSAGE_TYPES, Book, Clock, Control, Message
from agent.domain.periods import utc
from agent.domain.strategy import Interrupted, SolverFailed
from agent.domain.wire import decode, read_message, salvaged_halt
from agent.engine.engine import Engine
from agent.engine.events import Advise, Decide, Reconnected, Stopping
from agent.live.broker import Address
from agent.live.clerk import Clerk, Written
from agent.live.inbox import Inbox
from agent.live.link import Link
from agent.live.logs import log
from agent.live.metrics import Metrics
from agent.live.narrator import Narrator
from agent.live.presence import REPEAT_SECONDS, Presence
from agent.venues.paper import PaperVenue

ClockSource = Literal["wall", "messages"]
STOP_GRACE_SECONDS = 2.0
"""How long a stop waits for the venue to confirm its cancels."""
LISTEN_SECONDS = 0.25
"""How long a starting agent listens for another before it says anything."""
ADVICE_DELAY_SECONDS = 0.2
"""How long waiting messages may put off the schedule and the decision."""

T = TypeVar("T")


class Runner:
    def __init__(
        self,
        clerk: Clerk,
        address: Address,
        clock: ClockSource = "wall",
        listener: Callable[[Command], object] = lambda command: None,
    ) -> None:
        self.metrics, self.recent = Metrics(), Recent()
        self.busy_since: float | None = None
        self._clerk, self._portfolio, self._listener = clerk, clerk.engine.state.portfolio, listener
        self._clock, self._message_time = clock, 0.0
        self._narrator = Narrator(self.metrics, self._portfolio.timezone)
        self._inbox = Inbox(self._narrator.shed)
        self._presence = Presence(clerk.id)
        self._paper = PaperVenue() if clerk.mode == "paper" else None
        types = [name for name in MESSAGE_TYPES if not (self._paper and name == "execution")]
        self.link = Link(
            address,
            self._portfolio,
            [*types, "status"],
            self._receive,
            self._connection_changed,
            session=f"headrace-{clerk.id}",
            will=lambda: self._presence.status("offline"),
            paper=self._paper is not None,
        )
        self.announced = asyncio.Event()
        self._threads = {name: ThreadPoolExecutor(1, name) for name in ("engine", "milp", "ladders")}
        self._replanned, self._readvised = asyncio.Event(), asyncio.Event()
        self._stopped = self._has_connected = self._halt_waits = False
        self._rival: Status | None = None
        self._told: tuple[Mode, str | None] | None = None
        self._deadline = 0.0
        self._echoed = utc(0), asyncio.Event()
        self._tell_mode()

    @property
    def engine(self) -> Engine:
        """Anything that takes more than one look at it goes through `read`."""
        return self._clerk.engine

    async def read(self, look: Callable[[Engine], T]) -> T:
        return await self._on("engine", lambda: look(self.engine))

    def control(self, action: Literal["halt", "resume"], reason: str) -> None:
        """From the console. Whoever resumes there has seen the halt, so the resume is newer whatever the clocks say."""
        after = self.engine.intake.watch.control_time + 1e-3 if action == "resume" else 0
        message = Control(time=utc(max(self.now() or time.time(), after)), action=action, reason=reason)
        self._halt_waits |= action == "halt"
        self._admit(message, 0)

    def now(self) -> float:
        return time.time() if self._clock == "wall" else self._message_time

    def stop(self) -> None:
        self._stopped = True
        self._inbox.wake.set()

    async def run(self) -> None:
        """Until `stop`."""
        try:
            async with asyncio.TaskGroup() as group:
                tasks = [
                    group.create_task(job()) for job in (self.link.run, self._announce, self._search, self._ladders)
                ]
                await self._decide()
                await self._wind_down()
                for task in tasks:
                    task.cancel()
        finally:
            self._clerk.strategy.interrupt()
            for thread in self._threads.values():
                await asyncio.to_thread(thread.shutdown)
        if self._rival:
            raise BadInput(f"another agent ({self._rival.agent}) is alive on {self._portfolio.name}, so this one stops")

    def _connection_changed(self, connected: bool) -> None:
        self.metrics.connected.set(connected)
        if connected:
            self._told = None
            if self._has_connected:
                self._inbox.post(Reconnected())
            self._has_connected = True
            self._tell_mode()

    async def _announce(self) -> None:
        await self.link.connected.wait()
        await asyncio.sleep(LISTEN_SECONDS)
        while not self._rival:
            self.announced.set()
            if self._told is None:
                self._inbox.wake.set()
            self._tell_mode(again=True)
            await asyncio.sleep(REPEAT_SECONDS)

    def _tell_mode(self, again: bool = False) -> None:
        mode = self.engine.mode
        self.metrics.mode.state(mode[0])
        if self.announced.is_set() and not self._stopped and (again or mode != self._told):
            if mode != self._told:
                log.info(mode[0], **({"reason": mode[1]} if mode[1] else {}))
            self._told = mode
            self.link.publish(self._presence.status(*mode))

    def _receive(self, topic_type: str, payload: bytes) -> None:
        try:
            if topic_type == "status":
                self._hear_status(decode(payload, {"status": Status}) if payload else None)
                return
            message = read_message(payload, self._portfolio)
            if message.type != topic_type:
                raise BadInput(f"type: a {message.type} message does not belong on the topic for {topic_type}")
        except BadInput as error:
            self._narrator.malformed(topic_type, str(error))
            if topic_type == "control" and (halt := salvaged_halt(payload, self.now() or time.time())):
                self._take(halt, len(payload))
            return
        self._take(message, len(payload))

    def _hear_status(self, status: Status | None) -> None:
        if status and self._presence.must_yield_to(status, self.announced.is_set()):
            self._rival = status
            self.stop()
        elif status and self._presence.is_foreign(status):
            self._tell_mode(again=True)
        elif status and status.time >= self._echoed[0]:
            self._echoed[1].set()

    def _echo(self) -> asyncio.Event:
        """Set when our own status comes back from the broker."""
        self._echoed = utc(time.time()), asyncio.Event()
        self._tell_mode(again=True)
        return self._echoed[1]

    def _take(self, message: Message, size: int) -> None:
        if isinstance(message, Clock):
            if self._clock == "wall":
                self._narrator.received(message)
                return
            self._message_time = max(self._message_time, message.time.timestamp())
        elif self._clock == "messages" and isinstance(message, Control) and message.time > utc(self.now() + 1):
            # The desk stamps with the wall clock, which may be years ahead of a recording's.
            message = message.model_copy(
                update={"time": utc((self.now() or time.time()) + (message.action == "resume"))}
            )
        elif self._paper and isinstance(message, Book):
            message = self._paper.shown(message)
        self._admit(message, size)

    def _admit(self, message: Message, size: int) -> None:
        self._narrator.received(message)
        self.recent.received(message, self.now())
        self._inbox.receive(message, size)

    async def _on(self, thread: str, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads[thread], work)

    def _is_ready(self) -> bool:
        return self.link.connected.is_set() and self.announced.is_set() and self.now() > 0

    async def _decide(self) -> None:
        advised_at = 0.0
        while not self._stopped:
            timed = self._is_ready() and self._clock == "wall"
            with suppress(TimeoutError):
                async with asyncio.timeout(self._deadline - self.now() if timed else None):
                    await self._inbox.wake.wait()
            if self._is_ready():
                with self._clerk.strategy.urgent():
                    await self._inbox.let_backlog_end(self.now, self._echo)
            self._inbox.wake.clear()
            halt_waits, self._halt_waits = self._halt_waits, False
            if halt_waits and self.now() and not self.link.connected.is_set():
                # It is journaled at once. Its cancels are sent again on connecting, as after any lost connection.
                self._has_connected = True
                await self._batch()
            if self._stopped or not self._is_ready():
                continue
            with self._clerk.strategy.urgent():
                await self._batch()
            self._replanned.set()
            if not self._inbox or time.monotonic() > advised_at + ADVICE_DELAY_SECONDS:
                await self._step(lambda: self._clerk.handle([Advise()]))
                advised_at = time.monotonic()
                self._readvised.set()

    async def _batch(self) -> None:
        # A book that fills a resting paper order wakes the engine, and so does the order's expiry.
        for execution in self._paper.due(self.now()) if self._paper else ():
            self._admit(execution, 0)
        since, events = self._inbox.since, [*self._inbox.take(), Decide(now=self.now())]
        await self._step(lambda: self._clerk.handle(events))
        if since:
            self.metrics.latency.observe(time.perf_counter() - since)

    async def _step(self, work: Callable[[], Sequence[Written]]) -> None:
        def stepped() -> tuple[Sequence[Written], float]:
            self.busy_since = time.monotonic()
            written, engine, self.busy_since = work(), self.engine, None
            self.metrics.open_orders.set(len(engine.knowledge.blotter.unsettled))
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
            if self._paper and isinstance(command, Order | Cancel):
                for execution in self._paper.answer(command, self.now()):
                    self._take(execution, 0)
        self._tell_mode()

    async def _job(self, make: Callable[[Engine], T | None]) -> tuple[Engine, T | None]:
        return await self.read(lambda engine: (engine, make(engine)))

    async def _search(self) -> None:
        while await self._replanned.wait():
            self._replanned.clear()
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

    async def _ladders(self) -> None:
        while await self._readvised.wait():
            self._readvised.clear()
            try:
                while job := (await self._job(Engine.ladder_job))[1]:
                    while ladder := await self._on("ladders", partial(next, job, None)):
                        await self._step(partial(self._clerk.record, [ladder]))
            except Interrupted:
                pass
            except SolverFailed as failure:
                self.metrics.solver_failures.inc()
                log.error("the ladders could not be computed", cause=str(failure))

    async def _wind_down(self) -> None:
        """Cancel what is open, take in the answers, and say that we are gone."""
        self._clerk.strategy.interrupt()
        if not self.now():
            return
        self._inbox.post(Stopping())
        unsettled, deadline = self.engine.knowledge.blotter.unsettled, time.monotonic() + STOP_GRACE_SECONDS
        while True:
            self._inbox.wake.clear()
            await self._batch()
            if not unsettled or not self.link.connected.is_set() or time.monotonic() >= deadline:
                break
            with suppress(TimeoutError):
                await asyncio.wait_for(self._inbox.wake.wait(), deadline - time.monotonic())
        if unsettled:
            log.warning("stopping with orders whose fate is unknown", orders=list(unsettled))
        if self.announced.is_set() and not self._rival:
            self.link.publish(self._presence.status("offline"))
        log.info("offline")
        await self.link.flush()
