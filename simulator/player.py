"""Plays a world onto a broker, and answers the orders that come back."""

import asyncio
from collections.abc import Callable, Sequence

from agent.domain.commands import COMMAND_TYPES
from agent.domain.errors import BadInput
from agent.domain.messages import Clock, Message
from agent.domain.periods import utc
from agent.domain.wire import decode
from agent.live.broker import Address
from agent.live.link import Link
from agent.live.logs import log
from simulator.world import World


class Player:
    def __init__(self, world: World, address: Address) -> None:
        self._world = world
        self._link = Link(address, world.portfolio, ["order", "cancel", "schedule"], self._receive)
        self.heard_agent = False

    async def play(self, seconds: float, on_tick: Callable[[Sequence[Message]], object]) -> None:
        """All the world's ticks in about this many seconds. The clock stands still between them."""
        ticks, loop = self._world.ticks(), asyncio.get_running_loop()
        # The first tick solves the auction. On a large river, a broker would drop a connection that waited for that.
        auction = self._world.advance(ticks[0])
        async with asyncio.TaskGroup() as group:
            link = group.create_task(self._link.run())
            for now in ticks:
                await self._link.connected.wait()
                due = loop.time() + seconds / len(ticks)
                messages = auction if now == ticks[0] else self._world.advance(now)
                self._send([Clock(time=utc(now)), *messages])
                on_tick(messages)
                await self._link.flush()
                await asyncio.sleep(due - loop.time())
            link.cancel()

    def _receive(self, topic_type: str, payload: bytes) -> None:
        try:
            self._send(self._world.receive(decode(payload, COMMAND_TYPES)))
            self.heard_agent = True
        except BadInput as error:
            log.warning("dropped a message", topic=topic_type, cause=str(error))

    def _send(self, messages: Sequence[Message]) -> None:
        for message in messages:
            self._link.publish(message)
