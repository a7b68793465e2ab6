"""Plays a world's feeds onto a broker, and its market through the mock exchange."""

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
from headrace.simulator.mock_nordpool.account import PlacedOrder
from headrace.simulator.mock_nordpool.mock import Fault, MockNordPool
from headrace.simulator.mock_nordpool.streams import BOOKS, TRADES
from headrace.simulator.world import World

FAULT_SCHEDULE: tuple[Fault, ...] = (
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
"""How long the gateway gets, after the day, to report its last fills."""
BY_HAND_CENTS, BY_HAND_KW = 900_000, 1000
"""A person's offer, so far from the market that it rests all day."""
POLL_SECONDS = 0.05
_RECEIVED_TYPES: dict[str, type[Schedule | Execution | Status]] = {
    "schedule": Schedule,
    "execution": Execution,
    "status": Status,
}


class Rehearsal:
    def __init__(self, world: World, address: Address, faults: Collection[Fault], seconds: float) -> None:
        self._world, self._ticks, self._seconds = world, world.ticks(), seconds
        self.mock = MockNordPool(
            world.portfolio,
            world.receive,
            time=lambda: world.now or self._ticks[0],
            steady=time.monotonic,
            faults=faults,
            day_seconds=seconds,
        )
        self._link = MqttConnection(address, world.portfolio, list(_RECEIVED_TYPES), self._receive)
        self._fills: dict[str | None, Execution] = {}
        self._has_agent = False
        self._by_hand: PlacedOrder | None = None

    async def play(self, on_tick: Callable[[], object]) -> None:
        """Begins when an agent and a gateway are there, and does not wait for either again."""
        ticks, loop, trading = self._ticks, asyncio.get_running_loop(), self.mock.trading
        fault_at = {
            ticks[len(ticks) * (n + 1) // (len(FAULT_SCHEDULE) + 2)]: fault for n, fault in enumerate(FAULT_SCHEDULE)
        }
        # The first tick solves the auction. On a large river, a broker would drop a connection that waited for that.
        auction = self._world.advance(ticks[0])
        async with asyncio.TaskGroup() as group:
            link = group.create_task(self._link.run())
            await _until(lambda: self._has_agent and self._has_gateway(), None)
            for now in ticks:
                await self._link.connected.wait()
                due = loop.time() + self._seconds / len(ticks)
                messages = auction if now == ticks[0] else self._world.advance(now)
                for message in (Clock(time=utc(now)), *messages):
                    if not isinstance(message, Book | Execution):
                        self._link.publish(message)
                await self._link.flush()
                trading.take(messages)
                if not self._by_hand and trading.market_data.states:
                    self._by_hand = trading.enter_by_hand(
                        max(trading.market_data.states), "SELL", cents=BY_HAND_CENTS, kw=BY_HAND_KW
                    )
                trading.announce_limits()
                if now in fault_at:
                    self.mock.inject_fault(fault_at[now])
                on_tick()
                await asyncio.sleep(due - loop.time())
            # The loss of a stream's last message shows only when another follows it.
            self.mock.streams.publish(TRADES, [])
            await _until(lambda: self.reported_kw() == trading.account.positions_kw(), SETTLE_SECONDS)
            link.cancel()

    def _has_gateway(self) -> bool:
        return self.mock.streams.has_subscriber(BOOKS)

    def failures(self) -> list[str]:
        """A person's order rests on the same account all day, far from the market."""
        account = self.mock.trading.account
        rows = account.sent_rows()
        checks = {
            "the gateway's position differs from the exchange's": self.reported_kw() != account.positions_kw(),
            "an order was placed twice": len({row["clientOrderId"] for row in rows}) < len(rows),
            "an order rested with no expiry": any(row["timeInForce"] == "GFS" for row in rows),
            "a person's order was deleted": self._by_hand and self._by_hand.row.get("action") == "USER_DELETED",
        }
        return [failure for failure, applies in checks.items() if applies]

    def reported_kw(self) -> dict[PeriodStart, int]:
        """The position that the gateway's executions add up to."""
        sold: Counter[PeriodStart] = Counter()
        for fill in self._fills.values():
            if fill.state == "fill" and fill.start:
                sold[period_at(fill.start)] += to_kw(fill.mw or 0) * (1 if fill.side == "sell" else -1)
        return {period: kw for period, kw in sorted(sold.items()) if kw}

    def _receive(self, topic_type: str, payload: bytes) -> None:
        try:
            match decode(payload, _RECEIVED_TYPES):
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


async def _until(condition: Callable[[], bool], seconds: float | None) -> None:
    began = time.monotonic()
    while not condition() and (seconds is None or time.monotonic() < began + seconds):  # noqa: ASYNC110
        await asyncio.sleep(POLL_SECONDS)
