"""STOMP frames inside SockJS frames."""

import json
import os
from collections.abc import Iterator
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from headrace.agent.venues.gateway.reconnect import ConnectionBroken

# Otherwise the import looks up this machine's name, which can hang where DNS is shut off.
os.environ.setdefault("STOMP_SKIP_HOSTNAME_SCAN", "1")

from stomp import utils as stomp

HEARTBEAT = json.dumps(["\n"])
MAX_FRAME_BYTES = 30_000_000
QUOTED_LENGTH = 200
"""How much of a closing frame goes into the log."""

_TEXTS = TypeAdapter(list[str])


class StompFrame(NamedTuple):
    command: str
    """A STOMP command, or OPEN for SockJS's own greeting."""
    headers: dict[str, str]
    body: bytes


def pack(command: str, headers: dict[str, str], body: str = "") -> str:
    if body:
        # The library fills in the length.
        headers = headers | {"content-type": "application/json;charset=UTF-8", "content-length": ""}
    return json.dumps([b"".join(stomp.convert_frame(stomp.Frame(command, headers, body))).decode()])


class Unpacker:
    """One SockJS frame may hold several STOMP frames, or a part of one."""

    def __init__(self) -> None:
        self._rest = b""

    def frames(self, text: str) -> Iterator[StompFrame]:
        """SockJS marks its frames "o" (open), "c" (close), "a" (an array of texts) and "h" (heartbeat)."""
        if text == "o":
            yield StompFrame("OPEN", {}, b"")
        elif text.startswith("c"):
            raise ConnectionBroken(f"the exchange closed the session: {text[1:QUOTED_LENGTH]}")
        elif text.startswith("a"):
            try:
                joined = "".join(_TEXTS.validate_json(text[1:])).encode()
            except ValidationError:
                raise ConnectionBroken("the exchange sent something that is not a SockJS frame") from None
            # The bodies are JSON, so a NUL can only be the end of a frame.
            *whole, rest = (self._rest + joined).split(b"\0")
            self._rest = rest.lstrip(b"\r\n")
            if len(self._rest) > MAX_FRAME_BYTES:
                raise ConnectionBroken(f"a frame is larger than {MAX_FRAME_BYTES:,} bytes")
            for raw in whole:
                if frame := stomp.parse_frame(raw.lstrip(b"\r\n")):
                    yield StompFrame(frame.cmd, frame.headers, frame.body)
