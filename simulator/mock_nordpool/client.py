"""One client's socket, framed by hand from the STOMP 1.2 and SockJS specifications."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal, TypeAlias

Row: TypeAlias = dict[str, Any]
Service: TypeAlias = Literal["trading", "market-data"]


@dataclass
class MockSubscription:
    id: str
    destination: str
    topic: str
    sent: int = 0


@dataclass(eq=False)
class StompClient:
    service: Service
    write: Callable[[str | None], None]
    """Sends a text, or with None closes the socket."""
    token: str | None = None
    is_closed: bool = False
    subscriptions: dict[str, MockSubscription] = field(default_factory=dict)

    def frame(self, command: str, headers: dict[str, object], body: str = "") -> None:
        escaped = {
            name: str(value).replace("\\", "\\\\").replace(":", "\\c").replace("\n", "\\n")
            for name, value in headers.items()
        }
        head = "".join(f"{name}:{value}\n" for name, value in escaped.items())
        if not self.is_closed:
            self.write("a" + json.dumps([f"{command}\n{head}\n{body}\0"]))

    def message(self, subscription: MockSubscription, rows: list[Row], time: float, is_snapshot: bool = False) -> None:
        subscription.sent += 1
        body = json.dumps(rows, separators=(",", ":"))
        headers = {
            "destination": subscription.destination,
            "subscription": subscription.id,
            "message-id": f"{subscription.id}-{subscription.sent}",
            "content-type": "application/json",
            "content-length": len(body),
            "x-nps-snapshot": str(is_snapshot).lower(),
            "x-nps-sequenceNo": subscription.sent,
            "x-nps-sent-at": round(1000 * time),
        }
        self.frame("MESSAGE", headers, body)

    def refuse(self, cause: str) -> None:
        self.frame("ERROR", {"message": cause})
        self.close()

    def close(self) -> None:
        if not self.is_closed:
            self.is_closed = True
            self.write(None)


def frames_in(text: str) -> Iterator[tuple[str, dict[str, str], str]]:
    """Raises ValueError on anything but whole frames and heartbeats."""
    parts = json.loads(text)
    if not isinstance(parts, list) or not all(isinstance(part, str) for part in parts):
        raise ValueError("a SockJS client sends a list of strings")
    for part in parts:
        if part in ("\n", "1000"):
            continue
        head, blank, body = part.partition("\n\n")
        if not blank or not body.endswith("\0"):
            raise ValueError("a frame has a blank line after its headers, and ends in NUL")
        command, *lines = head.split("\n")
        headers, body = dict(line.split(":", 1) for line in reversed(lines)), body[:-1]
        if body and headers.get("content-length") != str(len(body.encode())):
            raise ValueError("content-length is not the body's size in bytes")
        yield command, headers, body


def stamp(time: float) -> str:
    moment = datetime.fromtimestamp(time, UTC)
    return f"{moment:%Y-%m-%dT%H:%M:%S}.{moment.microsecond // 1000:03}Z"
