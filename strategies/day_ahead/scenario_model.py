"""One scenario: the intraday model's river, with the auction in place of the book."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.lots import LOT_MW
from headrace.strategies.day_ahead.inputs import DayAheadInputs
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.model.constraints.market import membership
from headrace.strategies.model.constraints.penalties import FLOW_TIE_BREAK_EUR
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.search import Effort, Search

STEPS = np.array([0, 0.004, 0.016, 0.06, 0.2, 0.6])
"""Where the pull towards a volume grows stiffer, in shares of the group's size. The last step has no end."""
DIVE = Effort(gap_share=1e-5)
BRANCH = Effort(gap_share=1e-5, nodes=100, seconds=2.0)
SMALL_UNIT_PERIODS = 100
"""Up to this size SCIP always follows the dive. Beyond it, only where the dive ends out of balance."""


class AuctionTerms(NamedTuple):
    """What a scenario is asked to sell. Arrays have a line for each group and an entry for each period."""

    centre_mw: Floats
    surcharge_eur_mwh: Floats | float = 0.0
    """On top of the scenario's own price."""
    stiffness: Floats | float = 0.0
    """By how many €/MWh each MW away from the centre worsens the price."""
    least_mw: Floats | float = -np.inf
    most_mw: Floats | float = np.inf


@dataclass(frozen=True)
class ScenarioResult:
    sold_mw: Floats
    value_eur: float
    """Sales at the scenario's prices − starts + the change in stored water, with imbalance settled."""
    objective_eur: float
    """As the solver sees it, with penalties."""
    imbalance_mwh: float
    """Up to the bid day's end, beyond the half lot that rounding leaves."""
    x: Floats
    running: Flags


class AuctionModel(Model):
    def _build(self, levels: int) -> None:
        """sold = load + Σ more − Σ less, for each group. The steps have prices of their own, as a book's levels do.

        offered[t] = offered[t−1], for each reserve product. Whoever offers any frees the rows where it may change.
        """
        super()._build(levels)
        steps = np.eye(len(self.groups)).repeat(len(STEPS) - 1, axis=1)
        labels = [f"{group.name},step{step}".lstrip(",") for group in self.groups for step in range(len(STEPS) - 1)]
        self.more, self.less = self.program.columns("sell_more", labels), self.program.columns("sell_less", labels)
        self.program.add(self.load_rows, self.more, -steps)
        self.program.add(self.load_rows, self.less, steps)
        if self.reserves:
            self.same_offer = self.program.rows("same_offer", list(self.river.portfolio.reserves))
            self.program.add(self.same_offer, self.reserves.offered, 1.0)
            self.program.add(self.same_offer, self.reserves.offered, -1.0, lags=[1])
        # Half the memory. All solves of a scenario lie near each other, so one basis serves.
        self.fixed_lp = self.relaxed_lp


class ScenarioModel:
    """Keeps its LP warm. Units are wholly on or off up to the bid day's end, and may be partly on after it."""

    def __init__(self, day_ahead: DayAheadInputs, scenarios: Scenarios, s: int) -> None:
        self.day_ahead, self.spot, river = day_ahead, scenarios.spot[s], day_ahead.base.river
        self.model = model = AuctionModel(river, day_ahead.groups)
        if day_ahead.relaxed:
            model.relaxed = slice(day_ahead.bid_day.stop, None)
        self.base = model.load(day_ahead.for_scenario(scenarios, s))
        self.size_mw: Floats = (
            membership(day_ahead.groups, list(river.portfolio.plants)) @ river.plant_units @ river.max_mw
        )
        self.free = AuctionTerms(np.zeros_like(day_ahead.base.load_mw))
        self.water_eur = np.zeros_like(day_ahead.base.inflow_m3s)
        """The worth of one more flow-period in each reservoir and period, at the last relaxed solve."""
        self.modes: Modes | None = None

    def problem(self, terms: AuctionTerms) -> Problem:
        model, problem, hours = self.model, self.base.copy(), self.day_ahead.hours
        centre = np.clip(terms.centre_mw, terms.least_mw, terms.most_mw)
        price, stiffness = self.spot + terms.surcharge_eur_mwh + 0 * centre, terms.stiffness + 0 * centre
        edges = (self.size_mw[:, None] * STEPS)[..., None]
        pull = stiffness[:, None] * (edges[:, 1:] + edges[:, :-1]) / 2
        ends = edges * (stiffness[:, None] > 0)
        ends[:, -1] = 3 * self.size_mw[:, None]
        for columns, sign, room in ((model.more, 1, terms.most_mw - centre), (model.less, -1, centre - terms.least_mw)):
            problem.upper[columns] = np.diff(np.minimum(ends, room[:, None]), axis=1).reshape(-1, len(self.spot))
            problem.cost[columns] = (hours * (pull - sign * price[:, None])).reshape(-1, len(self.spot))
        problem.equate(model.load_rows, centre)
        problem.constant -= hours * float((price * centre).sum())
        return problem

    def relaxed(self, terms: AuctionTerms) -> tuple[Floats, float]:
        """What it sells when units may be partly on, and the most that it can earn on these terms."""
        problem = self.problem(terms)
        optimum = self.model.relaxed_lp.solve(problem)
        self.water_eur = -optimum.duals(self.model.balance_rows)
        return self._sold_mw(problem, optimum.x), -optimum.cost

    def planned(self, terms: AuctionTerms) -> ScenarioResult:
        return self.solved(self.problem(terms))

    def delivering(self, sold_mw: Floats) -> ScenarioResult:
        return self.solved(self.bound_to(sold_mw))

    def bound_to(self, sold_mw: Floats) -> Problem:
        """These volumes are sold, and it sells freely where they are NaN. Half a lot starts no unit."""
        fixed, market = ~np.isnan(sold_mw), self.model.market
        least, most = np.where(fixed, sold_mw, -np.inf), np.where(fixed, sold_mw, np.inf)
        problem = self.problem(self.free._replace(least_mw=least, most_mw=most))
        problem.upper[market.long.open_error] = problem.upper[market.short.open_error] = fixed * LOT_MW / 2
        # That is for rounding alone, so it must not pay where the price lies far from what the water costs.
        river, water_value = self.model.river, self.model.inputs.water_value_eur_mm3
        water_eur = river.drop[:, river.by_unit].T @ water_value * river.mm3_per_flow_period
        dearest_eur = (np.abs(water_eur) * river.most_m3s_per_mw[:, None]).max(axis=0)
        for columns, least_eur in ((market.short.open_error, 2 * dearest_eur), (market.long.open_error, 0)):
            problem.cost[columns] = np.maximum(problem.cost[columns], least_eur)
        return problem

    def solved(self, problem: Problem, effort: Effort | None = None) -> ScenarioResult:
        model = self.model
        small = len(model.river.units) * model.whole_periods <= SMALL_UNIT_PERIODS
        found = Search(model, effort or DIVE).run(problem, self.modes)
        stuck = found.gap_eur > DIVE.gap_eur(model) and (small or model.forced_mw(found.solution.x).max() > 1e-6)
        if stuck and not effort and (small or found.gap_eur > 0.01 * model.inputs.turnover_eur):
            found = Search(model, replace(BRANCH, nodes=BRANCH.nodes if small else 1)).run(
                problem, found.solution.modes
            )
        self.modes = found.solution.modes
        return self._outcome(problem, found.solution.x)

    def breaches(self, outcome: ScenarioResult) -> list[str]:
        return [
            f"{asset} is {slack.limit or 'below its minimum'}"
            for slack in self.model.program.soft_limits
            for asset, amount in zip(slack.assets, outcome.x[slack.columns], strict=True)
            if amount.max() > 1e-4
        ]

    def _sold_mw(self, problem: Problem, x: Floats) -> Floats:
        moved = (x[self.model.more] - x[self.model.less]).reshape(len(self.size_mw), -1, x.shape[1]).sum(axis=1)
        return np.asarray(problem.row_lower[self.model.load_rows] + moved)

    def _outcome(self, problem: Problem, x: Floats) -> ScenarioResult:
        model, inputs, hours = self.model, self.model.inputs, self.day_ahead.hours
        sold, imbalance, costs = self._sold_mw(problem, x), model.imbalance_mw(x), problem.cost * x
        costs[model.more] = costs[model.less] = 0
        sales_eur = hours * float((self.spot * sold).sum())
        merit = sales_eur - costs.sum() - self.base.constant
        costs[model.slacks] = 0
        costs[model.units.weight] -= (
            FLOW_TIE_BREAK_EUR * np.abs(model.river.points.m3s)[:, None] * x[model.units.weight]
        )
        for side in (model.market.long, model.market.short):
            costs[side.open_error] = costs[side.odd_lot] = costs[side.forced] = 0
        settled_eur = hours * (np.where(imbalance > 0, inputs.long_eur_mwh, inputs.short_eur_mwh) * imbalance).sum()
        beyond = np.maximum(np.abs(imbalance[:, : self.day_ahead.bid_day.stop]) - LOT_MW / 2 - 1e-6, 0)
        value = sales_eur + settled_eur - costs.sum() - self.base.constant
        return ScenarioResult(sold, float(value), float(merit), hours * float(beyond.sum()), x, x[model.units.on] > 0.5)
