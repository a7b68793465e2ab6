"""Decisions and alarms in plain words, and the explanation behind each."""

from typing import Literal

from agent.console.recent import Recent
from agent.console.view import CLOCK, PERIOD, Explanation, Note, Section, desk_time
from agent.domain.commands import Alarm, Decision, PeriodDecision

SHOWN_NOTES = 25
"""Of each kind."""


def notes(recent: Recent, timezone: str) -> list[Note]:
    """Newest first."""
    shown = [entry for queue in recent.notes.values() for entry in list(queue)[-SHOWN_NOTES:]]
    return [_note(number, told, timezone) for number, told in sorted(shown, key=lambda entry: -entry[0])]


def alarm_text(alarm: Alarm) -> str:
    return f"{alarm.kind.replace('_', ' ').capitalize()}: {alarm.text}"


def _note(number: int, told: Decision | Alarm, timezone: str) -> Note:
    time = desk_time(told.time.timestamp(), timezone, CLOCK)
    if isinstance(told, Alarm):
        return Note(number, time, "alarm", alarm_text(told), "")
    kind: Literal["orders", "plan"] = "orders" if told.orders else "plan"
    largest = max(told.periods, key=lambda line: abs(line.to_market_mw)) if told.orders and told.periods else None
    return Note(number, time, kind, told.summary, f"{_period(largest, timezone)}: {largest.why}." if largest else "")


def _period(line: PeriodDecision, timezone: str) -> str:
    return desk_time(line.start.timestamp(), timezone, PERIOD)


def explain_note(recent: Recent, number: int, timezone: str) -> Explanation | None:
    told = next((told for queue in recent.notes.values() for n, told in queue if n == number), None)
    if told is None:
        return None
    time = desk_time(told.time.timestamp(), timezone, f"%a {CLOCK}")
    if isinstance(told, Alarm):
        rule = [Section("Rule", [told.rule])] if told.rule else []
        return Explanation(alarm_text(told), f"An alarm of kind {told.kind}, {time}.", rule)
    sections = [Section("Limits that the plan cannot keep", told.breaches)] if told.breaches else []
    sections += [_section(line, timezone) for line in sorted(told.periods, key=lambda line: not line.to_market_mw)]
    orders = [
        (o.id, f"{o.side} {o.mw:g} MW at {o.price:.2f} for {desk_time(o.start.timestamp(), timezone, PERIOD)}")
        for o in map(recent.orders.get, told.orders)
        if o
    ]
    as_of = desk_time(told.as_of.timestamp(), timezone, CLOCK)
    return Explanation(told.summary, f"Decided {time}, on messages up to {as_of}.", sections, orders)


def _section(line: PeriodDecision, timezone: str) -> Section:
    terms = (
        f"In MW: wind error {line.wind_error_mw:+.1f}, hydro shift {line.hydro_shift_mw:+.1f}, position before "
        f"{line.position_mw:+.1f}, to market {line.to_market_mw:+.1f}, imbalance {line.imbalance_mw:+.1f}."
    )
    instead = [f"Instead of {line.instead_of}."] if line.instead_of else []
    return Section(_period(line, timezone), [f"{line.why[:1].upper()}{line.why[1:]}.", *instead, terms])
