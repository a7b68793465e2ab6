"""Finds all that the journal holds about one order."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from headrace.agent.domain.commands import Cancel, Decision, Ladder, MarginalCost, NewOrder, PeriodDecision
from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.messages import Book, Execution
from headrace.agent.engine.events import CLOCK_SKEW_SECONDS, EVENT_TYPES, Decide, Event, Started
from headrace.agent.files.portfolio import parse_portfolio
from headrace.agent.journal.store import Journal

LADDER_LOOKBACK = timedelta(days=2)
"""How far back a ladder is looked for."""
SUCCESSOR_WINDOW = timedelta(seconds=30)
"""How soon after a cancel another order counts as its replacement."""
_NO_NEWS = frozenset({"advise", "clock", "heartbeat"})


@dataclass(frozen=True)
class Cause:
    events: list[Event]
    """Empty if only time had passed, or the run had just begun."""
    after_search: bool
    """The order waited for the MILP, whose answer came in a later batch than these events."""
    at_start: bool = False


@dataclass(frozen=True)
class Withdrawal:
    """The first cancel of an order."""

    time: datetime
    events: list[Event]
    """Those of the batch that gave it."""
    successor: NewOrder | None
    """The next order for the same period and side, or to take from the book, if one soon followed."""


@dataclass(frozen=True)
class OrderHistory:
    seq: int
    order: NewOrder
    timezone: str
    on_paper: bool
    cause: Cause
    book: Book | None
    ladder: tuple[datetime, Ladder] | None
    decision: PeriodDecision | None
    withdrawal: Withdrawal | None
    executions: list[Execution]
    """Each once, however often the venue repeated it."""


def history_of(journal: Journal, order_id: str) -> OrderHistory:
    with journal.reporting_damage():
        if (seq := journal.order(order_id)) is None:
            raise BadInput(f"{journal.path}: it holds no order {quote(order_id)}. An old one may be in an archive")
        if (start := next(journal.backwards(seq, "started"), None)) is None:
            raise BadInput(f"{journal.path}: the start of this order's day was moved out. Look in that archive")
        started, order = Started.model_validate_json(start.body), NewOrder.model_validate_json(journal.body(seq))
        return OrderHistory(
            seq=seq,
            order=order,
            timezone=parse_portfolio(started.portfolio, f"{journal.path}, its portfolio").timezone,
            on_paper=started.mode == "paper",
            cause=_cause(journal, seq),
            book=_book(journal, seq, order),
            ladder=_ladder(journal, seq, order),
            decision=_decision(journal, seq, order) if order.kind == "ioc" else None,
            withdrawal=_withdrawal(journal, seq, order),
            executions=_executions(journal, seq, order),
        )


def _cause(journal: Journal, seq: int) -> Cause:
    events: list[Event] = []
    batches, solved = 0, False
    for entry in journal.backwards(seq):
        if entry.type == "started":
            return Cause(events[::-1], after_search=solved and batches > 1, at_start=True)
        if entry.type == "decide":
            if batches and (events or not solved):
                break
            batches += 1
        elif entry.type == "solved":
            solved = True
        elif entry.direction == "in" and entry.type not in _NO_NEWS:
            events.append(EVENT_TYPES[entry.type].model_validate_json(entry.body))
    return Cause(events[::-1], after_search=solved and batches > 1)


def _book(journal: Journal, seq: int, order: NewOrder) -> Book | None:
    """The engine keeps the book with the newest stamp, which need not be the last to arrive."""
    newest, now = None, order.time.timestamp()
    for entry in journal.backwards(seq):
        if entry.type == "started":
            break
        if entry.type == "decide":
            later, now = now, Decide.model_validate_json(entry.body).now
            if newest and later + CLOCK_SKEW_SECONDS < newest.time.timestamp():
                break
        elif entry.type == "book" and (book := Book.model_validate_json(entry.body)).start == order.start:
            from_future = (book.time - order.time).total_seconds() > CLOCK_SKEW_SECONDS
            if not from_future and (newest is None or book.time > newest.time):
                newest = book
    return newest


def _ladder(journal: Journal, seq: int, order: NewOrder) -> tuple[datetime, Ladder] | None:
    for entry in journal.backwards(seq, "marginal_cost"):
        ladders = MarginalCost.model_validate_json(entry.body)
        if order.start in ladders.periods:
            return ladders.time, ladders.portfolio[ladders.periods.index(order.start)]
        if ladders.time < order.time - LADDER_LOOKBACK:
            break
    return None


def _decision(journal: Journal, seq: int, order: NewOrder) -> PeriodDecision | None:
    """One decision may report several batches, and so hold several lines for a period."""
    for _, body in journal.mentioning(f'"{order.id}"', "decision", seq):
        decision = Decision.model_validate_json(body)
        if order.id in decision.orders:
            return next((p for p in decision.periods if (p.start, p.why) == (order.start, order.reason)), None)
    return None


def _withdrawal(journal: Journal, seq: int, order: NewOrder) -> Withdrawal | None:
    for at, body in journal.mentioning(f'"{order.id}"', "cancel", seq):
        if (cancel := Cancel.model_validate_json(body)).order_id == order.id:
            return Withdrawal(cancel.time, _cause(journal, at).events, _successor(journal, at, order, cancel.time))
    return None


def _successor(journal: Journal, seq: int, order: NewOrder, cancelled: datetime) -> NewOrder | None:
    for _, body in journal.mentioning("", "order", seq):
        if (other := NewOrder.model_validate_json(body)).time > cancelled + SUCCESSOR_WINDOW:
            break
        if other.start == order.start and (other.side == order.side or other.kind == "ioc"):
            return other
    return None


def _executions(journal: Journal, seq: int, order: NewOrder) -> list[Execution]:
    distinct: dict[tuple[str, str | float | None], Execution] = {}
    for _, body in journal.mentioning(f'"{order.id}"', "execution", seq):
        report = Execution.model_validate_json(body)
        if report.order_id == order.id:
            distinct.setdefault((report.state, report.fill_id if report.state == "fill" else report.filled_mw), report)
    return list(distinct.values())
