"""Reads an engine, and changes nothing in it. Call it on the engine's thread."""

from collections.abc import Iterator
from itertools import islice

from headrace.agent.domain.commands import Alarm
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.periods import PeriodStart, day_periods, delivery_day
from headrace.agent.domain.state import State
from headrace.agent.engine.engine import Engine
from headrace.agent.engine.orders.blotter import BlotterView, Fill
from headrace.agent.engine.reporting.reasons import describe_breaches
from headrace.agent.overview.assets import outputs, storages
from headrace.agent.overview.balance import balance_of, period_rows
from headrace.agent.overview.feeds import feeds
from headrace.agent.overview.notes import alarm_text, notes
from headrace.agent.overview.recent import RecentActivity
from headrace.agent.overview.result import day_results
from headrace.agent.overview.view import CLOCK, PERIOD, Deal, PeriodRow, View, desk_time

MAX_PERIODS = 200
"""Two whole days of quarter-hours, even when the clock is set back."""
SHOWN_DEALS = 50
NEAR_GATE_SECONDS = 1800
NOTABLE_IMBALANCE_SHARE = 0.05
"""Of the portfolio's capacity."""
ALARM_SECONDS = 600
"""For so long an alarm is a concern."""


def view_of(engine: Engine, recent: RecentActivity, now: float, connected: bool) -> View:
    state, blotter, portfolio = engine.state, engine.blotter, engine.state.portfolio
    periods = _periods(state, now)
    balance = balance_of(state, engine.plan, recent, periods[:MAX_PERIODS])
    rows, (mode, reason) = period_rows(engine, balance, recent, now), engine.mode
    at_gate = _worst_at_gate(rows)
    view = View(
        name=portfolio.name,
        zone=portfolio.zone,
        farms_label=portfolio.farms_label,
        timezone=portfolio.timezone,
        now=now,
        clock=desk_time(int(now), portfolio.timezone, f"%a %d %b {CLOCK}") if now else "",
        mode=mode,
        reason=reason,
        concerns=[]
        if connected
        else ["The broker is not connected: nothing comes in, and no order or cancel goes out"],
        awaits_resume=engine.awaits_resume(),
        capacity_mw=sum(portfolio.capacity_mw.values()),
        period_hours=portfolio.market.period_hours,
        imbalance_at_gate_mw=at_gate.imbalance_mw if at_gate else 0.0,
        feeds=list(feeds(engine, recent, now)),
        periods=rows,
        periods_not_shown=len(periods) - len(rows),
        outputs=list(outputs(state, recent, now)),
        reservoirs=list(storages(state, engine.plan, now)),
        working=list(_working(blotter, recent, portfolio.timezone, now)),
        working_count=len(blotter.unsettled),
        resting_count=sum(ticket.is_resting for ticket in blotter.unsettled.values()),
        unanswered_count=sum(ticket.overdue_at <= now for ticket in blotter.unsettled.values()),
        fills=list(_fills(blotter, recent, portfolio.timezone)),
        results=day_results(state, balance, _standing(blotter), now),
        notes=notes(recent, portfolio.timezone),
    )
    view.concerns += dict.fromkeys(_concerns(view, engine, recent))
    return view


def _periods(state: State, now: float) -> list[PeriodStart]:
    """From the start of today. With nothing committed since, the last day that had something."""
    if not state.committed:
        return []
    day = delivery_day(min(now, max(state.committed)))
    first = day_periods(day, state.portfolio.market.period_seconds).start
    return sorted(period for period in state.committed | state.positions.keys() if period >= first)


def _worst_at_gate(rows: list[PeriodRow]) -> PeriodRow | None:
    near = (row for row in rows if 0 < row.gate_seconds <= NEAR_GATE_SECONDS)
    return max(near, key=lambda row: abs(row.imbalance_mw), default=None)


def _working(blotter: BlotterView, recent: RecentActivity, timezone: str, now: float) -> Iterator[Deal]:
    """The overdue first, and quotes last."""
    tickets = sorted(
        blotter.unsettled.values(), key=lambda t: (t.overdue_at > now, t.trade.rests, t.trade.period, t.trade.price)
    )
    for ticket in tickets[:SHOWN_DEALS]:
        trade, order = ticket.trade, recent.orders.get(ticket.id)
        accepted = "resting" if trade.rests else "working"
        state = "cancelling" if ticket.asked else accepted if ticket.state == "accepted" else "sent"
        state = "unanswered" if ticket.overdue_at <= now else state if ticket.is_open else "confirming"
        time = desk_time(order.time.timestamp(), timezone, CLOCK) if order else ""
        period, mw = desk_time(trade.period, timezone, PERIOD), to_mw(ticket.remaining.kw)
        yield Deal(ticket.id, ticket.id, time, trade.period, period, trade.side, mw, trade.price, state)


def _standing(blotter: BlotterView) -> Iterator[Fill]:
    """An undone fill stands in the blotter beside its opposite, and neither is volume or costs a fee."""
    undone = [key for key in blotter.fills if key.startswith("undone ")]
    void = {*undone, *(key.replace("undone", "fill", 1) for key in undone)}
    return (fill for key, fill in blotter.fills.items() if key not in void)


def _fills(blotter: BlotterView, recent: RecentActivity, timezone: str) -> Iterator[Deal]:
    for key, fill in islice(
        (pair for pair in reversed(list(blotter.fills.items())) if not pair[0].startswith("undone ")), SHOWN_DEALS
    ):
        report = recent.fills.get(key)
        order_id = report.order_id if report and report.order_id in blotter.orders else None
        state = "by hand" if key.startswith("trade ") else "not ours" if report and not order_id else "filled"
        state = "quote filled" if order_id and blotter.orders[order_id].trade.rests else state
        state = "undone" if key.startswith("fill ") and key.replace("fill", "undone", 1) in blotter.fills else state
        time = desk_time(report.time.timestamp(), timezone, CLOCK) if report else ""
        period, mw = desk_time(fill.period, timezone, PERIOD), to_mw(abs(fill.kw))
        yield Deal(key, order_id, time, fill.period, period, "sell" if fill.kw > 0 else "buy", mw, fill.price, state)


def _concerns(view: View, engine: Engine, recent: RecentActivity) -> Iterator[str]:
    """What a trader should look at, the gravest first."""
    if not view.now:
        yield "Waiting for the first clock message"
    elif not engine.state.committed:
        yield "No commitment has come yet, so there is nothing to trade"
    yield from engine.concerns()
    yield from (text for kind, text in engine.standing_alarms.values() if kind != "stale")
    if view.unanswered_count:
        yield f"The venue has not answered for {view.unanswered_count} of our orders"
    if stale := [feed.label for feed in view.feeds if feed.stale]:
        yield f"Stale: {', '.join(stale)}"
    at_gate = _worst_at_gate(view.periods)
    if at_gate and abs(mw := at_gate.imbalance_mw) > NOTABLE_IMBALANCE_SHARE * view.capacity_mw:
        yield f"{at_gate.label} is {abs(mw):.1f} MW {'long' if mw > 0 else 'short'}, and its gate closes soon"
    yield from (f"{storage.name} {storage.warning}" for storage in view.reservoirs if storage.warning)
    if off := [output.name for output in view.outputs if output.is_off and output.name not in engine.standing_alarms]:
        yield f"Off advice: {', '.join(off[:3])}" + f" and {len(off) - 3} more" * (len(off) > 3)
    if engine.plan:
        ahead = [breach for breach in engine.plan.breaches if breach.period >= view.now]
        yield from describe_breaches(engine.state.portfolio, ahead)
        yield from (f"Assumed: {text}" for text in engine.plan.assumptions.values())
    # These are concerns for just as long as they last, and are told above.
    lasting = ("stale", "unanswered", "commitment", "off_advice")
    alarms = [told for _, told in list(recent.notes["alarm"]) if isinstance(told, Alarm) and told.kind not in lasting]
    newest = {alarm.kind: alarm for alarm in alarms if alarm.time.timestamp() > view.now - ALARM_SECONDS}
    yield from map(alarm_text, newest.values())
