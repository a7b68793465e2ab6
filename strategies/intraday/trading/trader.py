"""The fast path: what to trade now, by LP, with the on/off decisions that the unit-commitment search last made."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import OrderIntent, Proposal
from headrace.agent.domain.state import State
from headrace.strategies.intraday.inputs.intraday_inputs import IntradayInputs
from headrace.strategies.intraday.plan_readout import plan_of, traded_periods
from headrace.strategies.intraday.policies import Policy
from headrace.strategies.intraday.trading.first_legs import first_legs
from headrace.strategies.intraday.trading.leg_tracker import LegTracker
from headrace.strategies.intraday.trading.netting import netted
from headrace.strategies.intraday.trading.no_trade_baseline import Baseline, BaselineCache
from headrace.strategies.intraday.trading.trade_filters import (
    Confirmed,
    periods_awaiting_search,
    sales_need_purchases_in_flight,
)
from headrace.strategies.intraday.trading.trade_validation import Approved, TradeValidator
from headrace.strategies.model.forced_imbalance import closing_first, repriced
from headrace.strategies.model.lots import in_lots, nearest_lots
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.fixed_commitment_lp import Solution, solve_fixed_commitment

NEAR_GATE_SECONDS = 300
"""So near the gate, an imbalance that the search has not examined counts as unavoidable."""
LEAST_REMAINDER_MW = 0.15
"""A lot and a half. What is left of a trade after its first leg is only rounding unless it exceeds this."""
_WAITS_FOR_LEGS = "orders wait for those that they depend on"


class Trader:
    def __init__(self, model: Model, policy: Policy, quotes_fit: Callable[[Model, Floats], bool]) -> None:
        self.model, self.baseline, self.legs = model, BaselineCache(), LegTracker()
        self._policy, self._quotes_fit = policy, quotes_fit
        self._hydro_groups = {g.name for g in model.groups if model.river.portfolio.plants.keys() & g.assets}
        self.modes: Modes | None = None
        self.confirmed: Confirmed = {}
        self.pending_periods: set[PeriodStart] = set()
        """The periods in which `modes` may count on trades that have not been made."""
        self.awaits_search = False
        self.subsidised: set[OrderIntent] = set()
        """The orders of the last proposal that other legs pay for."""

    def propose(self, state: State, intraday: IntradayInputs, modes: Modes, *, is_searched: bool) -> Proposal:
        """`is_searched` says that the MILP has seen this very state."""
        model, periods = self.model, intraday.inputs.periods
        self.legs.forget_unfilled(state)
        problem, candidate = self._solve(model.load(intraday.inputs), modes)
        traded = traded_periods(model, candidate.x)
        self.modes, self.pending_periods, self.awaits_search = candidate.modes, _flagged(periods, traded), False
        if not self.pending_periods:
            return Proposal()

        baseline = self.baseline.get(model, problem, candidate.modes, traded)
        holds = {} if is_searched else self._holds_for_search(state, candidate, baseline)
        self.awaits_search = bool(holds)
        holds |= self._holds_for_answers(intraday, candidate)
        held, withheld = next(iter(holds.values()), ""), np.isin(periods, list(holds))
        if self.pending_periods <= holds.keys():
            return Proposal(held=held)

        validator = TradeValidator(model, problem, repriced(model, problem, baseline.solution), candidate)
        if (approved := validator.approve(withheld)) is None:
            if validator.pays(candidate):
                return Proposal(held=held or "the trades risk too much in their first leg")
            return Proposal(held=held or "the trades do not beat the plan without them")

        proposal = self._proposal(state, intraday, approved)
        self._note_legs(state, proposal, approved)
        following = _flagged(periods, self._left_to_trade(candidate, proposal.trades)) - holds.keys()
        self.legs.note_sequence(
            sent={trade.period for trade in proposal.trades},
            following=following,
            in_flight=_flagged(periods, intraday.is_in_flight),
        )
        if not following or not validator.pays(candidate):
            return replace(proposal, held=held)
        everything = Approved(problem, candidate, traded & ~withheld, switches=[])
        with_later_legs = partial(self._proposal, state, intraday, everything)
        return replace(proposal, held=held or _WAITS_FOR_LEGS, with_later_legs=with_later_legs)

    def _solve(self, problem: Problem, modes: Modes) -> tuple[Problem, Solution]:
        """A plan that trades nothing even to avoid a penalty needs no baseline, which saves most updates a solve."""
        model, at_penalties = self.model, None
        if (baseline := self.baseline.cached(model)) is None:
            at_penalties = solve_fixed_commitment(model, problem, modes)
            if not (traded := traded_periods(model, at_penalties.x)).any():
                return problem, at_penalties
            baseline = self.baseline.get(model, problem, at_penalties.modes, traded)
        priced = baseline.trading_problem(model, problem, self.legs.sent)
        if at_penalties is not None and priced is problem:
            return problem, at_penalties
        _, solution = closing_first(model, priced, solve_fixed_commitment(model, priced, modes))
        return priced, solution

    def _holds_for_search(self, state: State, candidate: Solution, baseline: Baseline) -> dict[PeriodStart, str]:
        """The periods that wait for the unit-commitment search, each with the reason."""
        gate = state.portfolio.market.gate_closure
        urgent = {
            period for period in baseline.unavoidable_by_period() if gate(period) - state.now <= NEAR_GATE_SECONDS
        }
        is_unexamined = baseline.has_unexamined_imbalance(self.baseline.examined)
        waiting = periods_awaiting_search(self.model, candidate, self.confirmed, is_unexamined=is_unexamined)
        return dict.fromkeys(waiting - urgent, "starting or stopping a unit may be cheaper than trading")

    def _holds_for_answers(self, intraday: IntradayInputs, candidate: Solution) -> dict[PeriodStart, str]:
        """The periods that wait for the venue's answer to an order in flight, each with the reason."""
        model, periods = self.model, intraday.inputs.periods
        waiting = self.legs.waiting(_flagged(periods, intraday.is_in_flight))
        holds = dict.fromkeys(waiting & self.pending_periods, _WAITS_FOR_LEGS)
        if sales_need_purchases_in_flight(model, intraday, candidate):
            selling = _flagged(periods, nearest_lots(candidate.x[model.market.sell]).sum(axis=0) > 0)
            holds |= dict.fromkeys(selling, "sales wait for the purchases that free their water")
        return holds

    def _proposal(self, state: State, intraday: IntradayInputs, approved: Approved) -> Proposal:
        model, periods, hours = self.model, intraday.inputs.periods, state.portfolio.market.period_hours
        plan = plan_of(state, model, intraday, in_lots(model, approved.problem, approved.solution).x)
        without_switch, trades = _flagged(periods, approved.periods), []
        for package in approved.switches:
            own_periods = _flagged(periods, package.periods)
            own_trades = [trade for trade in plan.trades if trade.period in own_periods]
            trades += first_legs(own_trades, package.gain_eur / hours, self._hydro_groups)
            without_switch -= own_periods
        trades += [trade for trade in plan.trades if trade.period in without_switch]
        trades.sort(key=plan.trades.index)
        sent, transfers = netted(trades) if self._policy.commitment == "netted" else (tuple(trades), ())
        pulls_quotes = bool(state.resting) and not self._quotes_fit(model, approved.solution.x)
        return Proposal(plan, sent, transfers, pulls_quotes=pulls_quotes)

    def _note_legs(self, state: State, proposal: Proposal, approved: Approved) -> None:
        periods, trades = self.model.inputs.periods, proposal.trades
        self.subsidised = {trade for trade in trades if approved.loses_alone or self.legs.is_under_way(trade.period)}
        switching = {period for package in approved.switches for period in _flagged(periods, package.periods)}
        self.legs.note_switch_legs(
            state, (trade for trade in trades if trade.period in switching and trade.group in self._hydro_groups)
        )

    def _left_to_trade(self, candidate: Solution, sent: tuple[OrderIntent, ...]) -> Flags:
        """The periods in which the candidate trades more than was sent."""
        if not sent:
            return traded_periods(self.model, candidate.x)
        mw = np.abs(nearest_lots(self.model.traded_mw(candidate.x))).sum(axis=0)
        for trade in sent:
            mw[self.model.inputs.periods.index(trade.period)] -= to_mw(trade.kw)
        return np.asarray(mw > LEAST_REMAINDER_MW)


def _flagged(periods: tuple[PeriodStart, ...], flags: Flags) -> set[PeriodStart]:
    return {periods[t] for t in np.flatnonzero(flags)}
