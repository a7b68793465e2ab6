"""The built-in `Planner`. A warm LP answers each update at once, and a MILP follows with the on/off decisions."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import partial
from math import inf

import numpy as np

from headrace.agent.domain.commands import MarginalCost
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import DispatchPlan, OrderIntent, OwnCost, Proposal, Quote, Running
from headrace.agent.domain.planner import Solved
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.state import State
from headrace.strategies.hydro.river import River
from headrace.strategies.intraday.dispatch.adviser import AdvisedDispatch, Adviser
from headrace.strategies.intraday.dispatch.running_period import RunningPeriodBalancer
from headrace.strategies.intraday.inputs.input_builder import InputBuilder
from headrace.strategies.intraday.inputs.intraday_inputs import IntradayInputs
from headrace.strategies.intraday.marginal_cost.live_ladders import LiveLadders
from headrace.strategies.intraday.plan_readout import plan_of
from headrace.strategies.intraday.policies import PROACTIVE, Policy
from headrace.strategies.intraday.quoting.quoter import Quoter
from headrace.strategies.intraday.trading.no_trade_baseline import Baseline
from headrace.strategies.intraday.trading.own_cost import own_costs
from headrace.strategies.intraday.trading.trader import Trader
from headrace.strategies.intraday.unit_commitment import SearchRequest, UnitCommitment
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.solvers.fixed_commitment_lp import solve_fixed_commitment
from headrace.strategies.model.solvers.search import Effort
from headrace.strategies.model.solvers.solver_priority import SolverPriority

LIVE = Effort(gap_share=1e-4, nodes=50, seconds=2.0)
BACKTEST = Effort(gap_share=1e-4)
SMALL_UNIT_PERIODS = 50
"""Up to this size SCIP is quick enough to use even while orders wait for its answer."""
REEXAMINE_SECONDS = 900.0
"""For so long, the search does not try again to avoid an imbalance that it could not."""


class IntradayPlanner:
    def __init__(self, portfolio: Portfolio, effort: Effort, policy: Policy = PROACTIVE) -> None:
        river, groups = River(portfolio), policy.groups(portfolio)
        self._policy = policy
        self._input_builder = InputBuilder(river, groups, portfolio.trading)
        self._search_input_builder = InputBuilder(river, groups, portfolio.trading)
        """Searches start at moments that the journal does not record, so they must not touch the other's caches."""
        self._solver_priority = SolverPriority()
        self._adviser = Adviser(Model(river, groups))
        self._quoter = Quoter(self._adviser.model)
        self._trader = Trader(Model(river, groups), policy, self._quoter.fits)
        self._running = RunningPeriodBalancer(self._input_builder, Model(river, groups)) if len(groups) == 1 else None
        self._search = UnitCommitment(Model(river, groups, self._solver_priority.wait_for_fast_path), effort)
        self._ladders = LiveLadders(river, self._solver_priority.wait_for_fast_path)
        self._searched_revision, self._examined_at = -1, 0.0
        self._prepared_horizon: tuple[PeriodStart, ...] = ()

    def _intraday_inputs(self, state: State) -> IntradayInputs:
        return self._input_builder.for_trading(state, with_books=self._policy.trades)

    def _modes_for(self, state: State) -> Modes | None:
        """The on/off decisions, once the MILP has made them for the whole horizon."""
        horizon, modes = state.horizon(), self._trader.modes
        return modes if horizon and modes and (modes.periods == horizon or set(horizon) <= set(modes.periods)) else None

    def propose(self, state: State) -> Proposal:
        if not self._policy.trades or not state.may_trade():
            return Proposal()
        if (modes := self._modes_for(state)) is None:
            return Proposal(held="the units are being scheduled for new periods")
        intraday = self._intraday_inputs(state)
        proposal = self._trader.propose(state, intraday, modes, is_searched=self._searched_revision == state.revision)
        self._input_builder.river = self._trader.model.river
        if self.awaits_search and intraday.inputs.available_mw.size > SMALL_UNIT_PERIODS:
            self._search.hurry()
        return proposal

    @property
    def awaits_search(self) -> bool:
        return self._trader.awaits_search

    def advise(self, state: State) -> DispatchPlan | None:
        trader = self._trader
        if (modes := self._modes_for(state)) is None:
            if trader.modes and state.horizon() != self._prepared_horizon and state.horizon():
                # Nothing is traded until the MILP has seen the new periods, so the LP is extended to them now.
                self._prepared_horizon = state.horizon()
                problem = trader.model.load(self._intraday_inputs(state).inputs)
                solve_fixed_commitment(trader.model, problem, trader.modes)
            return None
        if trader.pending_periods:
            modes = self._baseline(state, modes).solution.modes
        model, is_searched = self._adviser.model, self._searched_revision == state.revision
        advised = self._adviser.advise(self._input_builder.for_dispatch(state), modes, is_searched=is_searched)
        if advised is None:
            return None
        plan = plan_of(state, model, advised.intraday, advised.solution.x)
        self._input_builder.river = model.river  # Its curves may have been derived anew, for other heads.
        trader.baseline.take_advice(advised.solution.modes)
        self._ladders.follow(advised.intraday, plan.unit_mw, advised.solution.modes)
        return plan

    def _baseline(self, state: State, modes: Modes) -> Baseline:
        trader, inputs = self._trader, self._intraday_inputs(state).inputs
        traded = np.isin(inputs.periods, list(trader.pending_periods))
        return trader.baseline.get(trader.model, trader.model.load(inputs), modes, traded)

    @property
    def last_advice(self) -> AdvisedDispatch | None:
        return self._adviser.last

    def _advised(self, state: State) -> AdvisedDispatch | None:
        """The last advice, unless it is for another horizon."""
        last = self._adviser.last
        return last if last and last.inputs.periods == state.horizon() else None

    def rebalance(self, state: State) -> Running | None:
        if self._running is None or state.held.any_in(state.past()[-1]):
            return None
        advised = self._advised(state)
        return self._running.rebalance(state, advised.solution.modes if advised else None)

    def own_costs(self, state: State, trades: Sequence[OrderIntent]) -> list[OwnCost]:
        advised, modes = self._advised(state), self._modes_for(state)
        if advised and all(trade.rests for trade in trades):
            self._adviser.model.load(advised.inputs)
            return own_costs(self._adviser.model, advised.solution.x, trades)
        assert modes, "nothing is proposed before the units are scheduled"
        costs = own_costs(self._trader.model, self._baseline(state, modes).solution.x, trades)
        # A leg that loses by itself is paid for by the others, and must not count as a loss.
        return [
            cost._replace(break_even_eur_mwh=inf) if trade in self._trader.subsidised else cost
            for trade, cost in zip(trades, costs, strict=True)
        ]

    def quotes(self, state: State) -> Sequence[Quote] | None:
        if not self._policy.trades:
            return None
        return self._quoter.quotes(state, self._advised(state), self._trader.pending_periods)

    def search_job(self, state: State) -> Callable[[], Solved] | None:
        if not state.horizon():
            return None
        self._search_input_builder.river = self._input_builder.river
        intraday = self._search_input_builder.for_trading(state, with_books=self._policy.trades)
        trader, in_force = self._trader, self._modes_for(state)
        is_large = intraday.inputs.available_mw.size > SMALL_UNIT_PERIODS
        if abs(state.now - self._examined_at) >= REEXAMINE_SECONDS or not trader.baseline.examined:
            self._examined_at, examined = state.now, {}
        else:
            examined = trader.baseline.examined
        request = SearchRequest(
            intraday=intraday,
            revision=state.revision,
            incumbent=trader.modes,
            in_force=in_force,
            baseline_modes=trader.baseline.modes,
            examined=examined,
            legs=trader.legs.sent,
            is_urgent=is_large and (self.awaits_search or in_force is None),
        )
        return partial(self._search.solve, request)

    def adopt(self, state: State, solved: Solved) -> None:
        trader, points, in_force = self._trader, self._input_builder.river.points, self._modes_for(state)
        found = Modes.from_choices(points, solved.periods, solved.choices)
        untraded = Modes.from_choices(points, solved.periods, solved.untraded_choices or solved.choices)
        is_current = in_force is None or solved.revision == state.revision
        self._searched_revision = solved.revision
        trader.confirmed = {(period, side): (price, mw) for period, side, price, mw in solved.trades}
        trader.baseline.take_search_result(untraded, dict(solved.unavoidable_mw), is_current=is_current)
        if in_force and not is_current:
            if found.periods == in_force.periods and np.array_equal(found.span(), in_force.on(found.points).span()):
                return
            # The state has changed since the search began, so its answer is taken only if it is still no worse.
            model = trader.model
            problem = model.load(self._intraday_inputs(state).inputs)
            if solved.unavoidable_mw or trader.legs.sent or np.any(model.inputs.water_margin_mm3):
                problem = self._baseline(state, in_force).trading_problem(model, problem, trader.legs.sent)
            old, new = (solve_fixed_commitment(model, problem, modes) for modes in (in_force, found))
            if old.cost < new.cost:
                return
        trader.modes, trader.pending_periods = found, {period for period, _ in trader.confirmed}

    def ladder_job(self, state: State) -> Iterator[MarginalCost] | None:
        return self._ladders.job(state.now)

    def urgent(self) -> AbstractContextManager[None]:
        return self._solver_priority.fast_path()

    def interrupt(self) -> None:
        self._search.interrupt()
        self._ladders.interrupt()
