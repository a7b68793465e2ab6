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
        self.clients: list[StompClient] = []
        self.lose_next: set[str] = set()
        """Topics whose next message is counted, and not sent."""

    def publish(self, topic: str, rows: list[Row]) -> None:
        self.clients = [client for client in self.clients if not client.is_closed]
        is_lost = topic in self.lose_next
        self.lose_next.discard(topic)
        for client in self.clients:
            for subscription in client.subscriptions.values():
                if subscription.topic == topic and is_lost:
                    subscription.sent += 1
                elif subscription.topic == topic:
                    client.message(subscription, rows, self.time())

    def has_subscriber(self, topic: str) -> bool:
        return any(
            s.topic == topic for client in self.clients if not client.is_closed for s in client.subscriptions.values()
        )
