"""Rests spare hydro and open wind errors in the book (the paper's §2.2.6)."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.book import Depth
from headrace.agent.domain.lots import LOT_KW, LOT_MW, to_mw
from headrace.agent.domain.messages import Side
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import OrderIntent, Quote
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.strategies.hydro.water_values import MM3_PER_M3S_HOUR
from headrace.strategies.intraday.dispatch.adviser import AdvisedDispatch
from headrace.strategies.intraday.inputs.uncertainty_band import PATIENCE_HOURS, hours_to_gate
from headrace.strategies.intraday.plan_readout import trades_of
from headrace.strategies.intraday.quoting.quote_headroom import QuoteHeadroom
from headrace.strategies.model.inputs import BookSide
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import restricted
from headrace.strategies.model.program import Matrix, Problem, Program
from headrace.strategies.model.solvers.fixed_commitment_lp import modes_of
from headrace.strategies.model.water_margin import with_water_margin

TICK = 0.01
REQUOTE_SECONDS = 10.0
"""A book that moves makes a quote less good, but never wrong, so that alone waits this long."""
LEAST_KW = 500
"""Less is not worth an order."""
EMPTY_SIDE_REACH_EUR_MWH = 100.0
ONE_SIDED_SPREAD_EUR_MWH = 5.0
SIDES: tuple[tuple[Side, int], ...] = (("sell", 1), ("buy", -1))


class Quoter:
    """Signed prices here rise with what is better for us, on either side."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._advised: AdvisedDispatch | None = None
        self._periods: list[PeriodStart] = []
        self._quoted_at, self._revision = 0.0, -1
        self._claimed: tuple[tuple[PeriodStart, ...], Floats] | None = None
        self._matrix: tuple[Program, int, Matrix] | None = None

    def quotes(self, state: State, advised: AdvisedDispatch | None, busy: set[PeriodStart]) -> list[Quote] | None:
        """`busy` periods have a trade pending. None if the last answer stands."""
        if not state.portfolio.trading.quote_share:
            return None
        periods = advised.intraday.inputs.periods if advised else ()
        near = [p for p, hours in zip(periods, hours_to_gate(state, periods), strict=True) if hours < PATIENCE_HOURS]
        near = [p for p in near if p in state.books and p not in state.closed and p not in busy]
        is_recent = self._revision == state.revision or 0 <= state.now - self._quoted_at < REQUOTE_SECONDS
        if advised is self._advised and near == self._periods and is_recent:
            return None
        self._advised, self._periods, self._quoted_at, self._revision = advised, near, state.now, state.revision
        return self._fresh(state, advised, np.isin(periods, near)) if advised and near else []

    def fits(self, model: Model, x: Floats) -> bool:
        """Whether another plan leaves the last quotes all the room that they counted on."""
        if self._claimed is None or self._claimed[0] != model.inputs.periods or model.has_operating_limits:
            return False
        draw, fill = self._claimed[1]
        headroom = (model.river.max_mm3[:, None] - model.routed(x).volume_mm3) / model.river.mm3_per_flow_period
        return bool((model.spare_water(x) >= draw - 1e-4).all() and (headroom >= fill - 1e-4).all())

    def _fresh(self, state: State, advised: AdvisedDispatch, is_open: Flags) -> list[Quote]:
        model, intraday, x = self._model, advised.intraday, advised.solution.x
        problem, periods = model.load(advised.inputs), intraday.inputs.periods
        flying = (intraday.in_flight_sell_mw + intraday.in_flight_buy_mw).sum(axis=0)
        is_open &= (flying == 0) & (model.forced_mw(x) + model.violation(x) < 1e-6)
        if self._matrix is None or self._matrix[0] is not model.program or self._matrix[1] != len(periods):
            self._matrix = model.program, len(periods), model.program.matrix(len(periods))
        problem = with_water_margin(problem, advised.inputs, model.water, x)
        room, quotes = QuoteHeadroom(model, self._matrix[2], problem, x, flying), []
        offers = [offer for side in SIDES for offer in self._offers(state, advised, is_open, *side)]
        for t, move, offered in sorted(offers, key=lambda offer: offer[0]):
            share = room.claim(t, move)
            for trade, why in offered:
                kw = int(trade.kw * share + 1e-3) // LOT_KW * LOT_KW
                if kw >= LEAST_KW:
                    quotes.append(
                        Quote(_standing(state, trade._replace(kw=kw, closing_kw=min(trade.closing_kw, kw))), why)
                    )
        self._claimed = periods, room.water_claimed()
        return quotes

    def _offers(
        self, state: State, advised: AdvisedDispatch, is_open: Flags, side: Side, sign: int
    ) -> Iterator[tuple[int, Floats, list[Quote]]]:
        """First in the book where that pays. Where it does not, at cost and margin, up to a spread behind."""
        model, periods, base = self._model, advised.intraday.inputs.periods, advised.solution.x
        surcharge = state.portfolio.market.trade_fee_eur_mwh + state.portfolio.trading.margin_eur_mwh
        spot, prices = state.get(SeriesKind.SPOT).values, np.zeros((2, len(periods)))
        for t in np.flatnonzero(is_open).tolist():
            prices[:, t] = _front_and_reach(state.tradable_books()[periods[t]], spot.get(periods[t]), sign)
        left = is_open & ~np.isnan(prices[0])
        for price in np.nan_to_num(prices):
            if not left.any():
                return
            x, problem = self._would_trade(state, advised, sign, sign * price, left)
            trades = trades_of(model, replace(advised.intraday, inputs=model.inputs), _in_whole_lots(model, x))
            mw, costs = np.abs(model.traded_mw(x)).sum(axis=0), _cost_eur_h(model, x - base, problem.cost)
            segment = modes_of(model, problem, x, advised.solution.modes).segment
            wasting = model.river.points.off_curve(x[model.units.weight], segment).any(axis=0)
            for t in np.flatnonzero(left & (1000 * mw >= LEAST_KW) & ~wasting).tolist():
                left[t], cost = False, costs[t] / mw[t]
                asked = sign * ceil(max(prices[0, t], min(cost + surcharge, price[t])) / TICK - 1e-6) / 100
                own = [trade._replace(price=asked, rests=True) for trade in trades if trade.period == periods[t]]
                yield t, (x - base)[:, t], [Quote(trade, _why(trade, sign * cost)) for trade in own]

    def _would_trade(
        self, state: State, advised: AdvisedDispatch, sign: int, price: Floats, where: Flags
    ) -> tuple[Floats, Problem]:
        """The plan if these prices were in the book, and the units could move in those periods alone."""
        model, portfolio = self._model, state.portfolio
        size_mw = max(portfolio.trading.quote_share * sum(portfolio.capacity_mw.values()), to_mw(LEAST_KW))
        offer = BookSide(price[None] - sign * portfolio.trading.margin_eur_mwh, np.where(where, size_mw, 0.0)[None])
        nothing = BookSide.empty(len(price))
        inputs = advised.intraday.inputs.with_books(*((offer, nothing) if sign > 0 else (nothing, offer)))
        problem, base = restricted(model, model.load(inputs), advised.solution.modes), advised.solution.x
        for columns in (model.units.weight, model.market.farm):
            problem.lower[columns, ~where] = problem.upper[columns, ~where] = base[columns, ~where]
        problem.fix(model.water.gate, base[model.water.gate])
        return model.fixed_lp.solve(problem).x, problem


def _front_and_reach(book: Depth, spot: float | None, sign: int) -> tuple[float, float]:
    """The signed price that puts us first in the book, and the one beyond which a quote is not worth an order."""
    ours, theirs = (book.asks, book.bids) if sign > 0 else (book.bids, book.asks)
    crossing = sign * theirs[0].price if theirs else -np.inf
    if not ours:
        front = max(crossing + TICK, -np.inf if spot is None else sign * spot)
        return (front, front + EMPTY_SIDE_REACH_EUR_MWH) if np.isfinite(front) else (np.nan, np.nan)
    best = sign * ours[0].price
    # Our own two sides must not meet, so a tight book is joined and not improved.
    front = best - TICK if best - crossing > 2.5 * TICK else best
    spread = best - crossing if theirs else ONE_SIDED_SPREAD_EUR_MWH
    return (front, best + spread) if spread > 0 else (np.nan, np.nan)


def _in_whole_lots(model: Model, x: Floats) -> Floats:
    x = x.copy()
    for columns in (model.market.sell, model.market.buy):
        x[columns] = np.floor(x[columns] / LOT_MW + 1e-4) * LOT_MW
    return x


def _cost_eur_h(model: Model, move: Floats, costs: Floats) -> Floats:
    """Of each period's move: the water at its value, which holds as no limit is reached, and the imbalance."""
    river, market = model.river, model.market
    water = river.drop[:, river.by_unit].T @ model.inputs.water_value_eur_mm3 * MM3_PER_M3S_HOUR * model.unit_m3s(move)
    settled = sum((costs[side.open_error] * move[side.open_error]).sum(axis=0) for side in (market.long, market.short))
    return np.asarray(water.sum(axis=0) + settled / river.portfolio.market.period_hours)


def _standing(state: State, fresh: OrderIntent) -> OrderIntent:
    """The order that rests already, if the fresh one is not enough better to give up its place in the queue."""
    margin, sign = state.portfolio.trading.margin_eur_mwh, 1 if fresh.side == "sell" else -1
    for old in state.resting:
        if (
            (old.period, old.group, old.side) == (fresh.period, fresh.group, fresh.side)
            and fresh.kw / 2 <= old.kw <= fresh.kw
            and abs(old.closing_kw - min(fresh.closing_kw, old.kw)) <= LEAST_KW
            and -margin / 2 <= sign * (old.price - fresh.price) <= max(margin, 0.5)
        ):
            return old
    return fresh


def _why(trade: OrderIntent, worth: float) -> str:
    what = f"offer to {trade.side} {to_mw(trade.kw):.1f} MW at {trade.price:.2f}"
    spare = "hydro can make more" if trade.side == "sell" else "hydro can make less and keep the water"
    purpose = f"{to_mw(trade.closing_kw):.1f} MW of it close a wind error" if trade.closing_kw else spare
    return f"{what}; {purpose}; it breaks even at {worth:.2f} €/MWh before fees"
