"""Runs the engine against a broker.

The event loop only moves messages. The engine and the journal have one thread, the MILP another and the ladders
a third. Whatever arrives while the engine works makes up its next batch, so a burst is planned once.
"""

import asyncio
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Literal, TypeVar

from agent.domain.commands import Command, Decision, MarginalCost, Mode, Order, Status
from agent.domain.errors import BadInput
from agent.domain.messages import MESSAGE_TYPES, Clock, Execution
from agent.domain.periods import local, utc
from agent.domain.portfolio import Portfolio
from agent.domain.strategy import Interrupted, SolverFailed, Strategy
from agent.domain.wire import encode, read_message
from agent.engine.engine import Engine
from agent.engine.events import Advise, Decide, Event, Started, Stopping
from agent.live.broker import Address
from agent.live.journal import Entry, Journal
from agent.live.link import Link
from agent.live.logs import log
from agent.live.metrics import Metrics

ClockSource = Literal["wall", "messages"]
STOP_GRACE_SECONDS = 2.0
"""How long a stop waits for the venue to confirm its cancels."""

T = TypeVar("T")


class Runner:
    def __init__(
        self,
        portfolio: Portfolio,
        strategy: Strategy,
        address: Address,
        journal: Journal,
        clock: ClockSource = "wall",
        listener: Callable[[Command], object] = lambda command: None,
    ) -> None:
        self.metrics = Metrics()
        self.engine = Engine(portfolio, strategy)
        self._portfolio, self._strategy, self._journal = portfolio, strategy, journal
        self._clock, self._message_time, self._listener = clock, 0.0, listener
        self.link = Link(
            address,
            portfolio,
            list(MESSAGE_TYPES),
            self._receive,
            self._connection_changed,
            session=f"headrace-{journal.id}",
            will=lambda: self._status("offline"),
        )
        self._threads = {name: ThreadPoolExecutor(1, name) for name in ("engine", "milp", "ladders")}
        self._inbox: list[Event] = [Started(run=secrets.token_hex(4))]
        self._waiting_since: float | None = None
        self._wake, self._replanned, self._readvised = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._stop = asyncio.Event()
        self._failures_counted = 0

    def now(self) -> float:
        return time.time() if self._clock == "wall" else self._message_time

    def stop(self) -> None:
        self._stop.set()
        self._wake.set()

    async def run(self) -> None:
        """Until `stop`."""
        try:
            async with asyncio.TaskGroup() as group:
                tasks = [group.create_task(job()) for job in (self.link.run, self._search, self._ladders)]
                await self._decide()
                await self._wind_down()
                for task in tasks:
                    task.cancel()
        finally:
            self._strategy.interrupt()
            for thread in self._threads.values():
                await asyncio.to_thread(thread.shutdown)

    def _status(self, mode: Mode) -> Status:
        return Status(time=utc(self.now() or time.time()), mode=mode)

    def _connection_changed(self, connected: bool) -> None:
        self.metrics.connected.set(connected)
        if connected:
            self.link.publish(self._status(self.engine.mode))
            self._wake.set()

    def _receive(self, topic_type: str, payload: bytes) -> None:
        try:
            message = read_message(payload, self._portfolio)
            if message.type != topic_type:
                raise BadInput(f"type: a {message.type} message does not belong on the topic for {topic_type}")
        except BadInput as error:
            self.metrics.dropped.labels(topic_type).inc()
            log.warning("dropped a message", topic=topic_type, cause=str(error))
            return
        self.metrics.received.labels(topic_type).inc()
        if isinstance(message, Clock):
            if self._clock == "wall":
                return
            self._message_time = max(self._message_time, message.time.timestamp())
        elif isinstance(message, Execution) and message.state != "accepted":
            log.info(
                message.state,
                **message.model_dump(include={"order_id", "side", "mw", "price", "reason"}, exclude_none=True),
            )
        self._waiting_since = self._waiting_since or time.perf_counter()
        self._post(message)

    def _post(self, event: Event) -> None:
        self._inbox.append(event)
        self._wake.set()

    async def _on(self, thread: str, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads[thread], work)

    async def _decide(self) -> None:
        while not self._stop.is_set():
            due = self.engine.next_deadline() - self.now() if self._clock == "wall" else None
            with suppress(TimeoutError):
                async with asyncio.timeout(due if self.link.connected.is_set() else None):
                    await self._wake.wait()
            self._wake.clear()
            if self.link.connected.is_set() and self.now() and not self._stop.is_set():
                since, self._waiting_since = self._waiting_since, None
                await self._step(Decide(now=self.now()), with_inbox=True)
                if since:
                    self.metrics.latency.observe(time.perf_counter() - since)
                self._replanned.set()
                await self._step(Advise())
                self._readvised.set()

    async def _step(self, last: Event, with_inbox: bool = False) -> None:
        events = [last]
        if with_inbox:
            events, self._inbox = [*self._inbox, last], []
        for command, payload in await self._on("engine", lambda: self._handle(events)):
            self._publish(command, payload)
        self.metrics.mode.state(self.engine.mode)
        self.metrics.open_orders.set(len(self.engine.knowledge.blotter.unsettled))
        self.metrics.solver_failures.inc(self.engine.solver_failures - self._failures_counted)
        self._failures_counted = self.engine.solver_failures

    def _handle(self, events: Sequence[Event]) -> list[tuple[Command, str]]:
        """Nothing is acted on or published before it is in the journal."""
        entries = [Entry("in", event.type, event.model_dump_json(exclude_none=True)) for event in events]
        self._journal.append(entries, durable=any(event.type in ("execution", "control") for event in events))
        return self._journaled([command for event in events for command in self.engine.handle(event)])

    def _journaled(self, commands: Sequence[Command]) -> list[tuple[Command, str]]:
        encoded = [(command, encode(command)) for command in commands]
        if encoded:
            entries = [Entry("out", command.type, payload) for command, payload in encoded]
            self._journal.append(entries, durable=any(isinstance(command, Order) for command in commands))
        return encoded

    def _publish(self, command: Command, payload: str) -> None:
        self.link.publish(command, payload)
        self.metrics.sent.labels(command.type).inc()
        self._listener(command)
        match command:
            case Order():
                period = local(command.start.timestamp(), self._portfolio.timezone)
                log.info(
                    "order",
                    id=command.id,
                    period=period,
                    side=command.side,
                    mw=command.mw,
                    price=command.price,
                    why=command.reason,
                )
            case Decision():
                (log.warning if command.breaches else log.info)(
                    "decision", summary=" ".join([command.summary, *command.breaches])
                )
            case Status():
                log.info(command.mode)

    async def _search(self) -> None:
        while await self._replanned.wait():
            self._replanned.clear()
            if job := await self._on("engine", self.engine.search_job):
                try:
                    with self.metrics.solve_time.time():
                        solved = await self._on("milp", job)
                except SolverFailed as failure:
                    self.metrics.solver_failures.inc()
                    log.error("the MILP failed; the last plan stays in force", cause=str(failure))
                    continue
                self.metrics.gap.set(solved.gap_eur)
                self._post(solved)

    async def _ladders(self) -> None:
        while await self._readvised.wait():
            self._readvised.clear()
            while job := await self._on("engine", self.engine.ladder_job):
                try:
                    while await self._next_ladder(job):
                        pass
                except Interrupted:
                    return
                except SolverFailed as failure:
                    self.metrics.solver_failures.inc()
                    log.error("the ladders could not be computed", cause=str(failure))

    async def _next_ladder(self, job: Iterator[MarginalCost]) -> bool:
        if (ladder := await self._on("ladders", lambda: next(job, None))) is None:
            return False
        self._publish(*(await self._on("engine", lambda: self._journaled([ladder])))[0])
        return True

    async def _wind_down(self) -> None:
        """Cancel what is open, take in the answers, and say that we are gone."""
        self._strategy.interrupt()
        await self._step(Stopping(now=self.now()), with_inbox=True)
        unsettled = self.engine.knowledge.blotter.unsettled
        with suppress(TimeoutError):
            async with asyncio.timeout(STOP_GRACE_SECONDS):
                while unsettled and self.link.connected.is_set():
                    await self._wake.wait()
                    self._wake.clear()
                    await asyncio.shield(self._step(Decide(now=self.now()), with_inbox=True))
        if unsettled:
            log.warning("stopping with orders whose fate is unknown", orders=list(unsettled))
        offline = self._status("offline")
        self._publish(*(await self._on("engine", lambda: self._journaled([offline])))[0])
        await self.link.flush()
