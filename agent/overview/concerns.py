"""The lines at the top of the console: what a trader should look at just now."""

from collections.abc import Iterator
from itertools import chain

from headrace.agent.domain.commands import Alarm
from headrace.agent.engine.engine import Engine
from headrace.agent.engine.reporting.phrases import listed
from headrace.agent.engine.reporting.reasons import describe_breaches
from headrace.agent.overview.notes import alarm_text
from headrace.agent.overview.recent import RecentActivity
from headrace.agent.overview.view import PeriodRow, View

NEAR_GATE_SECONDS = 1800
NOTABLE_IMBALANCE_SHARE = 0.05
"""Near gate closure, an imbalance above this share of total capacity is a concern."""
ALARM_SECONDS = 600
"""An alarm stays a concern for this long."""
LASTING_ALARM_KINDS = ("stale", "unanswered", "commitment", "off_advice")
"""These have lines of their own, which show for just as long as the cause lasts."""
MAX_NAMES = 3


def worst_at_gate(rows: list[PeriodRow]) -> PeriodRow | None:
    """The period with the largest imbalance, of those whose gate closes soon."""
    near = (row for row in rows if 0 < row.gate_seconds <= NEAR_GATE_SECONDS)
    return max(near, key=lambda row: abs(row.imbalance_mw), default=None)


def concerns(view: View, engine: Engine, recent: RecentActivity, *, connected: bool) -> list[str]:
    """The most serious first, and each once."""
    lines = chain(
        _about_inputs(view, engine, connected=connected),
        _about_position(view, engine),
        _recent_alarms(recent, view.now),
    )
    return list(dict.fromkeys(lines))


def _about_inputs(view: View, engine: Engine, *, connected: bool) -> Iterator[str]:
    if not connected:
        yield "The broker is not connected: nothing comes in, and no order or cancel goes out"
    if not view.now:
        yield "The agent is waiting for the first clock message"
    elif not engine.state.committed:
        yield "No day-ahead position has arrived yet, so there is nothing to trade"
    yield from engine.concerns()
    yield from (text for kind, text in engine.standing_alarms.values() if kind != "stale")
    if view.unanswered_count:
        yield f"The venue has not answered for {view.unanswered_count} of our orders"
    if stale := [feed.label for feed in view.feeds if feed.stale]:
        yield f"Stale: {', '.join(stale)}"


def _about_position(view: View, engine: Engine) -> Iterator[str]:
    at_gate = worst_at_gate(view.periods)
    if at_gate and abs(mw := at_gate.imbalance_mw) > NOTABLE_IMBALANCE_SHARE * view.capacity_mw:
        yield f"{at_gate.label} is {abs(mw):.1f} MW {'long' if mw > 0 else 'short'}, and its gate closes soon"
    yield from (f"{reservoir.name} {reservoir.warning}" for reservoir in view.reservoirs if reservoir.warning)
    if off := [output.name for output in view.outputs if output.is_off and output.name not in engine.standing_alarms]:
        yield f"Not following the advised output: {listed(off, at_most=MAX_NAMES)}"
    if engine.plan:
        ahead = [breach for breach in engine.plan.breaches if breach.period >= view.now]
        yield from describe_breaches(engine.state.portfolio, ahead)
        yield from (f"Assumed: {text}" for text in engine.plan.assumptions.values())


def _recent_alarms(recent: RecentActivity, now: float) -> Iterator[str]:
    """The newest of each kind."""
    alarms = [note.source for note in list(recent.notes["alarm"]) if isinstance(note.source, Alarm)]
    newest = {alarm.kind: alarm for alarm in alarms if alarm.time.timestamp() > now - ALARM_SECONDS}
    return (alarm_text(alarm) for kind, alarm in newest.items() if kind not in LASTING_ALARM_KINDS)
