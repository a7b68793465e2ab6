"""Plays a world's feeds onto a broker, and its market through the stand-in."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Collection

from headrace.agent.domain.commands import Schedule, Status
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.lots import to_kw
from headrace.agent.domain.messages import Book, Clock, Execution
from headrace.agent.domain.periods import PeriodStart, period_at, utc
from headrace.agent.domain.wire import decode
from headrace.agent.live.logs import log
from headrace.agent.live.mqtt.broker import Address
from headrace.agent.live.mqtt.connection import MqttConnection
from headrace.simulator.mock_nordpool.account import Placed
from headrace.simulator.mock_nordpool.mock import Fault, MockNordPool
from headrace.simulator.mock_nordpool.streams import BOOKS, TRADES
from headrace.simulator.world import World

STRIKES: tuple[Fault, ...] = (
    "gaps",
    "drops",
    "cancelled-trades",
    "gaps",
    "drops",
    "tokens",
    "gaps",
    "drops",
    "cancelled-trades",
)
"""Spread evenly over the day."""
SETTLE_SECONDS = 30.0
_HEARD: dict[str, type[Schedule | Execution | Status]] = {
    "schedule": Schedule,
    "execution": Execution,
    "status": Status,
}


class Rehearsal:
    def __init__(self, world: World, address: Address, faults: Collection[Fault], seconds: float) -> None:
        self._world, self._ticks, self._seconds = world, world.ticks(), seconds
        self.standin = MockNordPool(
            world.portfolio, world.receive, lambda: world.now or self._ticks[0], time.monotonic, faults, seconds
        )
        self._link = MqttConnection(address, world.portfolio, list(_HEARD), self._receive)
        self._fills: dict[str | None, Execution] = {}
        self._has_agent = False
        self._by_hand: Placed | None = None

    async def play(self, on_tick: Callable[[], object]) -> None:
        """Begins when an agent and a gateway are there, and does not wait for either again."""
        ticks, loop, floor = self._ticks, asyncio.get_running_loop(), self.standin.floor
        strikes = {ticks[len(ticks) * (n + 1) // (len(STRIKES) + 2)]: fault for n, fault in enumerate(STRIKES)}
        # The first tick solves the auction. On a large river, a broker would drop a connection that waited for that.
        auction = self._world.advance(ticks[0])
        async with asyncio.TaskGroup() as group:
            link = group.create_task(self._link.run())
            await _until(lambda: self._has_agent and self._is_followed(), None)
            for now in ticks:
                await self._link.connected.wait()
                due = loop.time() + self._seconds / len(ticks)
                messages = auction if now == ticks[0] else self._world.advance(now)
                for message in (Clock(time=utc(now)), *messages):
                    if not isinstance(message, Book | Execution):
                        self._link.publish(message)
                await self._link.flush()
                floor.take(messages)
                if not self._by_hand and floor.listing.states:
                    self._by_hand = floor.enter_by_hand(max(floor.listing.states), "SELL", 900_000, 1000)
                floor.announce_limits()
                if now in strikes:
                    self.standin.strike(strikes[now])
                on_tick()
                await asyncio.sleep(due - loop.time())
            # The loss of a stream's last message shows only when another follows it.
            self.standin.streams.publish(TRADES, [])
            await _until(lambda: self.told_kw() == floor.account.positions_kw(), SETTLE_SECONDS)
            link.cancel()

    def _is_followed(self) -> bool:
        return self.standin.streams.is_heard(BOOKS)

    def failures(self) -> list[str]:
        """A person's order rests on the same account all day, far from the market."""
        account = self.standin.floor.account
        rows = account.sent_rows()
        checks = {
            "the gateway's position differs from the exchange's": self.told_kw() != account.positions_kw(),
            "an order was placed twice": len({row["clientOrderId"] for row in rows}) < len(rows),
            "an order rested with no expiry": any(row["timeInForce"] == "GFS" for row in rows),
            "a person's order was deleted": self._by_hand and self._by_hand.row.get("action") == "USER_DELETED",
        }
        return [failure for failure, applies in checks.items() if applies]

    def told_kw(self) -> dict[PeriodStart, int]:
        """The position that the gateway's executions add up to."""
        sold: Counter[PeriodStart] = Counter()
        for fill in self._fills.values():
            if fill.state == "fill" and fill.start:
                sold[period_at(fill.start)] += to_kw(fill.mw or 0) * (1 if fill.side == "sell" else -1)
        return {period: kw for period, kw in sorted(sold.items()) if kw}

    def _receive(self, topic_type: str, payload: bytes) -> None:
        try:
            match decode(payload, _HEARD):
                case Status(mode=mode):
                    self._has_agent = mode != "offline"
                case Execution(state="fill") as fill:
                    self._fills.setdefault(fill.fill_id, fill)
                case Execution(state="fill_undone") as undone:
                    self._fills[undone.fill_id] = undone
                case Schedule() as schedule:
                    self._world.receive(schedule)
        except BadInput as error:
            log.warning("dropped a message", topic=topic_type, cause=str(error))


async def _until(condition: Callable[[], bool], patience: float | None) -> None:
    began = time.monotonic()
    while not condition() and (patience is None or time.monotonic() < began + patience):  # noqa: ASYNC110
        await asyncio.sleep(0.05)
