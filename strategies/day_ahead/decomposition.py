"""The stochastic MILP, solved a scenario at a time.

The relaxations are brought to agree by the alternating direction method of multipliers: each is pulled towards the
nearest volumes that keep the ties, and pays a surcharge on its price for as long as it resists. The surcharges alone
give a bound. Then each scenario in turn gets whole on/off decisions, inside the room that those before it left.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from time import monotonic

import numpy as np

from headrace.agent.domain.arrays import Floats, Ints
from headrace.strategies.day_ahead.bid_coupling import BidCoupling
from headrace.strategies.day_ahead.extensive_form import ExtensiveForm
from headrace.strategies.day_ahead.inputs import DayAheadInputs
from headrace.strategies.day_ahead.scenario_model import AuctionTerms, ScenarioModel, ScenarioResult
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.day_ahead.time_budget import TimeBudget
from headrace.strategies.model.solvers.scip import SolveLimits

GAP_SHARE = 5e-4
"""Of the bid day's turnover. Half the target: the rest is left for the reduction of the matrix."""
STIFFNESS = 0.5
"""The spread of the prices that a group's whole size away from the agreed volume costs."""
SWEEPS = 10
ROUNDS = 4
SMALL_BINARIES = 400
"""Up to this many, SCIP then gets the whole MILP."""
RELAXED_BY, AGREED_BY, PLANNED_BY = 0.45, 0.55, 0.8
"""Shares of the time limit. The rest is for valuing the bid."""


@dataclass(frozen=True)
class StochasticSolution:
    scenarios: Scenarios
    """Those that there was time for."""
    copies: Sequence[ScenarioModel]
    ties: BidCoupling
    outcomes: Sequence[ScenarioResult]
    bound_eur: float
    """Infinite if time ran out before all scenarios were planned."""
    water_eur: Floats
    """The expected worth of one more flow-period in each reservoir and period."""


def solve_scenarios(day_ahead: DayAheadInputs, scenarios: Scenarios, budget: TimeBudget) -> StochasticSolution:
    def first(s: int) -> tuple[ScenarioModel, Floats, float]:
        copy = ScenarioModel(day_ahead, scenarios, s)
        return copy, *copy.relaxed(copy.free)

    likeliest = np.argsort(-scenarios.probability, kind="stable")[: np.count_nonzero(scenarios.probability)]
    copies, sold, earned = zip(*budget.each("Relaxing", first, likeliest.tolist(), RELAXED_BY), strict=True)
    reached = scenarios.only(likeliest[: len(copies)])
    agreement = _Agreement(day_ahead, reached, copies, np.array(sold), float(reached.probability @ earned), budget)
    outcomes = agreement.outcomes()
    if len(outcomes) == len(likeliest):
        return StochasticSolution(reached, copies, agreement.ties, outcomes, agreement.bound_eur, agreement.water_eur)
    reached = reached.only(np.arange(len(outcomes)))
    ties = BidCoupling(reached, day_ahead.base.river.reservoirs, day_ahead.bid_day)
    return StochasticSolution(reached, copies[: len(outcomes)], ties, outcomes, np.inf, agreement.water_eur)


class _Agreement:
    def __init__(
        self,
        day_ahead: DayAheadInputs,
        scenarios: Scenarios,
        copies: Sequence[ScenarioModel],
        sold: Floats,
        bound: float,
        budget: TimeBudget,
    ) -> None:
        self._copies, self._pace, self._probability = copies, budget, scenarios.probability
        self.ties = BidCoupling(scenarios, day_ahead.base.river.reservoirs, day_ahead.bid_day)
        self.bound_eur = bound
        self.water_eur = self._expected([copy.water_eur for copy in copies])
        spot = scenarios.spot[:, day_ahead.bid_day]
        spread = max(float(np.ptp(np.quantile(spot, [0.1, 0.9]))), 5.0)
        self._stiffness = STIFFNESS * spread / copies[0].size_mw[:, None] * self.ties.binding[:, None]
        self._agreed = self.ties.nearest(sold)
        self._excess = sold - self._agreed
        turnover = (
            self._expected(np.abs(spot[:, None] * sold[..., day_ahead.bid_day]).sum(axis=(1, 2))) * day_ahead.hours
        )
        self._gap_eur = max(GAP_SHARE * float(turnover), 0.05)

    def _expected(self, values: Sequence[Floats] | Sequence[float] | Floats) -> Floats:
        return np.tensordot(self._probability, np.array(values), 1)

    def _merit(self, outcomes: Sequence[ScenarioResult]) -> float:
        return float(self._expected([outcome.objective_eur for outcome in outcomes]))

    def _terms(self, s: int) -> AuctionTerms:
        return AuctionTerms(self._agreed[s], -self._stiffness[s] * self._excess[s], self._stiffness[s])

    def outcomes(self) -> list[ScenarioResult]:
        count, best, order = len(self._copies), list[ScenarioResult](), np.arange(len(self._copies))
        for _ in range(ROUNDS):
            began = monotonic()
            self._agree()
            found = self._in_turn(order)
            if len(found) < count:
                return best or [found[s] for s in range(len(found))]
            new = [found[s] for s in range(count)]
            # A scenario that the others left no room for goes first next time.
            order = np.argsort([-outcome.imbalance_mwh for outcome in new], kind="stable")
            self._polish(new)
            gain = self._merit(new) - self._merit(best) if best else np.inf
            best = new if gain > 0 else best
            stalled = gain < self._gap_eur / 4 and not any(outcome.imbalance_mwh for outcome in best)
            if self._is_near(best) or stalled or self._pace.left(PLANNED_BY) < monotonic() - began:
                break
        return self._branched(best)

    def _is_near(self, outcomes: Sequence[ScenarioResult]) -> bool:
        return self.bound_eur - self._merit(outcomes) <= self._gap_eur

    def _agree(self) -> None:
        scenarios, budget = range(len(self._copies)), self._pace
        if not self._excess.any():
            return
        for sweep in range(SWEEPS):
            stage = f"Agreeing, sweep {sweep + 1} of {SWEEPS}"
            found = budget.each(
                stage, lambda s: self._copies[s].relaxed(self._terms(s))[0], scenarios, AGREED_BY - 0.05
            )
            if len(found) < len(scenarios):
                break
            wanted = np.array(found) + self._excess
            self._agreed = self.ties.nearest(wanted)
            self._excess = wanted - self._agreed
        found_eur = budget.each(
            "Bounding",
            lambda s: self._copies[s].relaxed(self._terms(s)._replace(stiffness=0.0))[1],
            scenarios,
            AGREED_BY,
        )
        if len(found_eur) == len(scenarios):
            self.bound_eur = min(self.bound_eur, float(self._expected(found_eur)))
            self.water_eur = self._expected([copy.water_eur for copy in self._copies])

    def _in_turn(self, order: Ints) -> dict[int, ScenarioResult]:
        sold, done, found = self._agreed.copy(), np.zeros(len(order), dtype=bool), dict[int, ScenarioResult]()
        for s in map(int, order):
            if found and self._pace.left(PLANNED_BY) < 0:
                break
            least, most = self.ties.room(s, sold, done)
            found[s] = self._copies[s].planned(self._terms(s)._replace(least_mw=least, most_mw=most))
            sold[s], done[s] = np.clip(found[s].sold_mw, least, most), True
            self._pace.report("Scheduling units", len(found), len(order))
        return found

    def _polish(self, outcomes: list[ScenarioResult]) -> None:
        """Each scenario makes the most of the room that all the others leave, at its own prices."""
        sold = np.array([outcome.sold_mw for outcome in outcomes])
        for s, copy in enumerate(self._copies):
            if self._pace.left(PLANNED_BY) < 0 or (len(outcomes) > 20 and self._is_near(outcomes)):
                return
            least, most = self.ties.room(s, sold, np.arange(len(sold)) != s)
            found = copy.planned(AuctionTerms(sold[s], least_mw=least, most_mw=most))
            if found.objective_eur > outcomes[s].objective_eur:
                outcomes[s], sold[s] = found, found.sold_mw
            self._pace.report("Improving", s + 1, len(outcomes))

    def _branched(self, outcomes: list[ScenarioResult]) -> list[ScenarioResult]:
        model, gap_eur = self._copies[0].model, self._gap_eur / 50
        small = len(self._copies) * len(model.river.units) * model.whole_periods <= SMALL_BINARIES
        if not small or self.bound_eur - self._merit(outcomes) <= gap_eur or self._pace.left(PLANNED_BY) <= 0:
            return outcomes
        self._pace.report("Branching", 0, 1)
        whole = ExtensiveForm(self._copies, self._probability, self.ties, outcomes)
        if (solved := whole.solve(SolveLimits(gap_eur, 200, min(self._pace.left(PLANNED_BY), 1e6)))) is None:
            return outcomes
        self.bound_eur = min(self.bound_eur, solved.bound_eur)
        if solved.objective_eur <= self._merit(outcomes) + 1e-4:
            return outcomes
        found = [
            copy.planned(AuctionTerms(mw, least_mw=mw, most_mw=mw))
            for copy, mw in zip(self._copies, solved.sold_mw, strict=True)
        ]
        return max(outcomes, found, key=self._merit)
