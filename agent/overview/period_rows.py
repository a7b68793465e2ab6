"""The rows of the periods table: each period's balance, with its book, our ladder and our quotes."""

from collections import defaultdict
from collections.abc import Sequence
from math import inf

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.book import Level
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.messages import Side
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.engine.engine import Engine
from headrace.agent.overview.balance import Balance, series_table
from headrace.agent.overview.recent import RecentActivity
from headrace.agent.overview.view import CLOCK_FORMAT, PERIOD_FORMAT, PeriodRow, Phase, desk_time

SHOWN_LEVELS = 8
DECIMALS = 3


def period_rows(engine: Engine, balance: Balance, recent: RecentActivity, now: float) -> list[PeriodRow]:
    state, timezone = engine.state, engine.state.portfolio.timezone
    all_farms_mw = balance.farm_mw.sum(axis=0)
    # Each of these is by period.
    day_ahead_mw, intraday_mw = _rounded(balance.commitment_mw), _rounded(balance.position_mw)
    farm_mw, error_mw = _rounded(all_farms_mw), _rounded(all_farms_mw - balance.farm_sold_mw.sum(axis=0))
    hydro_mw, imbalance_mw = _rounded(balance.hydro_mw), _rounded(balance.imbalance_mw)
    (spot,) = map(_rounded, series_table(state, SeriesKind.SPOT, [""], balance.periods))
    rows, quotes = [], _quotes(engine)
    for t, period in enumerate(balance.periods):
        gate_seconds = _gate_closure(engine, period) - now
        row = PeriodRow(
            start=period,
            label=desk_time(period, timezone, PERIOD_FORMAT),
            phase=_phase(state, period, now=now, gate_seconds=gate_seconds),
            gate_seconds=gate_seconds,
            commitment_mw=day_ahead_mw[t],
            wind_mw=farm_mw[t],
            hydro_mw=hydro_mw[t],
            wind_error_mw=error_mw[t],
            position_mw=intraday_mw[t],
            imbalance_mw=imbalance_mw[t],
            spot=spot[t],
            our_bids=sorted(quotes[period, "buy"], reverse=True),
            our_asks=sorted(quotes[period, "sell"]),
        )
        if gate_seconds > 0 and (book := state.books.get(period)):
            row.bids, row.asks = _levels(book.bids), _levels(book.asks)
        if period >= now and (published := recent.ladders.get(period)):
            changed_at, ladder = published
            row.ladder_time = desk_time(changed_at, timezone, CLOCK_FORMAT)
            row.up, row.down = ladder.up[:SHOWN_LEVELS], ladder.down[:SHOWN_LEVELS]
        rows.append(row)
    return rows


def _rounded(values: Floats) -> list[float]:
    rounded: list[float] = values.astype(float).round(DECIMALS).tolist()
    return rounded


def _gate_closure(engine: Engine, period: PeriodStart) -> float:
    """The venue may close a period before our own rule does."""
    portfolio = engine.state.portfolio
    at_venue = engine.order_deadlines.get(period, inf) + portfolio.limits.gate_margin_seconds
    return min(portfolio.market.gate_closure(period), at_venue)


def _phase(state: State, period: PeriodStart, *, now: float, gate_seconds: float) -> Phase:
    if period <= now:
        return "running" if now < period + state.portfolio.market.period_seconds else "delivered"
    if gate_seconds <= 0:
        return "closed"
    return "held" if period in state.closed else "open"


def _quotes(engine: Engine) -> dict[tuple[PeriodStart, Side], list[tuple[float, float]]]:
    """Our resting orders as [price, MW]. One that is being cancelled may still fill, and so still counts."""
    quotes = defaultdict(list)
    for left in (order.remaining for order in engine.blotter.unsettled.values() if order.is_resting):
        quotes[left.period, left.side].append((left.price, to_mw(left.kw)))
    return quotes


def _levels(levels: Sequence[Level]) -> list[tuple[float, float]]:
    return [(price, to_mw(kw)) for price, kw in levels[:SHOWN_LEVELS]]
