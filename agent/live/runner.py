"""Runs the engine against a broker: joins the parts of the live agent, and starts and stops them.

The event loop only moves messages. The engine and the journal have one thread, the MILP another and the ladders
a third.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from typing import Literal

from headrace.agent.domain.commands import Cancel, Command, NewOrder, Status
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import MESSAGE_TYPES, Control
from headrace.agent.domain.periods import utc
from headrace.agent.domain.wire import decode
from headrace.agent.engine.engine import Engine
from headrace.agent.journal.journaled_engine import JournaledEngine, Written
from headrace.agent.live.batch_loop import BatchLoop
from headrace.agent.live.engine_thread import EngineThread
from headrace.agent.live.local_venue import LocalVenue
from headrace.agent.live.logs import log_output
from headrace.agent.live.metrics import Metrics
from headrace.agent.live.mqtt.broker import Address
from headrace.agent.live.mqtt.connection import MqttConnection
from headrace.agent.live.presence import REPEAT_SECONDS
from headrace.agent.live.receiver import ClockSource, Receiver
from headrace.agent.live.status_publisher import StatusPublisher
from headrace.agent.live.traffic_log import TrafficLog
from headrace.agent.overview.recent import RecentActivity

RESUME_LEAD_SECONDS = 0.001
"""How much later than the last `control` message a resume from the console is stamped, at least."""


class Runner:
    def __init__(
        self,
        journaled: JournaledEngine,
        address: Address,
        clock: ClockSource = "wall",
        listener: Callable[[Command], object] = lambda command: None,
        *,
        paper_venue: LocalVenue | None = None,
    ) -> None:
        is_paper = journaled.mode == "paper"
        if is_paper != (paper_venue is not None):
            raise ValueError("paper trading needs a paper venue, and no other mode may have one")
        self.metrics, self.recent = Metrics(), RecentActivity()
        self.engine_thread = EngineThread(journaled, self.metrics, send=self._send)
        self._journaled, self._portfolio = journaled, journaled.engine.state.portfolio
        self._listener, self._paper_venue = listener, paper_venue
        self._traffic = TrafficLog(self.metrics, self._portfolio.timezone)
        self._receiver = Receiver(
            self._portfolio, clock, local_venue=paper_venue, traffic=self._traffic, recent=self.recent
        )
        self._status = StatusPublisher(
            journaled.id,
            mode=lambda: self.engine.mode,
            publish=lambda status: self.link.publish(status),
            wake=self._receiver.inbox.wake.set,
            on_shared_session=self._halt_for_shared_session,
        )
        # In paper trading, the executions on the broker belong to another agent's real orders.
        types = [name for name in MESSAGE_TYPES if not (is_paper and name == "execution")]
        self.link: MqttConnection = MqttConnection(
            address,
            self._portfolio,
            types=[*types, "status"],
            on_message=self._receive,
            on_change=self._connection_changed,
            session=f"headrace-{journaled.id}",
            will=lambda: self._status.presence.status("offline"),
            paper=is_paper,
            may_join=self._status.may_join,
        )
        self._batches = BatchLoop(
            engine_thread=self.engine_thread,
            receiver=self._receiver,
            link=self.link,
            status=self._status,
            metrics=self.metrics,
        )
        self.now, self.announced = self._receiver.now, self._status.announced
        self.metrics.mode.state(self.engine.mode[0])

    @property
    def engine(self) -> Engine:
        """Anything that takes more than one look at it goes through `engine_thread.read`."""
        return self._journaled.engine

    async def is_idle(self) -> bool:
        """Whether all that has come is dealt with, and the venue has answered all that was sent."""
        awaits_venue = await self.engine_thread.read(lambda engine: engine.blotter.awaits_answer())
        return not awaits_venue and not self._batches.is_busy

    def control(self, action: Literal["halt", "resume"], reason: str) -> None:
        """From the console. Whoever resumes there has seen the halt, so the resume is newer whatever the clocks say."""
        stamp = self.now() or time.time()
        if action == "resume":
            stamp = max(stamp, self.engine.last_control_time + RESUME_LEAD_SECONDS)
        message = Control(time=utc(stamp), action=action, reason=reason)
        if action == "halt":
            self._batches.hurry_for_halt()
        self._receiver.admit(message)

    def stop(self) -> None:
        self._batches.stop()

    async def run(self) -> None:
        """Until `stop`."""
        search, ladders = self._batches.search, self._batches.ladders
        try:
            async with asyncio.TaskGroup() as group:
                jobs = self.link.run, self._run_periodic_checks, search.run, ladders.run
                tasks = [group.create_task(job()) for job in jobs]
                await self._batches.run()
                await self._shut_down()
                for task in tasks:
                    task.cancel()
        finally:
            self._journaled.strategy.interrupt()
            for thread in (self.engine_thread, search.thread, ladders.thread):
                await thread.close()
        if rival := self._status.rival:
            name = self._status.presence.describe(rival)
            raise BadInput(f"{name} is alive on {self._portfolio.name}, so this one stops")

    def _connection_changed(self, connected: bool) -> None:
        self.metrics.connected.set(connected)
        if connected:
            self._batches.connected()
        self._status.connection_changed(connected)

    def _receive(self, topic_type: str, payload: bytes) -> bool:
        """Whether the broker is to keep the message until we release it."""
        if topic_type != "status":
            return self._receiver.receive(topic_type, payload)
        try:
            if payload:
                self._status.receive(decode(payload, {"status": Status}))
        except BadInput as error:
            self._traffic.malformed(topic_type, str(error))
        # Left in the session, our status reaches an agent on a copy of the folder when that takes the session back.
        return not self.announced.is_set()

    async def _send(self, written: Sequence[Written]) -> None:
        for command, payload in written:
            self.link.publish(command, payload)
        # The orders leave before anything is logged.
        await asyncio.sleep(0)
        for command, _ in written:
            self._traffic.sent(command)
            self.recent.sent(command)
            self._listener(command)
            if self._paper_venue and isinstance(command, NewOrder | Cancel):
                for execution in self._paper_venue.answer(command, self.now()):
                    self._receiver.admit(execution)
        self.metrics.mode.state(self.engine.mode[0])
        self._status.publish()

    def _halt_for_shared_session(self, other: str) -> None:
        self.control("halt", f"{other} has been connected; check the position")
        text = f"halted, as {other} has been connected: fills and manual trades may have gone to it"
        self._receiver.alarms.add("dropped", text)

    async def _run_periodic_checks(self) -> None:
        alarms = self._receiver.alarms
        while True:
            await asyncio.sleep(REPEAT_SECONDS)
            self._status.publish(even_if_unchanged=True)
            alarms.sum_up()
            if cause := log_output.take_failure():
                alarms.add("dropped", f"lines of the log are lost, as it cannot be written: {cause}")
            if self._journaled.has_failed:
                # Nothing is acknowledged meanwhile, so the `clock` message that a retry waits for may never come.
                self._journaled.allow_retry()
                self._receiver.inbox.wake.set()

    async def _shut_down(self) -> None:
        """What comes from here on and is not journaled stays with the broker, for the next run."""
        self._journaled.strategy.interrupt()
        self._status.begin_leaving()
        # The open orders in a copied journal are not ours to cancel.
        has_only_listened = self._status.rival is not None and not self.link.connections
        if self.now() and not has_only_listened:
            await self._batches.cancel_open_orders()
        self._status.leave()
        await self.link.flush()
