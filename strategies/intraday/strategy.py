"""The optimiser with two speeds, behind the engine's Strategy protocol."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from agent.domain.commands import MarginalCost
from agent.domain.periods import Period
from agent.domain.plan import Plan, Proposal, Quote, Running
from agent.domain.portfolio import Portfolio
from agent.domain.state import State
from agent.domain.strategy import Solved
from strategies.hydro.river import River
from strategies.intraday.adviser import Advised, Adviser
from strategies.intraday.caution import (
    Confirmed,
    doubtful_periods,
    sales_lean_on_purchases,
    unless_barely_better,
    worst_levels,
)
from strategies.intraday.ladder_feed import LadderFeed
from strategies.intraday.outlook import Lookout, Outlook
from strategies.intraday.policies import PROACTIVE, Policy, netted
from strategies.intraday.quoting import Quoter
from strategies.intraday.readout import plan_of, trades_of
from strategies.intraday.running import RunningPeriod
from strategies.model.lots import in_lots, nearest_lots
from strategies.model.model import Model
from strategies.model.modes import Modes
from strategies.model.right_of_way import RightOfWay
from strategies.model.search import Effort, Search
from strategies.model.settle import settle

LIVE = Effort(gap_share=1e-4, nodes=50, seconds=2.0)
BACKTEST = Effort(gap_share=1e-4)
SMALL_UNIT_PERIODS = 50
"""Up to this size SCIP is quick enough to use even while orders wait for its answer."""


class Intraday:
    def __init__(self, portfolio: Portfolio, effort: Effort, policy: Policy = PROACTIVE) -> None:
        river, groups = River(portfolio), policy.groups(portfolio)
        self._policy, self._effort = policy, effort
        self._lookout = Lookout(river, groups, portfolio.trading)
        self._search_lookout = Lookout(river, groups, portfolio.trading)
        """Its own, because the moments at which searches start are not in the journal, and must leave no trace."""
        self._right_of_way = RightOfWay()
        self._trading, self._adviser = Model(river, groups), Adviser(Model(river, groups))
        self._quoter = Quoter(self._adviser.model)
        self._running = RunningPeriod(self._lookout, Model(river, groups)) if len(groups) == 1 else None
        self._search = Search(Model(river, groups, self._right_of_way.give), effort)
        self._ladders = LadderFeed(river, self._right_of_way.give)
        self._modes: Modes | None = None
        self._searched_revision = -1
        self._confirmed: Confirmed = {}
        self._untraded: set[Period] = set()
        self._waiting = False
        self._prepared: tuple[Period, ...] = ()

    def _outlook(self, state: State) -> Outlook:
        return self._lookout.exposed(state, self._policy.trades)

    def _modes_for(self, state: State) -> Modes | None:
        """The on/off decisions, once the MILP has made them for the whole horizon."""
        horizon, modes = state.horizon(), self._modes
        return modes if horizon and modes and (modes.periods == horizon or set(horizon) <= set(modes.periods)) else None

    def propose(self, state: State) -> Proposal:
        if not self._policy.trades or not state.may_trade():
            return Proposal()
        if (modes := self._modes_for(state)) is None:
            return Proposal(held="the units are being scheduled for new periods")
        model, outlook = self._trading, self._outlook(state)
        problem = model.load(outlook.inputs)
        exact = settle(model, problem, modes)
        self._modes, self._lookout.river = exact.modes, model.river
        periods, wanted = outlook.inputs.periods, nearest_lots(model.traded_mw(exact.x))
        selling, buying = ({periods[t] for t in np.flatnonzero((sign * wanted > 0).any(axis=0))} for sign in (1, -1))
        self._untraded = selling | buying
        fresh = self._searched_revision == state.revision
        doubtful = set() if fresh or not self._untraded else doubtful_periods(model, exact, self._confirmed)
        self._waiting = bool(doubtful)
        if doubtful and outlook.inputs.available_mw.size > SMALL_UNIT_PERIODS:
            self._search.hurry()
        held = "starting or stopping a unit may be cheaper than trading" if doubtful else ""
        if sales_wait := bool(selling - doubtful) and sales_lean_on_purchases(model, outlook, exact):
            held = held or "sales wait for the purchases that free their water"
        if (buying if sales_wait else self._untraded) <= doubtful:
            return Proposal(held=held)

        plan = plan_of(state, model, outlook, in_lots(model, problem, exact).x)
        sure = tuple(trade for trade in plan.trades if trade.period not in doubtful)
        trades, transfers = netted(sure) if self._policy.commitment == "netted" else (sure, ())
        trades = tuple(trade for trade in trades if trade.side == "buy" or not sales_wait)
        pulls_quotes = bool(state.resting) and not self._quoter.fits(model, exact.x)
        return Proposal(plan, trades, transfers, held, pulls_quotes)

    def advise(self, state: State) -> Plan | None:
        if (modes := self._modes_for(state)) is None:
            if self._modes and state.horizon() != self._prepared and state.horizon():
                # Nothing is traded until the MILP has seen the new periods, so this is the time to grow the LP.
                self._prepared = state.horizon()
                settle(self._trading, self._trading.load(self._outlook(state).inputs), self._modes)
            return None
        model, is_searched = self._adviser.model, self._searched_revision == state.revision
        if (advised := self._adviser.advise(self._lookout.firm(state), modes, self._untraded, is_searched)) is None:
            return None
        plan, self._lookout.river = plan_of(state, model, advised.outlook, advised.solution.x), model.river
        self._ladders.follow(advised.outlook, plan.unit_mw, advised.solution.modes)
        return plan

    @property
    def last_advice(self) -> Advised | None:
        return self._adviser.last

    def _advised(self, state: State) -> Advised | None:
        """The last advice, unless it is for another horizon."""
        last = self._adviser.last
        return last if last and last.inputs.periods == state.horizon() else None

    def rebalance(self, state: State) -> Running | None:
        advised = self._advised(state)
        return self._running.rebalance(state, advised.solution.modes if advised else None) if self._running else None

    def quotes(self, state: State) -> Sequence[Quote] | None:
        return self._quoter.quotes(state, self._advised(state), self._untraded) if self._policy.trades else None

    def search_job(self, state: State) -> Callable[[], Solved] | None:
        if not state.horizon():
            return None
        self._search_lookout.river = self._lookout.river
        outlook = self._search_lookout.exposed(state, self._policy.trades)
        incumbent, in_force, revision = self._modes, self._modes_for(state), state.revision
        margin_eur = state.portfolio.trading.switch_margin_eur
        hurry = self._waiting or in_force is None
        hurry &= outlook.inputs.available_mw.size > SMALL_UNIT_PERIODS

        def search() -> Solved:
            model = self._search.model
            self._search.effort = replace(self._effort, nodes=0) if hurry else self._effort
            problem = model.load(outlook.inputs)
            found = self._search.run(problem, incumbent)
            if in_force and margin_eur:
                found = unless_barely_better(model, problem, found, in_force, margin_eur)
            levels = worst_levels(trades_of(model, outlook, found.solution.x))
            return Solved(
                revision=revision,
                periods=list(outlook.inputs.periods),
                choices=found.solution.modes.choices(),
                trades=[(*where, *level) for where, level in levels.items()],
                gap_eur=found.gap_eur,
            )

        return search

    def adopt(self, state: State, solved: Solved) -> None:
        found = Modes.from_choices(self._lookout.river.points, solved.periods, solved.choices)
        self._searched_revision = solved.revision
        self._confirmed = {(period, side): (price, mw) for period, side, price, mw in solved.trades}
        held = self._modes_for(state)
        if held and solved.revision != state.revision:
            if found.periods == held.periods and np.array_equal(found.span(), held.on(found.points).span()):
                return
            # The world has moved on since the search began, so its answer must prove itself.
            problem = self._trading.load(self._outlook(state).inputs)
            if settle(self._trading, problem, held).cost < settle(self._trading, problem, found).cost:
                return
        self._modes = found
        self._untraded = {period for period, _ in self._confirmed}

    def ladder_job(self, state: State) -> Iterator[MarginalCost] | None:
        return self._ladders.job(state.now)

    def urgent(self) -> AbstractContextManager[None]:
        return self._right_of_way.taken()

    def interrupt(self) -> None:
        self._search.interrupt()
        self._ladders.interrupt()
