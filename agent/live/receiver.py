"""From what the broker delivers to what waits for the engine."""

import time
from typing import Literal

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Book, Clock, Control, Message
from headrace.agent.domain.periods import utc
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.wire import read_message, salvaged_halt
from headrace.agent.live.inbox import Inbox
from headrace.agent.live.input_alarms import InputAlarms
from headrace.agent.live.local_venue import LocalVenue
from headrace.agent.live.message_clock import MessageClock
from headrace.agent.live.traffic_log import TrafficLog
from headrace.agent.overview.recent import RecentActivity

ClockSource = Literal["wall", "messages"]

CONTROL_LEAD_SECONDS = 1
"""How far a `control` may be ahead of a played clock. A restamped resume gets this lead, to outrank its halt."""


class Receiver:
    def __init__(
        self,
        portfolio: Portfolio,
        clock: ClockSource,
        *,
        local_venue: LocalVenue | None,
        traffic: TrafficLog,
        recent: RecentActivity,
    ) -> None:
        self.inbox = Inbox(self._shed)
        self.alarms = InputAlarms(self.inbox.wake.set)
        self._portfolio, self.clock, self._local_venue = portfolio, clock, local_venue
        self._traffic, self._recent = traffic, recent
        self._message_clock = MessageClock()

    def now(self) -> float:
        return time.time() if self.clock == "wall" else self._message_clock.now

    def receive(self, topic_type: str, payload: bytes) -> bool:
        """Whether the message, or an alarm about it, waits to be journaled."""
        self.alarms.check_fields(topic_type, payload)
        try:
            message = read_message(payload, self._portfolio)
            if message.type != topic_type:
                raise BadInput(f"type: a {message.type} message does not belong on the topic for {topic_type}")
        except BadInput as error:
            self._traffic.malformed(topic_type, str(error))
            if topic_type == "control" and (halt := salvaged_halt(payload, self.now() or time.time())):
                self.alarms.malformed(topic_type, payload, f"{error}. It was taken as a halt all the same")
                self._take(halt, len(payload))
                return True
            self.alarms.malformed(topic_type, payload, str(error))
            return bool(self.alarms)
        if isinstance(message, Clock) and self.clock == "wall":
            self._traffic.received(message)
            return False
        self._take(message, len(payload))
        return not isinstance(message, Book)

    def _take(self, message: Message, size: int) -> None:
        if isinstance(message, Clock):
            self._message_clock.receive(message.time.timestamp())
        elif self.clock == "messages" and isinstance(message, Control) and self._is_ahead(message):
            # The desk stamps with the wall clock, which may be years ahead of a recording's.
            stamp = self.now() or time.time()
            if message.action == "resume":
                stamp += CONTROL_LEAD_SECONDS
            message = message.model_copy(update={"time": utc(stamp)})
        elif self._local_venue and isinstance(message, Book):
            message = self._local_venue.shown(message)
        self.admit(message, size)

    def _is_ahead(self, control: Control) -> bool:
        return control.time > utc(self.now() + CONTROL_LEAD_SECONDS)

    def admit(self, message: Message, size: int = 0) -> None:
        """Puts the message in the inbox as it is."""
        self._traffic.received(message)
        self._recent.received(message, self.now())
        self.inbox.receive(message, size)

    def admit_local_executions(self) -> None:
        """Before each batch. A book that fills a resting paper order starts a batch, and so does the order's expiry."""
        if self._local_venue:
            for execution in self._local_venue.due(self.now()):
                self.admit(execution)

    def _shed(self, message_type: str, count: int) -> None:
        self._traffic.shed(message_type, count)
        self.alarms.shed(message_type)
