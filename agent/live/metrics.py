"""What the runner counts and times for Prometheus. `gauges` has the trading figures."""

from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Enum, Gauge, Histogram, ProcessCollector

from headrace.agent.domain.commands import COMMAND_TYPES, AlarmKind, Mode, NewOrder
from headrace.agent.domain.messages import MESSAGE_TYPES, Execution

_FAST = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5)
_SLOW = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 60, 120)
_LIMITS = ("order_size", "position", "deliverability", "price_collar", "daily_turnover", "daily_loss", "order_rate")


class Metrics:
    def __init__(self) -> None:
        self.registry = r = CollectorRegistry()
        ProcessCollector(registry=r)
        self.received = Counter("headrace_messages_received", "Messages taken in", ["type"], registry=r)
        self.dropped = Counter("headrace_messages_dropped", "Messages refused", ["type"], registry=r)
        self.shed = Counter("headrace_messages_shed", "Messages dropped under overload", ["type"], registry=r)
        self.refused = Counter("headrace_orders_refused", "Orders that a risk check stopped", ["rule"], registry=r)
        self.alarms = Counter("headrace_alarms", "Alarms raised, refusals apart", ["kind"], registry=r)
        self.sent = Counter("headrace_messages_sent", "Messages published", ["type"], registry=r)
        self.orders = Counter("headrace_orders_sent", "Orders; a limit order is a quote", ["kind"], registry=r)
        self.executions = Counter("headrace_executions", "The venue's reports, with repeats", ["state"], registry=r)
        self.connected = Gauge("headrace_broker_connected", "1 while the broker is connected", registry=r)
        self.mode = Enum("headrace_mode", "The agent's mode", states=list(get_args(Mode)), registry=r)
        self.open_orders = Gauge("headrace_open_orders", "Orders that have not ended, quotes included", registry=r)
        self.latency = Histogram(
            "headrace_decision_latency_seconds", "From a batch's first message to its orders", buckets=_FAST, registry=r
        )
        self.solve_time = Histogram("headrace_milp_seconds", "Time of one MILP search", buckets=_SLOW, registry=r)
        self.gap = Gauge("headrace_milp_gap_eur", "How far the last MILP plan may be from the best", registry=r)
        self.solver_failures = Counter("headrace_solver_failures", "Solves that gave no plan", registry=r)
        # Prometheus sees no increase in a series that first appears at 1.
        for counter, values in (
            *((counter, MESSAGE_TYPES) for counter in (self.received, self.dropped, self.shed)),
            (self.sent, COMMAND_TYPES.keys() - {"status"}),
            (self.alarms, set(get_args(AlarmKind)) - {"refused"}),
            (self.refused, _LIMITS),
            (self.orders, get_args(NewOrder.model_fields["kind"].annotation)),
            (self.executions, get_args(Execution.model_fields["state"].annotation)),
        ):
            for value in values:
                counter.labels(value)
