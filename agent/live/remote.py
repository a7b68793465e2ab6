"""The desk's end of the broker: one short connection, to read an agent's status or to halt or resume it."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

import aiomqtt

from agent.domain.commands import Status
from agent.domain.errors import BadInput
from agent.domain.messages import Control
from agent.domain.portfolio import Portfolio
from agent.domain.wire import decode, encode, topic
from agent.live.broker import Address
from agent.live.presence import FRESH_SECONDS

CONNECT_SECONDS = 5.0
RETAINED_SECONDS = 2.0
CONFIRM_SECONDS = 5.0


class Sighting(NamedTuple):
    status: Status
    age_seconds: float

    @property
    def is_alive(self) -> bool:
        return self.status.mode != "offline" and self.age_seconds < FRESH_SECONDS

    def obeys(self, control: Control) -> bool:
        return self.is_alive and (self.status.mode == "halted") == (control.action == "halt")


async def read_status(address: Address, portfolio: Portfolio, paper: bool) -> Sighting | None:
    async with _watching(address, portfolio, paper) as client:
        return await _wait(client, lambda _: True, RETAINED_SECONDS)


async def command(address: Address, portfolio: Portfolio, paper: bool, control: Control) -> Sighting | None:
    """Returns the status that confirms it, or else the last one seen."""
    async with _watching(address, portfolio, paper) as client:
        await client.publish(topic(portfolio, "control", paper), encode(control), qos=1)
        return await _wait(client, lambda seen: seen.obeys(control), CONFIRM_SECONDS)


@asynccontextmanager
async def _watching(address: Address, portfolio: Portfolio, paper: bool) -> AsyncIterator[aiomqtt.Client]:
    doing = "cannot reach the broker"
    try:
        async with aiomqtt.Client(
            address.host, address.port, **address.client_options(), timeout=CONNECT_SECONDS
        ) as client:
            doing = "lost the broker"
            await client.subscribe(topic(portfolio, "status", paper), qos=1)
            yield client
    except aiomqtt.MqttError as error:
        raise BadInput(f"{address}: {doing}: {error}") from None


async def _wait(client: aiomqtt.Client, is_enough: Callable[[Sighting], bool], seconds: float) -> Sighting | None:
    last = None
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            async for message in client.messages:
                try:
                    status = decode(message.payload, {"status": Status})
                except BadInput:
                    continue
                last = Sighting(status, max(time.time() - status.time.timestamp(), 0.0))
                if is_enough(last):
                    break
    return last
