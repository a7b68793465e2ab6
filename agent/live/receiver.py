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
from headrace.agent.live.message_clock import MessageClock
from headrace.agent.live.traffic_log import TrafficLog
from headrace.agent.overview.recent import RecentActivity
from headrace.agent.venues.paper.venue import PaperVenue

ClockSource = Literal["wall", "messages"]


class Receiver:
    def __init__(
        self,
        portfolio: Portfolio,
        clock: ClockSource,
        paper: PaperVenue | None,
        narrator: TrafficLog,
        recent: RecentActivity,
    ) -> None:
        self.inbox = Inbox(self._shed)
        self.alarms = InputAlarms(self.inbox.wake.set)
        self._portfolio, self._clock, self._paper = portfolio, clock, paper
        self._narrator, self._recent = narrator, recent
        self._message_clock = MessageClock()

    def now(self) -> float:
        return time.time() if self._clock == "wall" else self._message_clock.now

    def receive(self, topic_type: str, payload: bytes) -> bool:
        """Whether the message, or an alarm about it, waits to be journaled."""
        self.alarms.check_fields(topic_type, payload)
        try:
            message = read_message(payload, self._portfolio)
            if message.type != topic_type:
                raise BadInput(f"type: a {message.type} message does not belong on the topic for {topic_type}")
        except BadInput as error:
            self._narrator.malformed(topic_type, str(error))
            if topic_type == "control" and (halt := salvaged_halt(payload, self.now() or time.time())):
                self.alarms.malformed(topic_type, payload, f"{error}. It was taken as a halt all the same")
                self._take(halt, len(payload))
                return True
            self.alarms.malformed(topic_type, payload, str(error))
            return bool(self.alarms)
        if isinstance(message, Clock) and self._clock == "wall":
            self._narrator.received(message)
            return False
        self._take(message, len(payload))
        return not isinstance(message, Book)

    def _take(self, message: Message, size: int) -> None:
        if isinstance(message, Clock):
            self._message_clock.hear(message.time.timestamp())
        elif self._clock == "messages" and isinstance(message, Control) and message.time > utc(self.now() + 1):
            # The desk stamps with the wall clock, which may be years ahead of a recording's.
            message = message.model_copy(
                update={"time": utc((self.now() or time.time()) + (message.action == "resume"))}
            )
        elif self._paper and isinstance(message, Book):
            message = self._paper.shown(message)
        self.admit(message, size)

    def admit(self, message: Message, size: int = 0) -> None:
        """As it is."""
        self._narrator.received(message)
        self._recent.received(message, self.now())
        self.inbox.receive(message, size)

    def _shed(self, message_type: str, count: int) -> None:
        self._narrator.shed(message_type, count)
        self.alarms.shed(message_type)
