"""The desk's end of the broker: one short connection, to read an agent's status, halt or resume it, or feed it."""

import asyncio
import socket
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

import aiomqtt

from headrace.agent.domain.commands import Status
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Control, Message
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.wire import decode, encode, topic
from headrace.agent.live.mqtt.broker import Address
from headrace.agent.live.mqtt.connection import connection
from headrace.agent.live.presence import FRESH_SECONDS

CONNECT_SECONDS = 5.0
RETAINED_SECONDS = 2.0
CONFIRM_SECONDS = 5.0
IN_FLIGHT = 10
"""Messages that are published before their confirmations are awaited."""


class ObservedStatus(NamedTuple):
    status: Status
    age_seconds: float

    @property
    def is_alive(self) -> bool:
        return self.status.mode != "offline" and self.age_seconds < FRESH_SECONDS

    def confirms(self, control: Control) -> bool:
        return self.is_alive and (self.status.mode == "halted") == (control.action == "halt")


async def read_status(address: Address, portfolio: Portfolio, paper: bool) -> ObservedStatus | None:
    async with _watching(address, portfolio, paper) as client:
        return await _wait(client, lambda _: True, RETAINED_SECONDS)


async def command(address: Address, portfolio: Portfolio, paper: bool, control: Control) -> ObservedStatus | None:
    """Returns the status that confirms it, or else the last one seen."""
    async with _watching(address, portfolio, paper) as client:
        await client.publish(topic(portfolio, "control", paper), encode(control), qos=1)
        return await _wait(client, lambda seen: seen.confirms(control), CONFIRM_SECONDS)


async def send_all(address: Address, portfolio: Portfolio, messages: Sequence[Message]) -> None:
    """In order. Returns when the broker has confirmed each."""
    async with _connected(address) as client:
        for first in range(0, len(messages), IN_FLIGHT):
            some = messages[first : first + IN_FLIGHT]
            await asyncio.gather(*(client.publish(topic(portfolio, m.type), encode(m), qos=1) for m in some))


@asynccontextmanager
async def _watching(address: Address, portfolio: Portfolio, paper: bool) -> AsyncIterator[aiomqtt.Client]:
    async with _connected(address) as client:
        await client.subscribe(topic(portfolio, "status", paper), qos=1)
        yield client


@asynccontextmanager
async def _connected(address: Address) -> AsyncIterator[aiomqtt.Client]:
    client = aiomqtt.Client(
        address.host,
        address.port,
        **address.client_options(),
        timeout=CONNECT_SECONDS,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    failure = "cannot reach the broker"
    try:
        async with connection(client):
            failure = "lost the broker"
            yield client
    except aiomqtt.MqttError as error:
        raise BadInput(f"{address}: {failure}: {error}") from None


async def _wait(
    client: aiomqtt.Client, is_enough: Callable[[ObservedStatus], bool], seconds: float
) -> ObservedStatus | None:
    last = None
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            async for message in client.messages:
                try:
                    status = decode(message.payload, {"status": Status})
                except BadInput:
                    continue
                last = ObservedStatus(status, max(time.time() - status.time.timestamp(), 0.0))
                if is_enough(last):
                    break
    return last
