"""The fast answer: what to trade now, with each unit's on/off decisions as the search left them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import OrderIntent, Proposal
from headrace.agent.domain.state import State
from headrace.strategies.intraday.inputs.intraday_inputs import IntradayInputs
from headrace.strategies.intraday.plan_readout import plan_of
from headrace.strategies.intraday.policies import Policy, netted
from headrace.strategies.intraday.trading.first_legs import first_legs
from headrace.strategies.intraday.trading.no_trade_baseline import Baseline, BaselineCache, unexamined
from headrace.strategies.intraday.trading.trade_filters import Confirmed, doubtful_periods, sales_lean_on_purchases
from headrace.strategies.intraday.trading.trade_validation import Approved, TradeValidator
from headrace.strategies.model.forced_imbalance import closing_first, repriced
from headrace.strategies.model.lots import in_lots, nearest_lots
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.fixed_commitment_lp import Solution, solve_fixed_commitment

NEAR_GATE_SECONDS = 300
"""So near the gate, an imbalance that the search has not examined counts as unavoidable."""
LEG_SECONDS = 30.0
"""For so long after a leg, the start or stop that it began is under way."""


class Trader:
    def __init__(self, model: Model, policy: Policy, quotes_fit: Callable[[Model, Floats], bool]) -> None:
        self.model, self.baseline = model, BaselineCache()
        self._policy, self._quotes_fit = policy, quotes_fit
        self._hydro_groups = {g.name for g in model.groups if model.river.portfolio.plants.keys() & g.assets}
        self.modes: Modes | None = None
        self.confirmed: Confirmed = {}
        self.untraded: set[PeriodStart] = set()
        """Where the modes may count on trades that have not been made."""
        self.awaits_search = False
        self._legs: dict[PeriodStart, tuple[int, list[OrderIntent]]] = {}
        """For each period with a start or stop under way: the position before it, and the legs that were sent."""
        self.subsidised: set[OrderIntent] = set()
        """Those of the last proposal that other legs pay for."""
        self._legs_sent_at = 0.0
        self._leading: set[PeriodStart] = set()
        self._following: set[PeriodStart] = set()
        """Nothing is traded in these while an order is in flight in one of the leading periods."""

    @property
    def legs(self) -> tuple[OrderIntent, ...]:
        return tuple(leg for _, legs in self._legs.values() for leg in legs)

    def propose(self, state: State, intraday: IntradayInputs, modes: Modes, is_searched: bool) -> Proposal:
        """`is_searched` says that the MILP has seen this very state."""
        model, periods = self.model, intraday.inputs.periods
        self._keep_filled_legs(state)
        problem, wanted = self._solve(model.load(intraday.inputs), modes)
        traded = self._trades_in(wanted)
        self.modes, self.untraded, self.awaits_search = wanted.modes, _named(periods, traded), False
        if not self.untraded:
            return Proposal()
        baseline = self.baseline.of(model, problem, wanted.modes, traded)
        doubts = {} if is_searched else self._doubts(state, wanted, baseline)
        self.awaits_search = bool(doubts)
        flying = _named(periods, intraday.is_in_flight)
        if flying & self._leading:
            doubts |= dict.fromkeys(self._following & self.untraded, "orders wait for those that they depend on")
        if sales_lean_on_purchases(model, intraday, wanted):
            selling = _named(periods, nearest_lots(wanted.x[model.market.sell]).sum(axis=0) > 0)
            doubts |= dict.fromkeys(selling, "sales wait for the purchases that free their water")
        held, withheld = next(iter(doubts.values()), ""), np.isin(periods, list(doubts))
        if self.untraded <= doubts.keys():
            return Proposal(held=held)
        validator = TradeValidator(model, problem, repriced(model, problem, baseline.solution), wanted)
        if (approved := validator.approve(withheld)) is None:
            cause = (
                "risk too much in their first leg" if validator.pays(wanted) else "do not beat the plan without them"
            )
            return Proposal(held=held or f"the trades {cause}")
        proposal = self._proposal(state, intraday, approved)
        self._note_legs(state, proposal, approved)
        sent = {trade.period for trade in proposal.trades}
        following = _named(periods, self._trades_in(wanted, less=proposal.trades)) - doubts.keys()
        if following or not flying & self._leading:
            self._leading = sent | (self._leading & flying)
            self._following = following | (self._following if flying & self._leading else set())
        if not following or not validator.pays(wanted):
            return replace(proposal, held=held)
        whole = partial(self._proposal, state, intraday, Approved(problem, wanted, traded & ~withheld, []))
        return replace(proposal, held=held or "orders wait for those that they depend on", with_later_legs=whole)

    def _keep_filled_legs(self, state: State) -> None:
        """A leg that has missed, or was never sent, leaves its period's position as it was."""
        if abs(state.now - self._legs_sent_at) > LEG_SECONDS:
            self._legs = {}
        self._legs = {
            period: (before_kw, legs)
            for period, (before_kw, legs) in self._legs.items()
            if _exposure_kw(state, period) != before_kw
        }

    def _note_legs(self, state: State, proposal: Proposal, approved: Approved) -> None:
        self.subsidised = {trade for trade in proposal.trades if approved.is_stake or trade.period in self._legs}
        switching = {period for deal in approved.switches for period in _named(self.model.inputs.periods, deal.periods)}
        for trade in proposal.trades:
            if trade.period in switching and trade.group in self._hydro_groups:
                self._legs.setdefault(trade.period, (_exposure_kw(state, trade.period), []))[1].append(trade)
                self._legs_sent_at = state.now

    def _solve(self, problem: Problem, modes: Modes) -> tuple[Problem, Solution]:
        """A plan that trades nothing even to avoid a penalty needs no baseline, which saves most updates a solve."""
        model = self.model
        if (baseline := self.baseline.kept(model)) is None:
            wanted = solve_fixed_commitment(model, problem, modes)
            if not (traded := self._trades_in(wanted)).any():
                return problem, wanted
            baseline = self.baseline.of(model, problem, wanted.modes, traded)
            if baseline.terms(model, problem, self.legs) is problem:
                return problem, wanted
        priced = baseline.terms(model, problem, self.legs)
        return priced, closing_first(model, priced, solve_fixed_commitment(model, priced, modes))[1]

    def _trades_in(self, solution: Solution, less: tuple[OrderIntent, ...] = ()) -> Flags:
        mw, periods = np.abs(nearest_lots(self.model.traded_mw(solution.x))).sum(axis=0), self.model.inputs.periods
        for trade in less:
            mw[periods.index(trade.period)] -= trade.kw / 1000
        return np.asarray(mw > (0.15 if less else 0.0))

    def _doubts(self, state: State, wanted: Solution, baseline: Baseline) -> dict[PeriodStart, str]:
        """The periods that wait for the search, and why."""
        gate, forced = state.portfolio.market.gate_closure, baseline.by_period()
        urgent = {period for period in forced if gate(period) - state.now <= NEAR_GATE_SECONDS}
        is_strained = bool(unexamined(baseline, self.baseline.examined))
        waiting = doubtful_periods(self.model, wanted, self.confirmed, is_strained) - urgent
        return dict.fromkeys(waiting, "starting or stopping a unit may be cheaper than trading")

    def _proposal(self, state: State, intraday: IntradayInputs, approved: Approved) -> Proposal:
        model, periods, hours = self.model, intraday.inputs.periods, state.portfolio.market.period_hours
        plan = plan_of(state, model, intraday, in_lots(model, approved.problem, approved.solution).x)
        free, trades = _named(periods, approved.periods), []
        for deal in approved.switches:
            own = _named(periods, deal.periods)
            trades += first_legs([t for t in plan.trades if t.period in own], deal.gain_eur / hours, self._hydro_groups)
            free -= own
        trades += [trade for trade in plan.trades if trade.period in free]
        trades.sort(key=plan.trades.index)
        sent, transfers = netted(trades) if self._policy.commitment == "netted" else (tuple(trades), ())
        pulls_quotes = bool(state.resting) and not self._quotes_fit(model, approved.solution.x)
        return Proposal(plan, sent, transfers, pulls_quotes=pulls_quotes)


def _exposure_kw(state: State, period: PeriodStart) -> int:
    return sum(own.filled_kw + own.selling_kw - own.buying_kw for own in state.positions.get(period, {}).values())


def _named(periods: tuple[PeriodStart, ...], flags: Flags) -> set[PeriodStart]:
    return {periods[t] for t in np.flatnonzero(flags)}
