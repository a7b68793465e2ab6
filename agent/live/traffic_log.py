"""Logs and counts what comes in and goes out."""

from headrace.agent.domain.commands import Alarm, Command, Decision, NewOrder
from headrace.agent.domain.messages import Control, Execution, Lock, ManualTrade, Message
from headrace.agent.domain.periods import local
from headrace.agent.live.logs import log
from headrace.agent.live.metrics import Metrics


class TrafficLog:
    def __init__(self, metrics: Metrics, timezone: str) -> None:
        self._metrics, self._timezone = metrics, timezone

    def received(self, message: Message) -> None:
        self._metrics.received.labels(message.type).inc()
        if isinstance(message, Execution):
            self._metrics.executions.labels(message.state).inc()
        if isinstance(message, Execution) and message.state != "accepted":
            log.info(
                message.state,
                **message.model_dump(include={"order_id", "side", "mw", "price", "reason"}, exclude_none=True),
            )
        elif isinstance(message, Control | ManualTrade | Lock):
            log.info(message.type, **message.model_dump(mode="json", exclude={"type", "time"}, exclude_none=True))

    def malformed(self, topic_type: str, cause: str) -> None:
        self._metrics.dropped.labels(topic_type).inc()
        log.warning("dropped a message", topic=topic_type, cause=cause)

    def shed(self, message_type: str, count: int) -> None:
        """Not logged: under overload, a line for each would add to it."""
        self._metrics.shed.labels(message_type).inc(count)

    def sent(self, command: Command) -> None:
        self._metrics.sent.labels(command.type).inc()
        match command:
            case NewOrder():
                self._metrics.orders.labels(command.kind).inc()
                period = local(command.start.timestamp(), self._timezone)
                log.info(
                    "order",
                    id=command.id,
                    kind=command.kind,
                    period=period,
                    side=command.side,
                    mw=command.mw,
                    price=command.price,
                    why=command.reason,
                )
            case Decision():
                (log.warning if command.breaches else log.info)(
                    "decision", summary=" ".join([command.summary, *command.breaches])
                )
            case Alarm(rule=str(rule)):
                self._metrics.refused.labels(rule).inc()
                log.warning("refused an order", rule=rule, cause=command.text)
            case Alarm():
                self._metrics.alarms.labels(command.kind).inc()
                log.warning("alarm", kind=command.kind, cause=command.text)
