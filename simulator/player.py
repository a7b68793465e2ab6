"""Plays a world onto a broker, and answers the orders that come back."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from datetime import timedelta

from headrace.agent.domain.commands import COMMAND_TYPES
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Book, Clock, Message
from headrace.agent.domain.periods import utc
from headrace.agent.domain.wire import decode
from headrace.agent.live.logs import log
from headrace.agent.live.mqtt.broker import Address
from headrace.agent.live.mqtt.connection import MqttConnection
from headrace.simulator.world import World

SECOND = timedelta(seconds=1)


class Player:
    def __init__(self, world: World, address: Address) -> None:
        self._world = world
        self._connection = MqttConnection(address, world.portfolio, ["order", "cancel", "schedule"], self._receive)
        self.heard_agent = False
        self._open_books: list[Book] = []
        self._books_lapse = world.portfolio.limits.book_life_seconds <= world.portfolio.market.period_seconds
        """Whether the agent would call them stale before the market sends the next."""

    async def play(
        self,
        seconds: float,
        on_tick: Callable[[Sequence[Message]], object],
        agent_done: Callable[[int], Awaitable[None]] | None = None,
    ) -> None:
        """Plays all the world's ticks in about this many seconds. The clock stands still between them.

        With `agent_done`, the clock also waits until the agent has dealt with the tick.
        """
        ticks, loop = self._world.ticks(), asyncio.get_running_loop()
        # The first tick solves the auction. On a large river, a broker would drop a connection that waited for that.
        first_messages = self._world.advance(ticks[0])
        async with asyncio.TaskGroup() as group:
            connection_task = group.create_task(self._connection.run())
            for now in ticks:
                await self._connection.connected.wait()
                due = loop.time() + seconds / len(ticks)
                messages = first_messages if now == ticks[0] else self._world.advance(now)
                if self._books_lapse and self._open_books:
                    self._suspend_books()
                    await asyncio.sleep((due - loop.time()) / 2)
                self._open_books = [message for message in messages if isinstance(message, Book)]
                self._send([Clock(time=utc(now)), *messages])
                on_tick(messages)
                await self._connection.flush()
                await asyncio.sleep(due - loop.time())
                if agent_done:
                    await agent_done(now)
            connection_task.cancel()

    def _suspend_books(self) -> None:
        """The market trades once a period. It suspends its books before the clock moves on, or they would go stale."""
        closed = {"bids": (), "asks": (), "state": "suspended"}
        self._send([book.model_copy(update=closed | {"time": book.time + SECOND}) for book in self._open_books])

    def _receive(self, topic_type: str, payload: bytes) -> None:
        try:
            self._send(self._world.receive(decode(payload, COMMAND_TYPES)))
            self.heard_agent = True
        except BadInput as error:
            log.warning("dropped a message", topic=topic_type, cause=str(error))

    def _send(self, messages: Sequence[Message]) -> None:
        for message in messages:
            self._connection.publish(message)
