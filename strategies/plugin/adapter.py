"""Runs a user's strategy on top of the built-in one, which goes on scheduling the units for what has filled."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from math import isfinite

import numpy as np

from headrace.agent.domain.errors import quote
from headrace.agent.domain.lots import to_kw, to_mw
from headrace.agent.domain.periods import HOUR, utc
from headrace.agent.domain.plan import DispatchPlan, OrderIntent, Proposal, Quote
from headrace.agent.domain.planner import SolverFailed
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import COMMON, State
from headrace.strategies.intraday.planner import LIVE, IntradayPlanner
from headrace.strategies.intraday.policies import PROACTIVE, Policy
from headrace.strategies.model.solvers.search import Effort
from headrace.strategies.plugin.interface import Order, Period, Strategy
from headrace.strategies.plugin.loading import MAX_ORDERS, load

__all__ = ["live_strategy", "load", "strategy_for"]

MAX_TEXT = 200
"""In characters: what is kept of a reason or an error from the user's code."""


def strategy_for(portfolio: Portfolio, effort: Effort, policy: Policy = PROACTIVE) -> IntradayPlanner:
    if portfolio.strategy:
        return _PluginPlanner(portfolio, effort, portfolio.strategy, load(portfolio.strategy))
    return IntradayPlanner(portfolio, effort, policy)


def live_strategy(portfolio: Portfolio) -> IntradayPlanner:
    """For live trading, and for the replay of its journal."""
    return strategy_for(portfolio, LIVE)


class _PluginPlanner(IntradayPlanner):
    """The user's code is asked once for an update, in `propose`. Its answer gives both the orders and the quotes."""

    def __init__(self, portfolio: Portfolio, effort: Effort, name: str, strategy: Strategy) -> None:
        super().__init__(portfolio, effort)
        self._name, self._strategy = name, strategy
        self._suggested_quotes: Sequence[Quote] = ()
        self._plan: DispatchPlan | None = None
        """Advice that was made early for the sake of the quotes, and that the engine has yet to get."""
        self._answers: dict[datetime, tuple[Sequence[Order], list[Order]]] = {}
        """By period: what was suggested, and what the user's code answered."""
        self._answered_revision = -1
        self._quotes: list[Quote] | None = None

    def propose(self, state: State) -> Proposal:
        # Should anything fail from here on, nothing is to rest.
        self._quotes = []
        built_in = super().propose(state)
        if state.may_trade() and state.portfolio.trading.quote_share:
            self._plan = super().advise(state) or self._plan
            if (fresh := super().quotes(state)) is not None:
                self._suggested_quotes = fresh
        answer = list(self._ask(state, built_in.trades))
        self._quotes = [offer for offer in answer if offer.trade.rests]
        wanted = [offer for offer in answer if not offer.trade.rests]
        trades = tuple(offer.trade for offer in wanted)
        if trades == built_in.trades:
            return built_in
        return Proposal(trades=trades, pulls_quotes=True, reasons={offer.trade: offer.why for offer in wanted})

    def advise(self, state: State) -> DispatchPlan | None:
        plan, self._plan = super().advise(state) or self._plan, None
        return plan

    def quotes(self, state: State) -> Sequence[Quote] | None:
        quotes, self._quotes = self._quotes, None
        return quotes

    def _ask(self, state: State, trades: Sequence[OrderIntent]) -> Iterator[Quote]:
        if not state.may_trade() or self._modes_for(state) is None:
            return
        suggested: dict[int, dict[Order, Quote]] = defaultdict(dict)
        for offer in (*(Quote(trade, f"as {self._name} was advised") for trade in trades), *self._suggested_quotes):
            trade = offer.trade
            order = Order(trade.side, trade.price, to_mw(trade.kw), "limit" if trade.rests else "ioc", offer.why)
            suggested[trade.period][order] = offer
        intraday, portfolio = self._intraday_inputs(state), state.portfolio
        errors = (intraday.inputs.farm_mw - intraday.commitment_mw[portfolio.farm_rows]).sum(axis=0)
        books = state.tradable_books()
        for t, period in enumerate(intraday.inputs.periods):
            if period in state.closed or (book := books.get(period)) is None:
                continue
            view = Period(
                start=utc(period),
                hours_to_gate=(portfolio.market.gate_closure(period) - state.now) / HOUR,
                spot=state.get(SeriesKind.SPOT).values.get(period),
                bids=tuple((price, to_mw(kw)) for price, kw in book.bids),
                asks=tuple((price, to_mw(kw)) for price, kw in book.asks),
                position_mw=round(float(intraday.position_mw[0, t]), 3),
                wind_error_mw=round(float(errors[t]), 3),
                suggested=tuple(suggested[period]),
            )
            open_kw = to_kw(float((intraday.open_error_mw + intraday.deferred_mw)[0, t]))
            for order in self._answer_once(view, state.revision):
                kw, sign = to_kw(order.mw), 1 if order.side == "sell" else -1
                closing_kw = int(np.clip(sign * open_kw, 0, max(kw, 0)))
                open_kw -= sign * closing_kw
                own = OrderIntent(
                    period=period,
                    group=COMMON,
                    side=order.side,
                    price=float(order.price),
                    kw=kw,
                    closing_kw=closing_kw,
                    rests=order.kind == "limit",
                )
                yield suggested[period].get(order) or Quote(
                    own, order.reason[:MAX_TEXT] or f"{self._name} asked for it"
                )

    def _answer_once(self, view: Period, revision: int) -> list[Order]:
        """The engine proposes again after a search. That is an update only where it changes what is suggested."""
        if revision != self._answered_revision:
            self._answers, self._answered_revision = {}, revision
        if view.start not in self._answers or self._answers[view.start][0] != view.suggested:
            self._answers[view.start] = view.suggested, self._answer(view)
        return self._answers[view.start][1]

    def _answer(self, view: Period) -> list[Order]:
        """Whatever goes wrong in the user's code stops new orders and pulls the quotes, but not the agent."""
        orders: list[Order] = []
        try:
            for order in self._strategy.orders(view):
                if not (
                    isinstance(order, Order)
                    and order.side in ("buy", "sell")
                    and order.kind in ("ioc", "limit")
                    and isinstance(order.reason, str)
                    and isfinite(order.price + order.mw)
                ):
                    raise TypeError(f"{quote(repr(order))} is not a valid Order")
                if len(orders) == MAX_ORDERS:
                    raise ValueError(f"more than {MAX_ORDERS} orders for one period")
                orders.append(order)
        except Exception as error:
            raise SolverFailed(f"{self._name}: {type(error).__name__}: {error}"[:MAX_TEXT]) from error
        return orders
