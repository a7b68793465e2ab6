"""Why an order was sent and what became of it, from the journal. `headrace explain` and the console show it."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from headrace.agent.domain.commands import Step
from headrace.agent.domain.lots import to_kw, to_mw
from headrace.agent.domain.messages import Book, Control, Envelope, Execution
from headrace.agent.engine.events import Event, Reconnected, Stopping
from headrace.agent.journal.order_history import OrderHistory, Withdrawal, history_of
from headrace.agent.journal.store import Journal
from headrace.agent.overview.view import Explanation, ExplanationPart
from headrace.report.formats import MOMENT, counted, printable, when
from headrace.report.message_text import describe_command, describe_event, describe_execution

SHOWN_MESSAGES = 20
SHOWN_LEVELS = 5
CLOCK = "%a %H:%M:%S"


def explain_order(order_id: str, state: Path) -> Explanation:
    with closing(Journal(state, own=False)) as journal:
        history = history_of(journal, printable(order_id))
    order, timezone = history.order, history.timezone
    parts = ("Cause", _cause), ("Book", _book), ("Ladder", _ladder), ("Why", _why), ("Outcome", _outcome)
    return Explanation(
        f"{'Paper' if history.on_paper else 'The'} {describe_command(order, timezone)}",
        f"Sent {when(order.time, timezone, MOMENT)}, entry {history.seq}. Times are {timezone}.",
        [ExplanationPart(heading, [printable(line) for line in part(history)]) for heading, part in parts],
    )


def _cause(history: OrderHistory) -> Iterator[str]:
    cause, timezone = history.cause, history.timezone
    if cause.at_start:
        yield "The agent had just started, or begun a new day."
    elif not cause.events:
        yield "No message: the time had moved on, as when a gate closes or a hold ends."
    relevant = [event for event in cause.events if not _is_routine(event, history)] or cause.events
    for event in relevant[-SHOWN_MESSAGES:]:
        stamp = f"{when(event.time, timezone, CLOCK)}  " if isinstance(event, Envelope) else ""
        yield stamp + describe_event(event, timezone)
    if len(relevant) > SHOWN_MESSAGES:
        yield f"and {counted(len(relevant) - SHOWN_MESSAGES, 'earlier message')} in the same batch"
    routine = [event for event in cause.events if _is_routine(event, history)] if relevant is not cause.events else []
    if books := len([event for event in routine if isinstance(event, Book)]):
        yield f"and {counted(books, 'book')} for other periods"
    if reports := len(routine) - books:
        yield f"and {counted(reports, 'report')} of other orders accepted or ended"
    if cause.after_search:
        yield "The order followed when the solver had chosen which units to run."


def _is_routine(event: Event, history: OrderHistory) -> bool:
    """Whether the event is routine, and is only counted: a book of another period, or a report that is no fill."""
    if isinstance(event, Execution):
        return event.state in ("accepted", "cancelled", "expired")
    return isinstance(event, Book) and event.start != history.order.start


def _book(history: OrderHistory) -> Iterator[str]:
    if (book := history.book) is None:
        yield "The journal holds none for this period."
        return
    yield f"As received, stamped {when(book.time, history.timezone, CLOCK)}"
    order = history.order
    bids, asks = sorted(book.bids, reverse=True), sorted(book.asks)
    # Each level that the order's price reaches is shown, and the one after.
    bids_reached = len([price for price, _ in bids if order.side == "sell" and price >= order.price])
    asks_reached = len([price for price, _ in asks if order.side == "buy" and price <= order.price])
    yield f"bids: {_steps(bids, max(SHOWN_LEVELS, bids_reached + 1))}"
    yield f"asks: {_steps(asks, max(SHOWN_LEVELS, asks_reached + 1))}"


def _ladder(history: OrderHistory) -> Iterator[str]:
    if history.ladder is None:
        yield "None had been published for this period."
        return
    time, ladder = history.ladder
    yield f"The portfolio's marginal cost, as last published before the order, {when(time, history.timezone, CLOCK)}"
    yield f"up:   {_steps(ladder.up, SHOWN_LEVELS)}"
    yield f"down: {_steps(ladder.down, SHOWN_LEVELS)}"


def _steps(steps: Sequence[Step], most: int) -> str:
    shown = [f"{mw:g} MW at {price:.2f}{' (block)' if block else ''}" for price, mw, *block in steps[:most]]
    return (", ".join(shown) or "none") + (f", and {len(steps) - most} more" if len(steps) > most else "")


def _why(history: OrderHistory) -> Iterator[str]:
    yield history.order.reason or "No reason was given."
    if history.order.kind == "limit":
        until = when(history.order.expires, history.timezone, CLOCK)
        yield f"It was to rest in the book until {until}, unless the plan or the book moved first."
        return
    if (line := history.decision) is None:
        yield "The journal holds no decision for this order, and so no alternative."
        return
    yield f"Instead of: {line.instead_of or 'no alternative was recorded'}"
    yield (
        f"In MW: forecast error {line.wind_error_mw:+g}, hydro shift {line.hydro_shift_mw:+g}, "
        f"position before {line.position_mw:+g}, to market {line.to_market_mw:+g}, imbalance {line.imbalance_mw:+g}"
    )


def _outcome(history: OrderHistory) -> Iterator[str]:
    reports, ordered_kw = history.executions, to_kw(history.order.mw)
    # Each line has its time, and whether it ends the order. Of two at the same time, such a line comes last.
    lines = [(report.time, report.state not in ("accepted", "fill"), describe_execution(report)) for report in reports]
    if withdrawal := history.withdrawal:
        lines.append((withdrawal.time, False, f"the agent sent a cancel, {_cancel_reason(withdrawal, history)}"))
    for time, _, text in sorted(lines, key=lambda line: line[:2]):
        yield f"{when(time, history.timezone, CLOCK)}  {text}"
    fills_kw = sum(to_kw(report.mw or 0) for report in reports if report.state == "fill")
    filled_kw = max([fills_kw, *(to_kw(report.filled_mw or 0) for report in reports)])
    ended = filled_kw >= ordered_kw or any(report.state not in ("accepted", "fill") for report in reports)
    total = f"{to_mw(filled_kw):g} of {history.order.mw:g} MW filled"
    yield f"{total}." if ended else f"{total} so far. This journal holds no final report from the venue."
    if filled_kw > fills_kw:
        yield f"The venue's total includes {to_mw(filled_kw - fills_kw):g} MW for which no fill is in this journal."


def _cancel_reason(withdrawal: Withdrawal, history: OrderHistory) -> str:
    for event in withdrawal.events:
        if isinstance(event, Control) and event.action == "halt":
            return "as it was halted"
        if isinstance(event, Stopping | Reconnected):
            return (
                "as it was stopping" if isinstance(event, Stopping) else "to learn its status after a lost connection"
            )
    if withdrawal.time >= history.order.expires:
        return "to learn its status, as it had expired"
    if history.order.kind == "ioc":
        return "which also asks for its status"
    if (successor := withdrawal.successor) is None:
        return "and put nothing in its place"
    return f"and then the {describe_command(successor, history.timezone)}"
