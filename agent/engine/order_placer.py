"""Turns what the strategy wants into orders, through the risk checks."""

from collections.abc import Callable, Sequence
from itertools import groupby
from math import isfinite

from headrace.agent.domain.commands import Alarm, Command, NewOrder, PeriodDecision
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.messages import Side
from headrace.agent.domain.periods import PeriodStart, utc
from headrace.agent.domain.plan import OrderIntent, Proposal, Quote
from headrace.agent.domain.planner import Planner, SolverFailed
from headrace.agent.engine.events import Started
from headrace.agent.engine.intake import Intake
from headrace.agent.engine.orders.resting import RestingOrders
from headrace.agent.engine.reporting.decisions import DecisionReporter
from headrace.agent.engine.reporting.far_price import FarPriceAlarms
from headrace.agent.engine.reporting.reasons import explain_period
from headrace.agent.engine.risk.pre_trade import Refusal, refusals

ORDER_LIFE_SECONDS = 30.0
"""An order that reaches the venue later than this, as one resent after a lost connection may, is void."""
QUOTE_LIFE_SHARE = 0.5
"""Of a period. A quote that nobody withdraws, because the agent has died, is soon gone."""
MAX_REPLANS = 3
"""After refusals, in one batch."""


class OrderPlacer:
    def __init__(
        self,
        intake: Intake,
        strategy: Planner,
        started: Started,
        *,
        decisions: DecisionReporter,
        on_failure: Callable[[SolverFailed], None],
    ) -> None:
        self._intake, self._updater, self._state = intake, intake.updater, intake.state
        self._strategy, self._decisions, self._on_failure = strategy, decisions, on_failure
        self._run, self._is_advisory = started.run, started.mode == "advisory"
        self._resting = RestingOrders(self._state, self._updater.blotter)
        self._far_prices = FarPriceAlarms(self._state)
        self._refused_quotes: set[tuple[PeriodStart, Side, str]] = set()
        """Those that the desk has been told of, with the rule."""
        self._orders_sent = 0
        self._proposed_revision: int | None = None
        self.held = ""
        """Why the strategy's last proposal held trades back."""

    def propose_again(self) -> None:
        """Even if the state has not changed."""
        self._proposed_revision = None

    def review_resting(self) -> Sequence[Command]:
        cancels = self._resting.cancel_in_closed_periods()
        if self._resting.has_unblocked():
            self.propose_again()
        return cancels

    def trade(self) -> list[Command]:
        """A plan holds together only whole. So after a refusal nothing is sent, and it is made again without."""
        alarms: list[Alarm] = []
        for _ in range(MAX_REPLANS):
            if self._proposed_revision == self._state.revision:
                break
            proposal = self._propose()
            if not (trades := sorted(proposal.trades, key=_best_price_first)):
                return [*self._send(proposal, trades), *alarms]
            if (cancels := self._resting.cancel_blocking(trades, in_all_periods=proposal.pulls_quotes)) is not None:
                return [*cancels, *alarms]
            if not (refused := self._refusals(trades)):
                return [*self._send(proposal, trades), *alarms]
            self._updater.cap_orders([refusal.trade._replace(kw=refusal.allowed_kw) for refusal in refused])
            alarms += map(self._alarm, refused)
        return [*alarms]

    def quote(self) -> list[Command]:
        """Each quote stands on its own, so one that is refused is left out, and the desk is told once."""
        if self._is_advisory:
            return []
        try:
            wanted = self._strategy.quotes(self._state)
        except SolverFailed as failure:
            self._on_failure(failure)
            wanted = []
        cancels = [] if wanted is None else self._resting.replace_with(wanted)
        if not (due := self._resting.take_due()):
            return [*cancels]
        refused = self._refusals([quote.trade for quote in due])
        # By identity, since of two equal quotes only the second may be too much.
        allowed = [quote for quote in due if all(quote.trade is not refusal.trade for refusal in refused)]
        orders, alarms = self._place(allowed)
        return [*cancels, *orders, *alarms, *self._alarms_for_quotes(refused)]

    def _alarms_for_quotes(self, refused: Sequence[Refusal]) -> list[Alarm]:
        by_cause = {(refusal.trade.period, refusal.trade.side, refusal.rule): refusal for refusal in refused}
        alarms = [self._alarm(refusal) for cause, refusal in by_cause.items() if cause not in self._refused_quotes]
        to_come = {(period, side, rule) for period, side, rule in self._refused_quotes if period > self._state.now}
        self._refused_quotes = to_come | by_cause.keys()
        return alarms

    def _propose(self) -> Proposal:
        self._proposed_revision = self._state.revision
        try:
            proposal = self._strategy.propose(self._state)
        except SolverFailed as failure:
            self._on_failure(failure)
            proposal = Proposal(held=f"planning failed ({failure})")
        if self._is_advisory and proposal.with_later_legs:
            proposal = proposal.with_later_legs()
        self.held = proposal.held
        return proposal

    def _refusals(self, trades: Sequence[OrderIntent]) -> list[Refusal]:
        return refusals(trades, self._state, self._updater.blotter, self._intake.usage)

    def _alarm(self, refusal: Refusal) -> Alarm:
        text = refusal.describe(self._state.portfolio.timezone)
        return Alarm(time=utc(self._state.now), kind="refused", rule=refusal.rule, text=text)

    def _send(self, proposal: Proposal, trades: Sequence[OrderIntent]) -> list[Command]:
        lines: dict[PeriodStart, PeriodDecision] = {}
        if (plan := proposal.plan) is not None:
            for period, own in groupby(trades, key=lambda trade: trade.period):
                lines[period] = explain_period(self._state.portfolio, plan, plan.periods.index(period), list(own))
        if self._is_advisory:
            self._decisions.would_order(list(lines.values()))
            return []
        wanted = [Quote(trade, lines[trade.period].why if lines else proposal.reasons[trade]) for trade in trades]
        orders, alarms = self._place(wanted)
        for transfer in proposal.transfers:
            self._updater.transfer(transfer)
        self._decisions.ordered(orders, list(lines.values()))
        return [*orders, *alarms]

    def _place(self, wanted: Sequence[Quote]) -> tuple[list[NewOrder], list[Alarm]]:
        if not (trades := [each.trade for each in wanted]):
            return [], []
        try:
            costs = self._strategy.own_costs(self._state, trades)
        except SolverFailed as failure:
            self._on_failure(failure)
            return [], []
        orders = [
            self._new_order(each.trade, reason=each.why, break_even=cost.break_even_eur_mwh)
            for each, cost in zip(wanted, costs, strict=True)
        ]
        self._intake.record_sent(orders, [trade.group for trade in trades])
        return orders, self._far_prices.alarms(trades, costs)

    def _new_order(self, trade: OrderIntent, *, reason: str, break_even: float) -> NewOrder:
        now, portfolio = self._state.now, self._state.portfolio
        self._orders_sent += 1
        life_seconds = QUOTE_LIFE_SHARE * portfolio.market.period_seconds if trade.rests else ORDER_LIFE_SECONDS
        gate = self._updater.books.order_deadlines[trade.period] + portfolio.limits.gate_margin_seconds
        return NewOrder(
            time=utc(now),
            id=f"{self._run}-{self._orders_sent}",
            start=utc(trade.period),
            side=trade.side,
            price=trade.price,
            mw=to_mw(trade.kw),
            kind="limit" if trade.rests else "ioc",
            expires=utc(min(now + life_seconds, gate)),
            reason=reason,
            closes_mw=to_mw(trade.closing_kw),
            break_even=round(break_even, 2) if isfinite(break_even) else None,
        )


def _best_price_first(trade: OrderIntent) -> tuple[PeriodStart, float]:
    return trade.period, -trade.price if trade.side == "sell" else trade.price
