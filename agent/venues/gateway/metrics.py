"""What Prometheus scrapes from the gateway."""

from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector

from headrace.agent.venues.gateway.context import Incident


class GatewayMetrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"headrace_gateway_{name}", text, labels, registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"headrace_gateway_{name}", text, labels, registry=registry)

        self.ready = gauge("ready", "1 while a connection is up and has its snapshots", "connection")
        self.lag = gauge("market_lag_seconds", "Age of the newest market data")
        self.open_orders = gauge("open_orders", "Orders that are at the exchange, or may be")
        self.waiting_orders = gauge("waiting_orders", "Orders held back by throttling or a connection")
        self.doubt = gauge("doubt_seconds", "How long the oldest answer about an order has been due")
        self.writable = gauge("state_writable", "0 while the state folder or the recording cannot be written")
        self.connects = counter("connects", "Attempts to connect to the exchange", "connection")
        self.published = counter("published", "Messages for the agent", "type")
        self.incidents = counter("incidents", "Gaps, rejections and the like", "kind")
        self.writable.set(1)
        for kind in get_args(Incident):
            self.incidents.labels(kind)
