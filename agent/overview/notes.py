"""Decisions and alarms in plain words, and the explanation behind each."""

from typing import Literal

from headrace.agent.domain.commands import Alarm, NewOrder, PeriodDecision
from headrace.agent.domain.messages import Control
from headrace.agent.overview.recent import QuoteFill, RecentActivity, Told
from headrace.agent.overview.view import CLOCK, PERIOD, Explanation, ExplanationPart, Note, desk_time

SHOWN_NOTES = 25
"""Of each kind."""


def notes(recent: RecentActivity, timezone: str) -> list[Note]:
    """Newest first."""
    shown = [entry for queue in recent.notes.values() for entry in list(queue)[-SHOWN_NOTES:]]
    return [_note(number, told, timezone) for number, told in sorted(shown, key=lambda entry: -entry[0])]


def alarm_text(alarm: Alarm) -> str:
    return f"{alarm.kind.replace('_', ' ').capitalize()}: {alarm.text}"


def _note(number: int, told: Told, timezone: str) -> Note:
    if isinstance(told, QuoteFill):
        return _fill_note(number, told, timezone)
    time = desk_time(told.time.timestamp(), timezone, CLOCK)
    if isinstance(told, Alarm):
        return Note(number, time, "alarm", alarm_text(told), "")
    if isinstance(told, Control):
        return Note(number, time, "control", told.action.capitalize(), told.reason or "")
    kind: Literal["orders", "plan"] = "orders" if told.orders else "plan"
    largest = max(told.periods, key=lambda line: abs(line.to_market_mw)) if told.orders and told.periods else None
    return Note(number, time, kind, told.summary, f"{_period(largest, timezone)}: {largest.why}." if largest else "")


def _fill_note(number: int, told: QuoteFill, timezone: str) -> Note:
    order = told.order
    deal = f"{'sold' if order.side == 'sell' else 'bought'} {told.mw:.1f} MW at {told.mean_price:.2f}"
    text = f"A quote {deal} for {desk_time(order.start.timestamp(), timezone, PERIOD)}."
    time = desk_time(told.time, timezone, CLOCK)
    return Note(number, time, "fill", text, _sentence(order.reason), order.id)


def _sentence(text: str) -> str:
    return text and f"{text[:1].upper()}{text[1:]}."


def _period(line: PeriodDecision, timezone: str) -> str:
    return desk_time(line.start.timestamp(), timezone, PERIOD)


def explain_note(recent: RecentActivity, number: int, timezone: str) -> Explanation | None:
    told = next((told for queue in recent.notes.values() for n, told in queue if n == number), None)
    if told is None or isinstance(told, QuoteFill):
        return None
    time = desk_time(told.time.timestamp(), timezone, f"%a {CLOCK}")
    if isinstance(told, Alarm):
        rule = [ExplanationPart("Rule", [told.rule])] if told.rule else []
        return Explanation(alarm_text(told), f"An alarm of kind {told.kind}, {time}.", rule)
    if isinstance(told, Control):
        why = ExplanationPart("Why", [told.reason or "No reason was given."])
        return Explanation(told.action.capitalize(), f"Stamped {time}.", [why])
    sections = [ExplanationPart("Limits that the plan cannot keep", told.breaches)] if told.breaches else []
    sections += [_section(line, timezone) for line in sorted(told.periods, key=lambda line: not line.to_market_mw)]
    orders = [(order_id, _terms(recent.orders.get(order_id), timezone) or order_id) for order_id in told.orders]
    as_of = desk_time(told.as_of.timestamp(), timezone, CLOCK)
    return Explanation(told.summary, f"Decided {time}, on messages up to {as_of}.", sections, orders)


def _terms(order: NewOrder | None, timezone: str) -> str | None:
    if order is None:
        return None
    return (
        f"{order.side} {order.mw:g} MW at {order.price:.2f} for {desk_time(order.start.timestamp(), timezone, PERIOD)}"
    )


def _section(line: PeriodDecision, timezone: str) -> ExplanationPart:
    terms = (
        f"In MW: forecast error {line.wind_error_mw:+.1f}, hydro shift {line.hydro_shift_mw:+.1f}, position before "
        f"{line.position_mw:+.1f}, to market {line.to_market_mw:+.1f}, imbalance {line.imbalance_mw:+.1f}."
    )
    instead = [f"Instead of {line.instead_of}."] if line.instead_of else []
    return ExplanationPart(_period(line, timezone), [_sentence(line.why), *instead, terms])
