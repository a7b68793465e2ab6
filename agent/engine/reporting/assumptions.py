"""Tells the desk when a plan begins to rest on an estimate that is far from what the desk sent."""

from headrace.agent.domain.commands import Alarm
from headrace.agent.domain.periods import HOUR, utc
from headrace.agent.domain.plan import DispatchPlan

QUIET_SECONDS = 6 * HOUR
"""One that comes and goes is told again only after it has been gone for so long."""


class AssumptionAlarms:
    def __init__(self) -> None:
        self._seen_at: dict[str, float] = {}

    def alarms(self, plan: DispatchPlan | None, now: float) -> list[Alarm]:
        assumptions = plan.assumptions if plan else {}
        new = [text for about, text in assumptions.items() if now - self._seen_at.get(about, 0) > QUIET_SECONDS]
        self._seen_at |= dict.fromkeys(assumptions, now)
        return [Alarm(time=utc(now), kind="assumed", text=text) for text in new]
