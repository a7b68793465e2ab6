"""Builds the view from an engine, and changes nothing in it. Call it on the engine's thread."""

from headrace.agent.domain.periods import PeriodStart, day_periods, delivery_day
from headrace.agent.domain.state import State
from headrace.agent.engine.engine import Engine
from headrace.agent.overview.assets import output_rows, reservoir_rows
from headrace.agent.overview.balance import balance_of
from headrace.agent.overview.blotter_rows import fill_rows, fills_in_force, working_rows
from headrace.agent.overview.concerns import concerns, worst_at_gate
from headrace.agent.overview.feeds import feeds
from headrace.agent.overview.notes import notes
from headrace.agent.overview.period_rows import period_rows
from headrace.agent.overview.recent import RecentActivity
from headrace.agent.overview.result import day_results
from headrace.agent.overview.view import CLOCK_FORMAT, View, desk_time

MAX_PERIODS = 200
"""Two whole days of quarter-hours, even when the clock is set back."""


def view_of(engine: Engine, recent: RecentActivity, now: float, connected: bool) -> View:
    state, blotter, portfolio = engine.state, engine.blotter, engine.state.portfolio
    periods = _periods(state, now)
    balance = balance_of(state, engine.plan, recent, periods[:MAX_PERIODS])
    rows = period_rows(engine, balance, recent, now)
    mode, reason = engine.mode
    at_gate = worst_at_gate(rows)
    view = View(
        name=portfolio.name,
        zone=portfolio.zone,
        farms_label=portfolio.farms_label,
        timezone=portfolio.timezone,
        now=now,
        clock=desk_time(int(now), portfolio.timezone, f"%a %d %b {CLOCK_FORMAT}") if now else "",
        mode=mode,
        reason=reason,
        concerns=[],
        awaits_resume=engine.awaits_resume(),
        capacity_mw=sum(portfolio.capacity_mw.values()),
        period_hours=portfolio.market.period_hours,
        imbalance_at_gate_mw=at_gate.imbalance_mw if at_gate else 0.0,
        feeds=list(feeds(engine, recent, now)),
        periods=rows,
        periods_not_shown=len(periods) - len(rows),
        outputs=output_rows(state, recent, now),
        reservoirs=list(reservoir_rows(state, engine.plan, now)),
        working=list(working_rows(blotter, recent, portfolio.timezone, now)),
        working_count=len(blotter.unsettled),
        resting_count=len([order for order in blotter.unsettled.values() if order.is_resting]),
        unanswered_count=len([order for order in blotter.unsettled.values() if order.overdue_at <= now]),
        fills=list(fill_rows(blotter, recent, portfolio.timezone)),
        results=day_results(state, balance, fills_in_force(blotter), now),
        notes=notes(recent, portfolio.timezone),
    )
    view.concerns = concerns(view, engine, recent, connected=connected)
    return view


def _periods(state: State, now: float) -> list[PeriodStart]:
    """The periods with a position, from the start of today. If the last was before today, from the start of its day."""
    if not state.committed:
        return []
    day = delivery_day(min(now, max(state.committed)))
    first = day_periods(day, state.portfolio.market.period_seconds).start
    return sorted(period for period in state.committed | state.positions.keys() if period >= first)
