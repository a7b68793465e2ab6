"""The mock exchange as a whole, and the faults that can be switched on in it."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import Literal, TypeAlias, get_args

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
GAP_TOPICS = (BOOKS, TRADES, ORDERS)
DropMoment: TypeAlias = Literal["after", "before", "now"]
"""After or before the exchange takes in the next request, or at once."""
DROP_MOMENTS: tuple[DropMoment, ...] = get_args(DropMoment)


class MockNordPool:
    """It has no socket or clock of its own."""

    def __init__(
        self,
        portfolio: Portfolio,
        engine: Callable[[NewOrder | Cancel], Sequence[Message]],
        time: Callable[[], float],
        steady: Callable[[], float],
        *,
        faults: Collection[Fault] = (),
        day_seconds: float = DAY,
    ) -> None:
        self.streams = Streams(time, steady)
        self.trading = MockTrading(MockMarketData(portfolio.zone, portfolio.market), self.streams, engine)
        self.auth = MockAuth(self.trading, self.streams)
        self.faults, self.injected = faults, Counter[Fault]()
        if "tokens" in faults:
            self.auth.token_seconds = SHORT_TOKEN_SECONDS
        if "throttling" in faults:
            self.trading.limit_10s = max(round(THROTTLED_PER_DAY * 10 / day_seconds), LEAST_PER_10S)
        if "late-fills" in faults:
            self.trading.trade_delay_seconds = LATE_SECONDS

    def pass_time(self) -> None:
        self.auth.disconnect_expired()
        self.trading.release_trades()

    def inject_fault(self, fault: Fault) -> None:
        """Once, if it is switched on. Each time it takes the next of its forms."""
        if fault not in self.faults:
            return
        count = self.injected[fault]
        standing = [
            trade_id for trade_id, trade in self.trading.account.trades.items() if trade["state"] != "CANCELLED"
        ]
        if fault == "gaps":
            self.streams.lose_next.add(GAP_TOPICS[count % len(GAP_TOPICS)])
        elif fault == "drops":
            self._drop(DROP_MOMENTS[count % len(DROP_MOMENTS)])
        elif fault == "tokens":
            self.auth.revoke_tokens()
        elif fault == "cancelled-trades" and standing:
            self.trading.cancel_trade(standing[-1])
        else:
            return
        self.injected[fault] += 1

    def _drop(self, moment: DropMoment) -> None:
        if moment == "now":
            for client in self.streams.clients:
                client.close()
        else:
            self.auth.drop_at_next_request = moment
