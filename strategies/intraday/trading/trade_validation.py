"""Which of a plan's trades may go out now: those that beat the baseline even if every other order fails.

The plan is taken apart into *deals*. A deal is one period's trades, or those of a stretch of periods in which a unit
starts or stops for trades on one side. Each is solved by itself, from the baseline, by warm LPs alone.
"""

from dataclasses import dataclass, replace

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats, Ints
from headrace.agent.domain.lots import LOT_MW
from headrace.strategies.intraday.trading.no_trade_baseline import mixed, stretches, switched
from headrace.strategies.model.constraints.penalties import RELUCTANCE_EUR_MWH
from headrace.strategies.model.lots import nearest_lots
from headrace.strategies.model.model import Model
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.fixed_commitment_lp import Solution, solve_fixed_commitment

LEAST_GAIN_EUR = 1e-3
MAX_TRIALS = 12
"""In one answer, once a deal has passed. The others are tried when that one has been answered."""
STAKE_EUR_PER_MW = 1.0
"""Of capacity: the most that a first leg may lose if the leg that it makes possible fails."""
WHOLE_STAKE_EUR_PER_MW = 5.0
"""The same for a start or stop, which cannot be cut smaller."""


@dataclass(frozen=True)
class TradeGroup:
    periods: Flags
    solution: Solution
    """A plan with its trades."""
    gain_eur: float
    """Beyond the baseline."""


@dataclass(frozen=True)
class Approved:
    problem: Problem
    solution: Solution
    periods: Flags
    switches: list[TradeGroup]
    """The deals among them whose own orders pay only together."""
    is_stake: bool = False
    """Whether it loses by itself, for the sake of a deal that is to follow."""


@dataclass(frozen=True)
class TradeValidator:
    model: Model
    problem: Problem
    baseline: Solution
    wanted: Solution

    def approve(self, withheld: Flags) -> Approved | None:
        """Nothing is traded in the `withheld` periods, and nothing that needs a trade in them."""
        traded, switches = self._trades_in(self.wanted), switched(self.wanted.modes, self.baseline.modes)
        if self.pays(self.wanted) and not switches.any() and self._periods_are_independent():
            return Approved(self.problem, self.wanted, traded & ~withheld, [])
        every = _deals(traded, nearest_lots(self.model.traded_mw(self.wanted.x)).sum(axis=0), switches)
        free = [periods for periods in every if not withheld[periods].any()]
        if len(every) == 1:
            deal = self._deal(every[0], self.wanted)
            return self._approved([deal], deal) if free and self.pays(self.wanted) else None
        passed: list[TradeGroup] = []
        for tried, periods in enumerate(free):
            if passed and tried >= MAX_TRIALS:
                break
            if self.pays((deal := self._alone(periods, self.wanted.x)).solution):
                passed.append(deal)
        if passed:
            return self._together(passed)
        return self._first_stake(free) if len(free) == len(every) and self.pays(self.wanted) else None

    def pays(self, solution: Solution) -> bool:
        return bool(self._trades_in(solution).any()) and solution.cost < self.baseline.cost - LEAST_GAIN_EUR

    def _trades_in(self, solution: Solution) -> Flags:
        return np.asarray(nearest_lots(self.model.traded_mw(solution.x)).any(axis=0))

    def _deal(self, periods: Flags, solution: Solution) -> TradeGroup:
        return TradeGroup(periods, solution, self.baseline.cost - solution.cost)

    def _periods_are_independent(self) -> bool:
        """Whether the plan's change to each period is possible with any of the others, or with none."""
        model, river, base = self.model, self.model.river, self.baseline.x
        if model.has_operating_limits or not np.array_equal(self.wanted.modes.span(), self.baseline.modes.span()):
            return False
        change = model.controlled_m3s(self.wanted.x - base)
        nothing = np.zeros_like(model.inputs.inflow_m3s)
        gain = river.net_inflow(nothing, change)
        drawn, added = np.maximum(-gain, 0), np.maximum(gain, 0)
        if river.longest_travel:
            ways = slice(0, river.by_gate.stop)
            drawn = added = (
                river.draws[:, ways] @ np.abs(change) + river.arrivals(np.abs(change), ways)[:, : gain.shape[1]]
            )
        stored = model.water.stored
        below, above = base[stored] - self.problem.lower[stored], self.problem.upper[stored] - base[stored]
        return bool((drawn.cumsum(axis=1) <= below + 1e-6).all() and (added.cumsum(axis=1) <= above + 1e-6).all())

    def _limited(self, periods: Flags, most: Floats) -> Problem:
        """No more is traded than in the solution `most`, and only in these periods."""
        problem = self.problem.copy()
        for columns in (self.model.market.sell, self.model.market.buy):
            problem.upper[columns] = np.maximum(most[columns], 0) * periods
        return problem

    def _alone(self, periods: Flags, most: Floats, bonus_eur_mwh: float = 0.0) -> TradeGroup:
        """With a bonus, as much is traded as can be delivered, whatever it loses."""
        model, problem = self.model, self._limited(periods, most)
        for columns in (model.market.sell, model.market.buy):
            problem.cost[columns] -= bonus_eur_mwh * model.river.portfolio.market.period_hours
        found = solve_fixed_commitment(model, problem, mixed(self.baseline.modes, self.wanted.modes, periods))
        bonus_eur = float(np.vdot(found.x, self.problem.cost - problem.cost))
        return self._deal(periods, replace(found, cost=found.cost + bonus_eur))

    def _together(self, deals: list[TradeGroup]) -> Approved:
        """Deals that pass alone may still compete for water. If they cannot share it, the best goes first."""
        best = max(deals, key=lambda deal: deal.gain_eur)
        if len(deals) > 1:
            most = sum((deal.solution.x * deal.periods for deal in deals), np.zeros_like(self.wanted.x))
            joint = self._alone(np.any([deal.periods for deal in deals], axis=0), most)
            if joint.gain_eur >= best.gain_eur and self.pays(joint.solution):
                return self._approved(deals, joint)
        return self._approved([best], best)

    def _approved(self, deals: list[TradeGroup], joint: TradeGroup) -> Approved:
        switches = switched(joint.solution.modes, self.baseline.modes)
        return Approved(self.problem, joint.solution, joint.periods, [d for d in deals if switches[d.periods].any()])

    def _first_stake(self, every: list[Flags]) -> Approved | None:
        """No deal pays alone, as when water is moved between periods. A little of the least harmful one goes first.

        A sale that lacks its water cannot be delivered alone, so it never goes before the purchase that frees it.
        """
        model, portfolio = self.model, self.model.river.portfolio
        size_mw, options = sum(portfolio.capacity_mw.values()), []
        for periods in every[:MAX_TRIALS]:
            deal = self._alone(periods, self.wanted.x, RELUCTANCE_EUR_MWH)
            mw = float(np.abs(model.traded_mw(deal.solution.x)).sum())
            is_whole = switched(deal.solution.modes, self.baseline.modes).any()
            least_eur = -deal.gain_eur * (1 if is_whole else LOT_MW / max(mw, LOT_MW))
            if mw >= LOT_MW and least_eur <= size_mw * (WHOLE_STAKE_EUR_PER_MW if is_whole else STAKE_EUR_PER_MW):
                options.append((-deal.gain_eur / mw, is_whole, deal))
        if not options:
            return None
        _, is_whole, deal = min(options, key=lambda option: option[0])
        if not is_whole and (share := size_mw * STAKE_EUR_PER_MW / max(-deal.gain_eur, LEAST_GAIN_EUR)) < 1:
            deal = self._alone(deal.periods, deal.solution.x * share, RELUCTANCE_EUR_MWH)
        return replace(self._approved([deal], deal), is_stake=True)


def _deals(traded: Flags, sold_mw: Floats, switches: Flags) -> list[Flags]:
    """Nearest delivery first. A switch in periods with no trade belongs to the deal that is nearest to it."""
    every = np.arange(len(traded))
    spans = [
        *(part for stretch in stretches(switches) for part in _by_side(stretch, sold_mw)),
        *np.flatnonzero(traded & ~switches)[:, None],
    ]
    deals = [np.isin(every, span) for span in sorted(spans, key=min) if traded[span].any()]
    for span in (span for span in spans if not traded[span].any()):
        distances = [np.abs(np.flatnonzero(deal & traded)[:, None] - span).min() for deal in deals]
        deals[int(np.argmin(distances))][span] = True
    return deals


def _by_side(stretch: Ints, sold_mw: Floats) -> list[Ints]:
    """A stop that is bought and the start that is sold after it are two deals, either of which may fail."""
    trading = np.flatnonzero(sold_mw[stretch])
    return np.split(stretch, trading[1:][np.diff(np.sign(sold_mw[stretch][trading])) != 0])
