"""Plays a world onto a broker, and answers the orders that come back."""

import asyncio
from collections.abc import Callable, Sequence
from itertools import product
from math import ceil

from agent.domain.commands import COMMAND_TYPES
from agent.domain.errors import BadInput
from agent.domain.messages import Clock, Message
from agent.domain.periods import utc
from agent.domain.wire import decode
from agent.live.broker import Address
from agent.live.link import Link
from agent.live.logs import log
from simulator.world import World

BOOK_LIFE_SHARE = 0.8
"""A quiet book is repeated before it is this old."""
MAX_STEPS_PER_TICK = 30


class Player:
    def __init__(self, world: World, address: Address) -> None:
        self._world = world
        self._link = Link(address, world.portfolio, ["order", "cancel", "schedule"], self._receive)
        self.heard_agent = False
        self._repeats_books = world.portfolio.limits.book_life_seconds <= world.portfolio.market.period_seconds
        """The market moves once a period. Like any venue, it must repeat a quiet book before that goes stale."""

    async def play(self, seconds: float, on_tick: Callable[[Sequence[Message]], object]) -> None:
        """All the world's ticks in about this many seconds. The market stands still between them."""
        ticks, loop, offsets = self._world.ticks(), asyncio.get_running_loop(), self._offsets()
        # The first tick solves the auction. On a large river, a broker would drop a connection that waited for that.
        auction = self._world.advance(ticks[0])
        async with asyncio.TaskGroup() as group:
            link = group.create_task(self._link.run())
            for now, offset in product(ticks, offsets):
                await self._link.connected.wait()
                due = loop.time() + seconds / len(ticks) / len(offsets)
                if offset:
                    self._send([Clock(time=utc(now + offset)), *self._world.repeat_books(now + offset)])
                else:
                    messages = auction if now == ticks[0] else self._world.advance(now)
                    is_quiet = self._repeats_books and not self._world.is_trading_tick()
                    self._send([Clock(time=utc(now)), *messages, *(self._world.repeat_books(now) if is_quiet else ())])
                    on_tick(messages)
                await self._link.flush()
                await asyncio.sleep(due - loop.time())
            link.cancel()

    def _offsets(self) -> list[int]:
        """The seconds after each tick at which the clock is told."""
        if not self._repeats_books:
            return [0]
        portfolio = self._world.portfolio
        tick, life = portfolio.market.period_seconds // 2, portfolio.limits.book_life_seconds
        steps = min(ceil(tick / (BOOK_LIFE_SHARE * life)), MAX_STEPS_PER_TICK)
        return [n * tick // steps for n in range(steps)]

    def _receive(self, topic_type: str, payload: bytes) -> None:
        try:
            self._send(self._world.receive(decode(payload, COMMAND_TYPES)))
            self.heard_agent = True
        except BadInput as error:
            log.warning("dropped a message", topic=topic_type, cause=str(error))

    def _send(self, messages: Sequence[Message]) -> None:
        for message in messages:
            self._link.publish(message)
