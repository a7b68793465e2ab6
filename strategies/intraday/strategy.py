"""The optimiser with two speeds, behind the engine's Strategy protocol."""

from collections.abc import Callable, Iterator

import numpy as np

from agent.domain.commands import MarginalCost
from agent.domain.lots import LOT_MW
from agent.domain.periods import Period
from agent.domain.plan import Plan, Proposal
from agent.domain.portfolio import Portfolio
from agent.domain.state import State
from agent.domain.strategy import Solved
from strategies.hydro.river import River
from strategies.intraday.caution import Confirmed, needs_the_milp, sales_lean_on_purchases, worst_levels
from strategies.intraday.ladder_feed import LadderFeed
from strategies.intraday.outlook import Outlook, outlook_of
from strategies.intraday.policies import PROACTIVE, Policy, netted
from strategies.intraday.readout import plan_of, trades_of
from strategies.model.lots import in_lots
from strategies.model.model import Model
from strategies.model.modes import Modes
from strategies.model.search import Effort, Search
from strategies.model.settle import settle

LIVE = Effort(gap_share=1e-4, nodes=200, seconds=3.0)
BACKTEST = Effort(gap_share=1e-4)
REPAIR = Effort(gap_share=1e-5)


class Intraday:
    def __init__(self, portfolio: Portfolio, effort: Effort, policy: Policy = PROACTIVE) -> None:
        self._policy = policy
        self._river = River(portfolio)
        self._groups = policy.groups(portfolio)
        self._trading = Model(self._river, self._groups)
        self._advising = Model(self._river, self._groups)
        self._search = Search(Model(self._river, self._groups), effort)
        self._ladders = LadderFeed(self._river)
        self._modes: Modes | None = None
        self._searched_revision = -1
        self._confirmed: Confirmed = {}
        self._untraded: set[Period] = set()

    def _outlook(self, state: State, firm: bool = False) -> Outlook:
        trading = self._policy.trades and not firm and not state.halted
        return outlook_of(state, self._river, self._groups, firm=firm, trading=trading)

    def _modes_for(self, state: State) -> Modes | None:
        """The on/off decisions, once the MILP has made them for the whole horizon."""
        horizon = state.horizon()
        return self._modes if horizon and self._modes and set(horizon) <= set(self._modes.periods) else None

    def propose(self, state: State) -> Proposal:
        if not state.books or state.halted or not self._policy.trades or not state.horizon():
            return Proposal()
        if (modes := self._modes_for(state)) is None:
            return Proposal(held="the units are being scheduled for new periods")
        model, outlook = self._trading, self._outlook(state)
        problem = model.load(outlook.inputs)
        exact = settle(model, problem, modes)
        self._modes, self._river = exact.modes, model.river
        wanted = trades_of(model, outlook, exact.x)
        self._untraded = {trade.period for trade in wanted}
        if not wanted:
            return Proposal()
        if self._searched_revision != state.revision and needs_the_milp(model, exact, wanted, self._confirmed):
            return Proposal(held="starting or stopping a unit may be cheaper than trading")

        solution = in_lots(model, problem, exact)
        plan = plan_of(state, model, outlook, solution.x)
        trades, transfers = netted(plan.trades) if self._policy.commitment == "netted" else (plan.trades, ())
        held = ""
        if any(t.side == "sell" for t in trades) and sales_lean_on_purchases(model, outlook, solution):
            trades = tuple(trade for trade in trades if trade.side == "buy")
            held = "sales wait for the purchases that free their water"
        return Proposal(plan, trades, transfers, held)

    def advise(self, state: State) -> Plan | None:
        if (modes := self._modes_for(state)) is None:
            return None
        model, outlook = self._advising, self._outlook(state, firm=True)
        problem = model.load(outlook.inputs)
        solution = settle(model, problem, modes)
        # The modes count on trades that may not have filled. Where that shows, decide again without them.
        unfilled = self._untraded | {
            period
            for period, groups in state.positions.items()
            if any(position.selling_kw or position.buying_kw for position in groups.values())
        }
        unsure = np.isin(outlook.inputs.periods, list(unfilled))
        if self._searched_revision != state.revision:
            unsure |= (model.forced_mw(solution.x) > LOT_MW) | (model.broken(solution.x) > 1e-6)
        if unsure.any():
            free = np.broadcast_to(unsure, solution.modes.segment.shape)
            solution = Search(model, REPAIR).run(problem, solution.modes, free).solution
        plan, self._river = plan_of(state, model, outlook, solution.x), model.river
        self._ladders.follow(outlook, plan.unit_mw, solution.modes)
        return plan

    def search_job(self, state: State) -> Callable[[], Solved] | None:
        if not state.horizon():
            return None
        outlook, incumbent, revision = self._outlook(state), self._modes, state.revision

        def search() -> Solved:
            model = self._search.model
            found = self._search.run(model.load(outlook.inputs), incumbent)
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
        found = Modes.from_choices(self._river.points, solved.periods, solved.choices)
        self._searched_revision = solved.revision
        self._confirmed = {(period, side): (price, mw) for period, side, price, mw in solved.trades}
        held = self._modes_for(state)
        if held and solved.revision != state.revision:
            # The world has moved on since the search began, so its answer must prove itself.
            problem = self._trading.load(self._outlook(state).inputs)
            if settle(self._trading, problem, held).cost < settle(self._trading, problem, found).cost:
                return
        self._modes = found
        self._untraded = {period for period, _ in self._confirmed}

    def ladder_job(self, state: State) -> Iterator[MarginalCost] | None:
        return self._ladders.job(state.now)

    def interrupt(self) -> None:
        self._search.interrupt()
        self._ladders.interrupt()
