"""Decisions and alarms in plain words, and the explanation behind each."""

from typing import Literal

from headrace.agent.domain.commands import Alarm, NewOrder, PeriodDecision
from headrace.agent.domain.messages import Control
from headrace.agent.overview.recent import NoteSource, QuoteFill, RecentActivity
from headrace.agent.overview.view import CLOCK_FORMAT, PERIOD_FORMAT, Explanation, ExplanationPart, Note, desk_time

SHOWN_NOTES = 25
"""Of each kind."""


def notes(recent: RecentActivity, timezone: str) -> list[Note]:
    """Newest first."""
    shown = [note for queue in recent.notes.values() for note in list(queue)[-SHOWN_NOTES:]]
    return [_note(number, source, timezone) for number, source in sorted(shown, key=lambda note: -note.number)]


def alarm_text(alarm: Alarm) -> str:
    label = "Day-ahead position" if alarm.kind == "commitment" else alarm.kind.replace("_", " ").capitalize()
    return f"{label}: {alarm.text}"


def _note(number: int, source: NoteSource, timezone: str) -> Note:
    if isinstance(source, QuoteFill):
        return _fill_note(number, source, timezone)
    time = desk_time(source.time.timestamp(), timezone, CLOCK_FORMAT)
    if isinstance(source, Alarm):
        return Note(number, time, kind="alarm", text=alarm_text(source), detail="")
    if isinstance(source, Control):
        return Note(number, time, kind="control", text=source.action.capitalize(), detail=source.reason or "")
    kind: Literal["orders", "plan"] = "orders" if source.orders else "plan"
    detail = ""
    if source.orders and source.periods:
        largest = max(source.periods, key=lambda line: abs(line.to_market_mw))
        detail = f"{_period(largest, timezone)}: {largest.why}."
    return Note(number, time, kind=kind, text=source.summary, detail=detail)


def _fill_note(number: int, source: QuoteFill, timezone: str) -> Note:
    order = source.order
    trade = f"{'sold' if order.side == 'sell' else 'bought'} {source.mw:.1f} MW at {source.mean_price:.2f}"
    text = f"A quote {trade} for {desk_time(order.start.timestamp(), timezone, PERIOD_FORMAT)}."
    time = desk_time(source.time, timezone, CLOCK_FORMAT)
    return Note(number, time, kind="fill", text=text, detail=_sentence(order.reason), order_id=order.id)


def _sentence(text: str) -> str:
    return text and f"{text[:1].upper()}{text[1:]}."


def _period(line: PeriodDecision, timezone: str) -> str:
    return desk_time(line.start.timestamp(), timezone, PERIOD_FORMAT)


def explain_note(recent: RecentActivity, number: int, timezone: str) -> Explanation | None:
    source = next((source for queue in recent.notes.values() for n, source in queue if n == number), None)
    if source is None or isinstance(source, QuoteFill):
        return None
    time = desk_time(source.time.timestamp(), timezone, f"%a {CLOCK_FORMAT}")
    if isinstance(source, Alarm):
        rule = [ExplanationPart("Rule", [source.rule])] if source.rule else []
        return Explanation(alarm_text(source), f"An alarm of kind {source.kind}, {time}.", rule)
    if isinstance(source, Control):
        why = ExplanationPart("Why", [source.reason or "No reason was given."])
        return Explanation(source.action.capitalize(), f"Stamped {time}.", [why])
    sections = [ExplanationPart("Limits that the plan cannot keep", source.breaches)] if source.breaches else []
    traded_first = sorted(source.periods, key=lambda line: line.to_market_mw == 0)
    sections += [_section(line, timezone) for line in traded_first]
    orders = [(order_id, _terms(recent.orders.get(order_id), timezone) or order_id) for order_id in source.orders]
    as_of = desk_time(source.as_of.timestamp(), timezone, CLOCK_FORMAT)
    return Explanation(source.summary, f"Decided {time}, on messages up to {as_of}.", sections, orders)


def _terms(order: NewOrder | None, timezone: str) -> str | None:
    if order is None:
        return None
    when = desk_time(order.start.timestamp(), timezone, PERIOD_FORMAT)
    return f"{order.side} {order.mw:g} MW at {order.price:.2f} for {when}"


def _section(line: PeriodDecision, timezone: str) -> ExplanationPart:
    terms = (
        f"In MW: forecast error {line.wind_error_mw:+.1f}, hydro shift {line.hydro_shift_mw:+.1f}, "
        f"intraday position before {line.position_mw:+.1f}, to market {line.to_market_mw:+.1f}, "
        f"imbalance {line.imbalance_mw:+.1f}."
    )
    instead = [f"Instead of {line.instead_of}."] if line.instead_of else []
    return ExplanationPart(_period(line, timezone), [_sentence(line.why), *instead, terms])
