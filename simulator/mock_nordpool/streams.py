"""Who is subscribed to what."""

from collections.abc import Callable

from headrace.simulator.mock_nordpool.client import Row, Service, StompClient
from headrace.simulator.mock_nordpool.market_data import AREA_ID

CONTRACTS, BOOKS = "contracts", f"localview/{AREA_ID}"
ORDERS, TRADES, LIMITS = "orderExecutionReport", "privateTrade", "throttlingLimits"
TOPICS: dict[Service, tuple[str, ...]] = {
    "market-data": ("deliveryAreas", CONTRACTS, BOOKS),
    "trading": (ORDERS, TRADES, LIMITS, "companyThrottlingLimits"),
}


class Streams:
    def __init__(self, time: Callable[[], float], steady: Callable[[], float]) -> None:
        """`time` is the market's clock. `steady` counts real seconds, for tokens, throttling and delays."""
        self.time, self.steady = time, steady
        self.peers: list[StompClient] = []
        self.lose_next: set[str] = set()
        """Topics whose next message is counted, and not sent."""

    def publish(self, topic: str, rows: list[Row]) -> None:
        self.peers = [peer for peer in self.peers if not peer.is_closed]
        is_lost = topic in self.lose_next
        self.lose_next.discard(topic)
        for peer in self.peers:
            for subscription in peer.subscriptions.values():
                if subscription.topic == topic and is_lost:
                    subscription.sent += 1
                elif subscription.topic == topic:
                    peer.message(subscription, rows, self.time())

    def is_heard(self, topic: str) -> bool:
        return any(s.topic == topic for peer in self.peers if not peer.is_closed for s in peer.subscriptions.values())
