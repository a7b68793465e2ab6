"""Rests spare hydro and open forecast errors in the book as limit orders (Riddervold et al., §2.2.6)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.lots import LOT_KW, LOT_MW, to_mw
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import OrderIntent, Quote
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.strategies.hydro.water_values import MM3_PER_M3S_HOUR
from headrace.strategies.intraday.dispatch.adviser import AdvisedDispatch
from headrace.strategies.intraday.inputs.uncertainty_band import BAND_NARROWING_HOURS, hours_to_gate
from headrace.strategies.intraday.plan_readout import trades_of
from headrace.strategies.intraday.quoting.quote_headroom import QuoteHeadroom
from headrace.strategies.intraday.quoting.quote_prices import LEAST_KW, on_tick, price_range, resting_or_fresh
from headrace.strategies.model.inputs import BookSide
from headrace.strategies.model.model import SOLVER_NOISE, Model
from headrace.strategies.model.modes import restricted
from headrace.strategies.model.program import Matrix, Problem, Program
from headrace.strategies.model.solvers.mode_repair import modes_of
from headrace.strategies.model.water_margin import with_water_margin

REQUOTE_SECONDS = 10.0
"""A book that moves makes a quote less good, but never wrong, so a change of book alone waits this long."""
WATER_TOLERANCE = 1e-4
"""In flow-periods."""
SELL, BUY = 1, -1
"""The sign of each side."""


class _Candidate(NamedTuple):
    """The quotes for one side of one period's book, before they share the headroom with the others."""

    t: int
    move: Floats
    """By column of the model: how the period's plan changes if they fill."""
    quotes: list[Quote]


class _ClaimedWater(NamedTuple):
    """By reservoir and period: the most that the quotes could draw, and add, by then."""

    periods: tuple[PeriodStart, ...]
    drawn: Floats
    added: Floats


class Quoter:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._advised: AdvisedDispatch | None = None
        self._periods: list[PeriodStart] = []
        self._quoted_at, self._revision = 0.0, -1
        self._claimed: _ClaimedWater | None = None
        self._matrix: tuple[Program, int, Matrix] | None = None

    def quotes(self, state: State, advised: AdvisedDispatch | None, busy: set[PeriodStart]) -> list[Quote] | None:
        """`busy` periods have a trade pending. None if the last answer stands."""
        if not state.portfolio.trading.quote_share:
            return None
        periods = advised.intraday.inputs.periods if advised else ()
        near = [
            p for p, hours in zip(periods, hours_to_gate(state, periods), strict=True) if hours < BAND_NARROWING_HOURS
        ]
        near = [p for p in near if state.is_open(p) and p not in busy]
        is_recent = self._revision == state.revision or 0 <= state.now - self._quoted_at < REQUOTE_SECONDS
        if advised is self._advised and near == self._periods and is_recent:
            return None
        self._advised, self._periods, self._quoted_at, self._revision = advised, near, state.now, state.revision
        return self._fresh_quotes(state, advised, np.isin(periods, near)) if advised and near else []

    def fits(self, model: Model, x: Floats) -> bool:
        """Whether another plan leaves the last quotes all the water and storage that they counted on."""
        claimed = self._claimed
        if claimed is None or claimed.periods != model.inputs.periods or model.has_operating_limits:
            return False
        free_storage = (model.river.max_mm3[:, None] - model.routed(x).volume_mm3) / model.river.mm3_per_flow_period
        has_water = (model.spare_water(x) >= claimed.drawn - WATER_TOLERANCE).all()
        return bool(has_water and (free_storage >= claimed.added - WATER_TOLERANCE).all())

    def _fresh_quotes(self, state: State, advised: AdvisedDispatch, is_open: Flags) -> list[Quote]:
        model, intraday, x = self._model, advised.intraday, advised.solution.x
        problem, periods = model.load(advised.inputs), intraday.inputs.periods
        in_flight_mw = (intraday.in_flight_sell_mw + intraday.in_flight_buy_mw).sum(axis=0)
        is_open &= (in_flight_mw == 0) & (model.forced_mw(x) + model.violation(x) < SOLVER_NOISE)
        problem = with_water_margin(problem, advised.inputs, model.water, x)
        headroom = QuoteHeadroom(model, problem, x, matrix=self._matrix_for(len(periods)), in_flight_mw=in_flight_mw)
        candidates = [found for sign in (SELL, BUY) for found in self._candidates(state, advised, is_open, sign)]
        quotes = []
        for candidate in sorted(candidates, key=lambda candidate: candidate.t):
            share = headroom.claim(candidate.t, candidate.move)
            for trade, why in candidate.quotes:
                # A watt is added, so that a share a hair below 1 does not lose a lot.
                kw = int(trade.kw * share + 1e-3) // LOT_KW * LOT_KW
                if kw >= LEAST_KW:
                    fresh = trade._replace(kw=kw, closing_kw=min(trade.closing_kw, kw))
                    quotes.append(Quote(resting_or_fresh(state, fresh), why))
        self._claimed = _ClaimedWater(periods, *headroom.water_claimed())
        return quotes

    def _matrix_for(self, periods: int) -> Matrix:
        program = self._model.program
        if self._matrix is None or self._matrix[0] is not program or self._matrix[1] != periods:
            self._matrix = program, periods, program.matrix(periods)
        return self._matrix[2]

    def _candidates(self, state: State, advised: AdvisedDispatch, is_open: Flags, sign: int) -> Iterator[_Candidate]:
        """First in the book where that pays. Where it does not, at cost and margin, up to a spread behind."""
        model, periods, base = self._model, advised.intraday.inputs.periods, advised.solution.x
        surcharge = state.portfolio.market.trade_fee_eur_mwh + state.portfolio.trading.margin_eur_mwh
        spot, books = state.get(SeriesKind.SPOT).values, state.tradable_books()
        front, back = np.zeros(len(periods)), np.zeros(len(periods))
        for t in np.flatnonzero(is_open).tolist():
            front[t], back[t] = price_range(books[periods[t]], spot.get(periods[t]), sign)
        unquoted = is_open & ~np.isnan(front)
        for signed_price in (np.nan_to_num(front), np.nan_to_num(back)):
            if not unquoted.any():
                return
            x, problem = self._would_trade(state, advised, sign, price=sign * signed_price, where=unquoted)
            trades = trades_of(model, replace(advised.intraday, inputs=model.inputs), _in_whole_lots(model, x))
            mw, cost_eur_h = np.abs(model.traded_mw(x)).sum(axis=0), _cost_eur_h(model, x - base, problem.cost)
            segment = modes_of(model, problem, x, advised.solution.modes).segment
            wastes_water = model.river.points.off_curve(x[model.units.weight], segment).any(axis=0)
            for t in np.flatnonzero(unquoted & (1000 * mw >= LEAST_KW) & ~wastes_water).tolist():
                unquoted[t], cost = False, cost_eur_h[t] / mw[t]
                price = on_tick(max(front[t], min(cost + surcharge, signed_price[t])), sign)
                own = [trade._replace(price=price, rests=True) for trade in trades if trade.period == periods[t]]
                yield _Candidate(t, (x - base)[:, t], [Quote(trade, _reason(trade, sign * cost)) for trade in own])

    def _would_trade(
        self, state: State, advised: AdvisedDispatch, sign: int, *, price: Floats, where: Flags
    ) -> tuple[Floats, Problem]:
        """The plan if these prices were in the book, and the units could move in those periods alone."""
        model, portfolio, base = self._model, state.portfolio, advised.solution.x
        size_mw = max(portfolio.trading.quote_share * sum(portfolio.capacity_mw.values()), to_mw(LEAST_KW))
        level = BookSide(price[None] - sign * portfolio.trading.margin_eur_mwh, np.where(where, size_mw, 0.0)[None])
        empty = BookSide.empty(len(price))
        bids, asks = (level, empty) if sign > 0 else (empty, level)
        problem = restricted(model, model.load(advised.intraday.inputs.with_books(bids, asks)), advised.solution.modes)
        for columns in (model.units.weight, model.market.farm):
            problem.lower[columns, ~where] = problem.upper[columns, ~where] = base[columns, ~where]
        problem.fix(model.water.gate, base[model.water.gate])
        return model.fixed_lp.solve(problem).x, problem


def _in_whole_lots(model: Model, x: Floats) -> Floats:
    """Rounded down, but for the solver's own rounding."""
    x = x.copy()
    for columns in (model.market.sell, model.market.buy):
        x[columns] = np.floor(x[columns] / LOT_MW + 1e-4) * LOT_MW
    return x


def _cost_eur_h(model: Model, move: Floats, costs: Floats) -> Floats:
    """By period: the move's imbalance, and its water at the water value, which holds as no limit is reached."""
    river, market = model.river, model.market
    water = river.drop[:, river.by_unit].T @ model.inputs.water_value_eur_mm3 * MM3_PER_M3S_HOUR * model.unit_m3s(move)
    settled = sum((costs[side.open_error] * move[side.open_error]).sum(axis=0) for side in (market.long, market.short))
    return np.asarray(water.sum(axis=0) + settled / river.portfolio.market.period_hours)


def _reason(trade: OrderIntent, break_even: float) -> str:
    what = f"offer to {trade.side} {to_mw(trade.kw):.1f} MW at {trade.price:.2f}"
    spare = "hydro can make more" if trade.side == "sell" else "hydro can make less and keep the water"
    purpose = f"{to_mw(trade.closing_kw):.1f} MW of it close a forecast error" if trade.closing_kw else spare
    return f"{what}; {purpose}; it breaks even at {break_even:.2f} €/MWh before fees"
