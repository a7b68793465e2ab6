"""What the runner counts and times for Prometheus. `trading_metrics` has the trading figures."""

from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Enum, Gauge, Histogram, ProcessCollector

from headrace.agent.domain.commands import COMMAND_TYPES, AlarmKind, Mode, NewOrder
from headrace.agent.domain.messages import MESSAGE_TYPES, Execution

_LATENCY_BUCKETS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5)
_SEARCH_BUCKETS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 60, 120)
_RISK_RULES = ("order_size", "position", "deliverability", "price_collar", "daily_turnover", "daily_loss", "order_rate")


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"headrace_{name}", text, labels, registry=registry)

        def gauge(name: str, text: str) -> Gauge:
            return Gauge(f"headrace_{name}", text, registry=registry)

        self.received = counter("messages_received", "Messages taken in", "type")
        self.dropped = counter("messages_dropped", "Messages refused", "type")
        self.shed = counter("messages_shed", "Messages dropped under overload", "type")
        self.refused = counter("orders_refused", "Orders that a risk check stopped", "rule")
        self.alarms = counter("alarms", "Alarms raised, refusals apart", "kind")
        self.sent = counter("messages_sent", "Messages published", "type")
        self.orders = counter("orders_sent", "Orders; a limit order is a quote", "kind")
        self.executions = counter("executions", "The venue's reports, with repeats", "state")
        self.connected = gauge("broker_connected", "1 while the broker is connected")
        self.mode = Enum("headrace_mode", "The agent's mode", states=list(get_args(Mode)), registry=registry)
        self.open_orders = gauge("open_orders", "Orders that have not ended, quotes included")
        self.latency = Histogram(
            "headrace_decision_latency_seconds",
            "From a batch's first message to its orders",
            buckets=_LATENCY_BUCKETS,
            registry=registry,
        )
        self.solve_time = Histogram(
            "headrace_milp_seconds", "Time of one MILP search", buckets=_SEARCH_BUCKETS, registry=registry
        )
        self.gap = gauge("milp_gap_eur", "How far the last MILP plan may be from the best")
        self.solver_failures = counter("solver_failures", "Solves that gave no plan")
        # Prometheus sees no increase in a series that first appears at 1.
        for family, values in (
            *((family, MESSAGE_TYPES) for family in (self.received, self.dropped, self.shed)),
            (self.sent, COMMAND_TYPES.keys() - {"status"}),
            (self.alarms, set(get_args(AlarmKind)) - {"refused"}),
            (self.refused, _RISK_RULES),
            (self.orders, get_args(NewOrder.model_fields["kind"].annotation)),
            (self.executions, get_args(Execution.model_fields["state"].annotation)),
        ):
            for value in values:
                family.labels(value)
