"""Where the broker is, and the embedded one for demos and tests."""

import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Self
from urllib.parse import urlsplit

from agent.domain.errors import BadInput

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, url: str) -> Self:
        try:
            parts = urlsplit(url)
            port = parts.port or 1883
            (parts.hostname or "").encode("idna")
        except ValueError:
            parts = None
        if parts is None or parts.scheme != "mqtt" or not parts.hostname or parts.username or parts.path.strip("/"):
            raise BadInput("--broker: write the address as mqtt://HOST:PORT")
        return cls(parts.hostname, port)

    def __str__(self) -> str:
        return f"mqtt://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


@asynccontextmanager
async def embedded_broker(port: int | None = None) -> AsyncIterator[Address]:
    """It asks for no login, so it listens on loopback only."""
    from amqtt.broker import Broker

    address = Address(LOOPBACK, port or free_port())
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{address.host}:{address.port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield address
    finally:
        await broker.shutdown()
