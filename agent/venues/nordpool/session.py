"""One STOMP session: its login, its subscriptions and their sequence numbers."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from headrace.agent.venues.gateway.context import Notify, Now
from headrace.agent.venues.gateway.reconnect import ConnectionBroken
from headrace.agent.venues.nordpool.frames import StompFrame, Unpacker, pack

SNAPSHOT_SECONDS = 60.0
MAX_CAUSE_LENGTH = 300
MAX_HEADER_DIGITS = 13
"""As many as a time in milliseconds has."""


class SessionRefused(ConnectionBroken):
    """The exchange sent an ERROR frame, as it does for a token that has expired."""


class StreamMessage(NamedTuple):
    topic: str
    body: bytes
    is_snapshot: bool
    sent_at: float


@dataclass
class _Subscription:
    topic: str
    asked_at: float
    is_current: bool = False
    """Its snapshot has come, and nothing has been missed since."""
    number: int | None = None
    """The sequence number of its last message."""


class StompSession:
    """Outlives its sockets. What it wants sent waits in `outbox`."""

    def __init__(self, username: str, notify: Notify) -> None:
        self.outbox: list[str] = []
        self.is_open = False
        self._prefix, self._notify = f"/user/{username}/v1/", notify
        self._unpacker, self.token, self._ids = Unpacker(), "", count(1)
        self._subscriptions: dict[str, _Subscription] = {}
        self._newest: dict[str, str] = {}
        """Each topic's subscription id."""

    def begin(self, token: str) -> None:
        self.end()
        self.token = token

    def end(self) -> None:
        self.is_open, self._unpacker, self._subscriptions, self._newest = False, Unpacker(), {}, {}
        self.outbox.clear()

    def use_token(self, token: str) -> None:
        if self.is_open and token != self.token:
            self.send("command", {"type": "TOKEN_REFRESH", "oldToken": self.token, "newToken": token})
            self.token = token

    def send(self, destination: str, body: object) -> None:
        self.outbox.append(pack("SEND", {"destination": f"/v1/{destination}"}, json.dumps(body)))

    def subscribe(self, topic: str, now: Now) -> None:
        """Again, for a new snapshot."""
        if old := self._newest.get(topic):
            self.outbox.append(pack("UNSUBSCRIBE", {"id": old}))
        subscription_id = self._newest[topic] = f"sub-{next(self._ids)}"
        self._subscriptions[subscription_id] = _Subscription(topic, now.steady)
        self.outbox.append(pack("SUBSCRIBE", {"destination": self._prefix + topic, "id": subscription_id}))

    def has(self, topic: str) -> bool:
        return topic in self._newest

    def is_current(self, *topics: str) -> bool:
        return all(topic in self._newest and self._subscriptions[self._newest[topic]].is_current for topic in topics)

    def asked_at(self, topic: str) -> float:
        return self._subscriptions[self._newest[topic]].asked_at

    def require_snapshots(self, topics: Sequence[str], now: Now) -> None:
        for topic in filter(self.has, topics):
            if not self.is_current(topic) and now.steady > self.asked_at(topic) + SNAPSHOT_SECONDS:
                raise ConnectionBroken(f"no snapshot of {topic} came within {SNAPSHOT_SECONDS:g} s")

    def receive(self, text: str, topics: Sequence[str], now: Now) -> Iterator[StreamMessage]:
        """Subscribes to `topics` once it is logged in. After a gap messages still come, but `is_current` is false."""
        for frame in self._unpacker.frames(text):
            if frame.command == "OPEN":
                headers = {"accept-version": "1.2,1.1,1.0", "X-AUTH-TOKEN": self.token, "heart-beat": "0,1000"}
                self.outbox.append(pack("CONNECT", headers))
            elif frame.command == "CONNECTED":
                self.is_open = True
                for topic in topics:
                    self.subscribe(topic, now)
            elif frame.command == "ERROR":
                cause = frame.headers.get("message", "no reason given").replace(self.token, "(token)")
                raise SessionRefused(f"the exchange says: {cause[:MAX_CAUSE_LENGTH]}")
            elif frame.command == "MESSAGE" and frame.headers.get("subscription") in self._subscriptions:
                yield self._deliver(frame, now)

    def _deliver(self, frame: StompFrame, now: Now) -> StreamMessage:
        subscription_id = frame.headers["subscription"]
        subscription, number = self._subscriptions[subscription_id], _integer(frame.headers.get("x-nps-sequenceNo"))
        topic, is_newest = subscription.topic, self._newest[subscription.topic] == subscription_id
        is_snapshot = is_newest and frame.headers.get("x-nps-snapshot") == "true"
        if is_snapshot:
            subscription.is_current = True
            self._subscriptions = {
                key: other
                for key, other in self._subscriptions.items()
                if other.topic != topic or key == subscription_id
            }
        elif is_newest and number is not None and subscription.number not in (None, number - 1):
            self._notify("gap", f"{topic}: message {number} came after {subscription.number}")
            self.subscribe(topic, now)
        subscription.number = number
        sent_ms = _integer(frame.headers.get("x-nps-sent-at"))
        return StreamMessage(topic, frame.body, is_snapshot, sent_ms / 1000 if sent_ms else now.market)


def _integer(header: str | None) -> int | None:
    return int(header) if header and header.isdecimal() and len(header) <= MAX_HEADER_DIGITS else None
