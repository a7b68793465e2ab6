"""Raises an alarm when a plan begins to use an estimate that is far from what the desk sent."""

from headrace.agent.domain.commands import Alarm
from headrace.agent.domain.periods import HOUR, utc
from headrace.agent.domain.plan import DispatchPlan

QUIET_SECONDS = 6 * HOUR
"""An assumption that comes and goes raises a new alarm only after it has been gone this long."""


class AssumptionAlarms:
    def __init__(self) -> None:
        self._seen_at: dict[str, float] = {}

    def alarms(self, plan: DispatchPlan | None, now: float) -> list[Alarm]:
        assumptions = plan.assumptions if plan else {}
        new = [text for subject, text in assumptions.items() if now - self._seen_at.get(subject, 0) > QUIET_SECONDS]
        self._seen_at |= dict.fromkeys(assumptions, now)
        return [Alarm(time=utc(now), kind="assumed", text=text) for text in new]
