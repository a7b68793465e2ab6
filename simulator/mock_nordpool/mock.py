"""The stand-in as a whole, and the faults that can be switched on in it."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import Literal, TypeAlias

from headrace.agent.domain.commands import Cancel, NewOrder
from headrace.agent.domain.messages import Message
from headrace.agent.domain.periods import DAY
from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.mock_nordpool.auth import MockAuth
from headrace.simulator.mock_nordpool.market_data import MockMarketData
from headrace.simulator.mock_nordpool.streams import BOOKS, ORDERS, TRADES, Streams
from headrace.simulator.mock_nordpool.trading import MockTrading

Fault: TypeAlias = Literal["gaps", "drops", "tokens", "throttling", "late-fills", "cancelled-trades"]

THROTTLED_PER_DAY = 250
"""The limit is this many requests spread over the played day, so that it binds at any speed of play."""
LEAST_PER_10S = 10
LATE_SECONDS = 0.5
SHORT_TOKEN_SECONDS = 6


class MockNordPool:
    """It has no socket or clock of its own."""

    def __init__(
        self,
        portfolio: Portfolio,
        engine: Callable[[NewOrder | Cancel], Sequence[Message]],
        time: Callable[[], float],
        steady: Callable[[], float],
        faults: Collection[Fault] = (),
        day_seconds: float = DAY,
    ) -> None:
        self.streams = Streams(time, steady)
        self.floor = MockTrading(MockMarketData(portfolio.zone, portfolio.market), self.streams, engine)
        self.door = MockAuth(self.floor, self.streams)
        self.faults, self.struck = faults, Counter[Fault]()
        if "tokens" in faults:
            self.door.token_seconds = SHORT_TOKEN_SECONDS
        if "throttling" in faults:
            self.floor.limit_10s = max(round(THROTTLED_PER_DAY * 10 / day_seconds), LEAST_PER_10S)
        if "late-fills" in faults:
            self.floor.trade_delay_seconds = LATE_SECONDS

    def pass_time(self) -> None:
        self.door.expel_expired()
        self.floor.release_trades()

    def strike(self, fault: Fault) -> None:
        """Once, if it is switched on. Each time it takes the next of its forms."""
        if fault not in self.faults:
            return
        turn, standing = (
            self.struck[fault],
            [n for n, t in self.floor.account.trades.items() if t["state"] != "CANCELLED"],
        )
        if fault == "gaps":
            self.streams.lose_next.add((BOOKS, TRADES, ORDERS)[turn % 3])
        elif fault == "drops" and turn % 3 < 2:
            self.door.drop_at_next_request = "before" if turn % 3 else "after"
        elif fault == "drops":
            for peer in self.streams.peers:
                peer.close()
        elif fault == "tokens":
            self.door.revoke_tokens()
        elif fault == "cancelled-trades" and standing:
            self.floor.cancel_trade(standing[-1])
        else:
            return
        self.struck[fault] += 1
