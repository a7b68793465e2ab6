"""An agent's last status on the broker, in words and as JSON. `headrace halt` loads this, so it needs no solver."""

from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.live.mqtt.desk_client import ObservedStatus
from headrace.report.formats import MOMENT, printable, when


def status_document(seen: ObservedStatus | None, portfolio: Portfolio) -> dict[str, object]:
    return {
        "portfolio": portfolio.name,
        "alive": seen is not None and seen.is_alive,
        "age_seconds": round(seen.age_seconds, 1) if seen else None,
        "status": seen.status.model_dump(mode="json") if seen else None,
    }


def describe_status(seen: ObservedStatus | None, portfolio: Portfolio) -> str:
    if seen is None:
        return f"{portfolio.name}: no agent has left a status on this broker, or this login may not read it."
    status = seen.status
    if status.mode == "offline":
        return f"{portfolio.name}: the agent is offline."
    mode = "paper trading" if status.mode == "paper" else str(status.mode)
    if status.reason:
        mode += f" ({printable(status.reason)})"
    if not seen.is_alive:
        last = when(status.time, portfolio.timezone, MOMENT)
        return f"{portfolio.name}: the agent is gone. Its last status, of {last}, was {mode}."
    since = f" Running since {when(status.since, portfolio.timezone, MOMENT)}." if status.since else ""
    return f"{portfolio.name}: {mode}, as of {seen.age_seconds:.0f} s ago.{since}"
