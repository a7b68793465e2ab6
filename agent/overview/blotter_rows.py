"""Our working orders and our fills, as the console lists them.

The blotter keys a fill as `fill ID`, its reversal by the venue as `undone ID`, and a manual trade as `trade ID`.
"""

from collections.abc import Iterator
from itertools import islice

from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.messages import Execution
from headrace.agent.engine.orders.blotter import BlotterView, Fill
from headrace.agent.engine.orders.order_record import OrderRecord
from headrace.agent.overview.recent import RecentActivity
from headrace.agent.overview.view import CLOCK_FORMAT, PERIOD_FORMAT, BlotterRow, desk_time

SHOWN_ROWS = 50


def working_rows(blotter: BlotterView, recent: RecentActivity, timezone: str, now: float) -> Iterator[BlotterRow]:
    """Unanswered orders come first, and quotes last."""
    orders = sorted(
        blotter.unsettled.values(),
        key=lambda order: (order.overdue_at > now, order.trade.rests, order.trade.period, order.trade.price),
    )
    for order in orders[:SHOWN_ROWS]:
        trade, sent = order.trade, recent.orders.get(order.id)
        yield BlotterRow(
            key=order.id,
            order_id=order.id,
            time=desk_time(sent.time.timestamp(), timezone, CLOCK_FORMAT) if sent else "",
            start=trade.period,
            period=desk_time(trade.period, timezone, PERIOD_FORMAT),
            side=trade.side,
            mw=to_mw(order.remaining.kw),
            price=trade.price,
            state=_order_state(order, now),
        )


def _order_state(order: OrderRecord, now: float) -> str:
    if order.overdue_at <= now:
        return "unanswered"
    if not order.is_open:
        return "confirming"
    if order.asked:
        return "cancelling"
    if order.state != "accepted":
        return "sent"
    return "resting" if order.trade.rests else "working"


def fill_rows(blotter: BlotterView, recent: RecentActivity, timezone: str) -> Iterator[BlotterRow]:
    """The newest first."""
    keys = (key for key in reversed(list(blotter.fills)) if not key.startswith("undone "))
    for key in islice(keys, SHOWN_ROWS):
        fill, report = blotter.fills[key], recent.fills.get(key)
        yield BlotterRow(
            key=key,
            order_id=report.order_id if report and report.order_id in blotter.orders else None,
            time=desk_time(report.time.timestamp(), timezone, CLOCK_FORMAT) if report else "",
            start=fill.period,
            period=desk_time(fill.period, timezone, PERIOD_FORMAT),
            side="sell" if fill.kw > 0 else "buy",
            mw=to_mw(abs(fill.kw)),
            price=fill.price,
            state=_fill_state(blotter, key, report),
        )


def _fill_state(blotter: BlotterView, key: str, report: Execution | None) -> str:
    if key.startswith("trade "):
        return "manual"
    if key.startswith("fill ") and key.replace("fill", "undone", 1) in blotter.fills:
        return "undone"
    if report is None:
        return "filled"
    if (order := blotter.orders.get(report.order_id)) is None:
        return "not ours"
    return "quote filled" if order.trade.rests else "filled"


def fills_in_force(blotter: BlotterView) -> Iterator[Fill]:
    """Leaves out each undone fill and its reversal, because neither is volume or costs a fee."""
    reversals = [key for key in blotter.fills if key.startswith("undone ")]
    void = {*reversals, *(key.replace("undone", "fill", 1) for key in reversals)}
    return (fill for key, fill in blotter.fills.items() if key not in void)
