"""The stochastic MILP, solved a scenario at a time.

ADMM brings the relaxations to agree on volumes. Then each scenario in turn gets whole on/off decisions, within the
volumes that those before it leave open. A small problem also goes to SCIP in one piece.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from time import monotonic

import numpy as np

from headrace.agent.domain.arrays import Floats, Ints
from headrace.strategies.day_ahead.admm import Admm
from headrace.strategies.day_ahead.bid_coupling import BidCoupling
from headrace.strategies.day_ahead.extensive_form import ExtensiveForm
from headrace.strategies.day_ahead.inputs import DayAheadInputs
from headrace.strategies.day_ahead.scenario_model import AuctionTerms, Relaxation, ScenarioModel, ScenarioResult
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.day_ahead.time_budget import TimeBudget
from headrace.strategies.model.solvers.scip import SolveLimits

GAP_SHARE, LEAST_GAP_EUR = 5e-4, 0.05
"""The search stops within this share of the bid day's turnover. Reducing the bid matrix may lose as much again."""
ROUNDS = 4
STALLED_SHARE = 0.25
"""Of the gap. A round that gains less is the last."""
ALWAYS_IMPROVED = 20
"""With up to this many scenarios, each is improved even once the gap is met."""
SMALL_BINARIES = 400
"""Up to this many, SCIP then gets the whole MILP."""
BRANCH_NODES, BRANCH_GAP_DIVISOR, BRANCH_MAX_SECONDS = 200, 50, 1e6
"""SCIP aims at a gap so many times smaller, and needs a finite time limit."""
LEAST_GAIN_EUR = 1e-4
RELAXED_BY, PLANNED_BY = 0.45, 0.8
"""Shares of the time limit. The rest is for valuing the bid."""


@dataclass(frozen=True, kw_only=True)
class StochasticSolution:
    scenarios: Scenarios
    """Those that there was time for. `models` and `outcomes` have an entry for each."""
    models: Sequence[ScenarioModel]
    outcomes: Sequence[ScenarioResult]
    coupling: BidCoupling
    bound_eur: float
    """Infinite if time ran out before all scenarios were planned."""
    water_eur: Floats
    """By reservoir and period: the expected value of one more flow-period."""


def solve_scenarios(day_ahead: DayAheadInputs, scenarios: Scenarios, budget: TimeBudget) -> StochasticSolution:
    def relax(s: int) -> tuple[ScenarioModel, Relaxation]:
        model = ScenarioModel(day_ahead, scenarios, s)
        return model, model.relaxed(model.free)

    likeliest = np.argsort(-scenarios.probability, kind="stable")[: np.count_nonzero(scenarios.probability)]
    models, relaxations = zip(*budget.each("Relaxing", relax, likeliest.tolist(), until=RELAXED_BY), strict=True)
    reached = scenarios.only(likeliest[: len(models)])
    sold_mw = np.array([relaxation.sold_mw for relaxation in relaxations])
    bound_eur = float(reached.probability @ [relaxation.objective_eur for relaxation in relaxations])
    admm = Admm(models, reached, budget, sold_mw=sold_mw, bound_eur=bound_eur)

    day = day_ahead.bid_day
    turnover_eur_h = reached.expectation(np.abs(reached.spot[:, None, day] * sold_mw[..., day]).sum(axis=(1, 2)))
    gap_eur = max(GAP_SHARE * float(turnover_eur_h * day_ahead.hours), LEAST_GAP_EUR)
    outcomes = _IntegerSearch(models, reached, admm, budget, gap_eur).run()

    coupling, bound_eur = admm.coupling, admm.bound_eur
    if len(outcomes) < len(likeliest):
        reached, bound_eur = reached.only(np.arange(len(outcomes))), np.inf
        coupling = BidCoupling(reached, day_ahead.base.river.reservoirs, day)
    return StochasticSolution(
        scenarios=reached,
        models=models[: len(outcomes)],
        outcomes=outcomes,
        coupling=coupling,
        bound_eur=bound_eur,
        water_eur=admm.water_eur,
    )


@dataclass(frozen=True)
class _IntegerSearch:
    """From the agreed relaxations to a plan for each scenario in which units are wholly on or off."""

    models: Sequence[ScenarioModel]
    scenarios: Scenarios
    admm: Admm
    budget: TimeBudget
    gap_eur: float

    def run(self) -> list[ScenarioResult]:
        """By scenario. If time runs out in the first round, only the first ones have a result."""
        count, best, order = len(self.models), list[ScenarioResult](), np.arange(len(self.models))
        for _ in range(ROUNDS):
            began = monotonic()
            self.admm.iterate()
            found = self._plan_in_turn(order)
            if len(found) < count:
                return best or [found[s] for s in range(len(found))]
            new = [found[s] for s in range(count)]
            # A scenario that the others left no feasible volume goes first next time.
            order = np.argsort([-outcome.imbalance_mwh for outcome in new], kind="stable")
            self._improve(new)
            gain = self._objective_eur(new) - self._objective_eur(best) if best else np.inf
            best = new if gain > 0 else best
            has_stalled = gain < STALLED_SHARE * self.gap_eur and not any(outcome.imbalance_mwh for outcome in best)
            if self._open_gap_eur(best) <= self.gap_eur or has_stalled or self._seconds_left() < monotonic() - began:
                break
        return self._branched(best)

    def _objective_eur(self, outcomes: Sequence[ScenarioResult]) -> float:
        return float(self.scenarios.expectation([outcome.objective_eur for outcome in outcomes]))

    def _open_gap_eur(self, outcomes: Sequence[ScenarioResult]) -> float:
        return self.admm.bound_eur - self._objective_eur(outcomes)

    def _seconds_left(self) -> float:
        return self.budget.left(PLANNED_BY)

    def _plan_in_turn(self, order: Ints) -> dict[int, ScenarioResult]:
        sold, done, found = self.admm.agreed_mw.copy(), np.zeros(len(order), dtype=bool), dict[int, ScenarioResult]()
        for s in map(int, order):
            if found and self._seconds_left() < 0:
                break
            least, most = self.admm.coupling.bounds(s, sold, done)
            found[s] = self.models[s].planned(self.admm.terms(s)._replace(least_mw=least, most_mw=most))
            sold[s], done[s] = np.clip(found[s].sold_mw, least, most), True
            self.budget.report("Scheduling units", len(found), len(order))
        return found

    def _improve(self, outcomes: list[ScenarioResult]) -> None:
        """Each scenario is planned again at its own prices, within the volumes that all the others leave open."""
        sold = np.array([outcome.sold_mw for outcome in outcomes])
        for s, model in enumerate(self.models):
            is_good_enough = len(outcomes) > ALWAYS_IMPROVED and self._open_gap_eur(outcomes) <= self.gap_eur
            if is_good_enough or self._seconds_left() < 0:
                return
            least, most = self.admm.coupling.bounds(s, sold, np.arange(len(sold)) != s)
            found = model.planned(AuctionTerms(sold[s], least_mw=least, most_mw=most))
            if found.objective_eur > outcomes[s].objective_eur:
                outcomes[s], sold[s] = found, found.sold_mw
            self.budget.report("Improving", s + 1, len(outcomes))

    def _branched(self, outcomes: list[ScenarioResult]) -> list[ScenarioResult]:
        """The better of these and SCIP's answer to the whole MILP, where that is small."""
        first, gap_eur = self.models[0].model, self.gap_eur / BRANCH_GAP_DIVISOR
        is_small = len(self.models) * len(first.river.units) * first.whole_periods <= SMALL_BINARIES
        if not is_small or self._open_gap_eur(outcomes) <= gap_eur or self._seconds_left() <= 0:
            return outcomes
        self.budget.report("Branching", 0, 1)
        whole = ExtensiveForm(self.models, self.scenarios.probability, self.admm.coupling, hints=outcomes)
        solved = whole.solve(SolveLimits(gap_eur, BRANCH_NODES, min(self._seconds_left(), BRANCH_MAX_SECONDS)))
        if solved is None:
            return outcomes
        self.admm.bound_eur = min(self.admm.bound_eur, solved.bound_eur)
        if solved.objective_eur <= self._objective_eur(outcomes) + LEAST_GAIN_EUR:
            return outcomes
        found = [
            model.planned(AuctionTerms(mw, least_mw=mw, most_mw=mw))
            for model, mw in zip(self.models, solved.sold_mw, strict=True)
        ]
        return max(outcomes, found, key=self._objective_eur)
