"""Each period's production against what was sold."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat
from math import inf, nan

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.book import Level
from headrace.agent.domain.held import flags_of
from headrace.agent.domain.messages import Side
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import DispatchPlan
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.engine.engine import Engine
from headrace.agent.overview.recent import RecentActivity
from headrace.agent.overview.view import CLOCK, PERIOD, PeriodRow, desk_time

SHOWN_LEVELS = 8


@dataclass(frozen=True)
class Balance:
    """A column for each period. What was measured, once a period is over; until then, what is planned."""

    periods: Sequence[PeriodStart]
    hydro_sold_mw: Floats
    hydro_mw: Floats
    farm_sold_mw: Floats
    """A row for each farm, as in `farm_mw`."""
    farm_mw: Floats
    position_mw: Floats
    activated_mw: Floats
    """The part of `hydro_mw` that the grid operator called for."""

    @property
    def commitment_mw(self) -> Floats:
        return np.asarray(self.hydro_sold_mw + self.farm_sold_mw.sum(axis=0))

    @property
    def imbalance_mw(self) -> Floats:
        owed_mw = self.commitment_mw + self.position_mw + self.activated_mw
        return np.asarray(self.hydro_mw + self.farm_mw.sum(axis=0) - owed_mw)


def series_table(state: State, kind: SeriesKind, assets: Iterable[str], periods: Sequence[PeriodStart]) -> Floats:
    """A row for each asset. `State.get` and `Series.over` would both leave traces in the engine's state."""
    found = [state.series.get((kind, asset)) for asset in assets]
    table = np.full((len(found), len(periods)), nan)
    for row, series in zip(table, found, strict=True):
        if series and series.values:
            row[:] = np.fromiter(map(series.values.get, periods, repeat(nan)), float, len(periods))
    return table


def _first_known(*tables: Floats) -> Floats:
    best = tables[0].copy()
    for table in tables[1:]:
        np.copyto(best, table, where=np.isnan(best))
    return best


def balance_of(
    state: State, plan: DispatchPlan | None, recent: RecentActivity, periods: Sequence[PeriodStart]
) -> Balance:
    portfolio = state.portfolio
    over = [period for period in periods if period + portfolio.market.period_seconds <= state.now]
    hydro_sold, farm_sold = (
        np.nan_to_num(series_table(state, SeriesKind.COMMITMENT, assets, periods))
        for assets in (portfolio.plants, portfolio.farms)
    )
    positions = [sum(group.filled_kw for group in state.positions.get(period, {}).values()) for period in periods]
    wind = _expected_wind(state, plan, recent, periods, farm_sold)
    wind[:, : len(over)] = _measured(state, portfolio.farms, over, wind[:, : len(over)])
    hydro = _hydro(state, periods, over, hydro_sold)
    called = np.nan_to_num(series_table(state, SeriesKind.ACTIVATION, portfolio.reserves, periods))
    for row, product in zip(called, portfolio.reserves, strict=True):
        # A call that came after its period began is not in the advice, and shows only in what is measured.
        if row[t := slice(len(over), len(over) + 1)].any():
            row[t] *= state.series[SeriesKind.ACTIVATION, product].times[periods[t][0]] <= periods[t][0]
    # An asset whose commitment is unknown is out of the balance, as it is in the plan.
    for made, assets in ((hydro, portfolio.plants), (wind, portfolio.farms)):
        made[flags_of(state.held.uncommitted, tuple(assets), periods)] = 0
    position_mw, called_mw = np.array(positions) / 1000, called.sum(axis=0)
    return Balance(periods, hydro_sold.sum(axis=0), hydro.sum(axis=0), farm_sold, wind, position_mw, called_mw)


def _measured(state: State, assets: Iterable[str], over: Sequence[PeriodStart], expected: Floats) -> Floats:
    return _first_known(
        *(series_table(state, kind, assets, over) for kind in (SeriesKind.SETTLED_PRODUCTION, SeriesKind.MEAN_POWER)),
        expected,
    )


def _expected_wind(
    state: State, plan: DispatchPlan | None, recent: RecentActivity, periods: Sequence[PeriodStart], sold: Floats
) -> Floats:
    farms = state.portfolio.farms
    wind = np.minimum(
        _first_known(series_table(state, SeriesKind.FARM_FORECAST, farms, periods), sold),
        state.limits_mw(state.deratings, [*farms], periods),
    )
    for row, farm in zip(wind, farms, strict=True):
        if limits := recent.wind_limits.get(farm):
            np.fmin(row, np.array([limits.get(period) for period in periods], float), out=row)
    if plan is not None:
        _, shown, planned = np.intersect1d(periods, plan.periods, assume_unique=True, return_indices=True)
        wind[:, shown] = plan.farm_mw[:, planned]
    return wind


def _hydro(state: State, periods: Sequence[PeriodStart], over: Sequence[PeriodStart], sold: Floats) -> Floats:
    """A row for each plant. One with neither advice nor readings is taken to meet its commitment."""
    portfolio, unknown = state.portfolio, np.full(len(state.portfolio.units), nan)
    advised = [advice.unit_mw if (advice := state.advice.get(period)) else unknown for period in periods]
    units = np.array(advised).reshape(len(periods), len(unknown)).T
    units[:, : len(over)] = _measured(state, portfolio.units, over, units[:, : len(over)])
    plants, first = sold.copy(), 0
    for row, plant in zip(plants, portfolio.plants.values(), strict=True):
        pumps, last = first + len(plant.units), first + len(plant.units) + len(plant.pumps)
        # A meter may give what a pump draws with either sign.
        row[:] = _first_known(units[first:pumps].sum(axis=0) - np.abs(units[pumps:last]).sum(axis=0), row)
        first = last
    settled = series_table(state, SeriesKind.SETTLED_PRODUCTION, portfolio.plants, over)
    plants[:, : len(over)] = _first_known(settled, plants[:, : len(over)])
    return plants


def period_rows(engine: Engine, balance: Balance, recent: RecentActivity, now: float) -> list[PeriodRow]:
    state, last_calls = engine.state, engine.order_deadlines
    market, timezone, wind = state.portfolio.market, state.portfolio.timezone, balance.farm_mw.sum(axis=0)
    columns = (
        balance.commitment_mw,
        wind,
        balance.hydro_mw,
        wind - balance.farm_sold_mw.sum(axis=0),
        balance.position_mw,
        balance.imbalance_mw,
        series_table(state, SeriesKind.SPOT, [""], balance.periods)[0],
    )
    rows, margin = [], state.portfolio.limits.gate_margin_seconds
    ours = _resting(engine)
    for period, figures in zip(balance.periods, np.array(columns).round(3).T.tolist(), strict=True):
        commitment, wind_mw, hydro, error, position, imbalance, spot = figures
        # The venue may close a period before our own rule does.
        gate = min(market.gate_closure(period), last_calls.get(period, inf) + margin) - now
        row = PeriodRow(
            period, desk_time(period, timezone, PERIOD), "open", gate, commitment, wind_mw, hydro, error, position,
            imbalance, spot, bids=(), asks=(), up=(), down=(),
        )  # fmt: skip
        if period <= now:
            row.phase = "running" if now < period + market.period_seconds else "delivered"
        elif gate <= 0 or period in state.closed:
            row.phase = "closed" if gate <= 0 else "held"
        if gate > 0 and (book := state.books.get(period)):
            row.bids, row.asks = _levels(book.bids), _levels(book.asks)
        if period >= now and (published := recent.ladders.get(period)):
            row.ladder_time, ladder = desk_time(published[0], timezone, CLOCK), published[1]
            row.up, row.down = ladder.up[:SHOWN_LEVELS], ladder.down[:SHOWN_LEVELS]
        row.our_bids, row.our_asks = sorted(ours[period, "buy"], reverse=True), sorted(ours[period, "sell"])
        rows.append(row)
    return rows


def _resting(engine: Engine) -> dict[tuple[PeriodStart, Side], list[tuple[float, float]]]:
    """One that is being cancelled may still fill, and so still counts."""
    resting = defaultdict(list)
    for trade in (ticket.remaining for ticket in engine.blotter.unsettled.values() if ticket.is_resting):
        resting[trade.period, trade.side].append((trade.price, trade.kw / 1000))
    return resting


def _levels(levels: Sequence[Level]) -> list[tuple[float, float]]:
    return [(price, kw / 1000) for price, kw in levels[:SHOWN_LEVELS]]
