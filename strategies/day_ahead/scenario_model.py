"""Plans the river for one scenario's prices and inflow, on the terms that the auction sets."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.lots import LOT_MW
from headrace.strategies.day_ahead.auction_model import STEPS, AuctionModel
from headrace.strategies.day_ahead.inputs import DayAheadInputs
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.model.constraints.market import membership
from headrace.strategies.model.constraints.penalties import FLOW_TIE_BREAK_EUR
from headrace.strategies.model.model import LEAST_BREACH, SOLVER_NOISE
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.search import Effort, Search

DIVE = Effort(gap_share=1e-5)
BRANCH = Effort(gap_share=1e-5, nodes=100, seconds=2.0)
SMALL_UNIT_PERIODS = 100
"""Up to this size SCIP always follows the dive. Beyond it, only where the dive ends out of balance."""
LARGE_GAP_SHARE = 0.01
"""Of the turnover. On a large problem, SCIP also needs a gap above this, and solves only the root node."""
LAST_STEP_CAPACITIES = 3
"""The last step's end, in multiples of the group's capacity. From full pumping to full output is at most two."""
NOTABLE_IMBALANCE_MWH = 0.05
"""Less would be printed as 0.0."""


class AuctionTerms(NamedTuple):
    """What a scenario is asked to sell. Arrays are by group and period."""

    centre_mw: Floats
    surcharge_eur_mwh: Floats | float = 0.0
    """On top of the scenario's own price."""
    penalty_slope: Floats | float = 0.0
    """By how many €/MWh each MW away from the centre worsens the price."""
    least_mw: Floats | float = -np.inf
    most_mw: Floats | float = np.inf


@dataclass(frozen=True, kw_only=True)
class ScenarioResult:
    sold_mw: Floats
    """By group and period."""
    value_eur: float
    """Sales at the scenario's prices − starts + the change in stored water, with imbalance settled."""
    objective_eur: float
    """As the solver sees it, with penalties."""
    imbalance_mwh: float
    """Up to the bid day's end, beyond the half lot that rounding leaves."""
    x: Floats
    running: Flags
    """By unit and period."""


class Relaxation(NamedTuple):
    sold_mw: Floats
    """By group and period."""
    objective_eur: float
    """No plan earns more on the same terms."""


class ScenarioModel:
    """Keeps its LP warm. Units are wholly on or off up to the bid day's end, and may be partly on after it."""

    def __init__(self, day_ahead: DayAheadInputs, scenarios: Scenarios, s: int) -> None:
        self.day_ahead, self.spot, river = day_ahead, scenarios.spot[s], day_ahead.base.river
        self.model = model = AuctionModel(river, day_ahead.groups)
        if day_ahead.relaxed:
            model.relaxed = slice(day_ahead.bid_day.stop, None)
        self.base = model.load(day_ahead.for_scenario(scenarios, s))
        self.capacity_mw: Floats = (
            membership(day_ahead.groups, list(river.portfolio.plants)) @ river.plant_units @ river.max_mw
        )
        """By group."""
        self.free = AuctionTerms(np.zeros_like(day_ahead.base.load_mw))
        """The terms on which it sells any volume at its own prices."""
        self.water_eur = np.zeros_like(day_ahead.base.inflow_m3s)
        """By reservoir and period: the value of one more flow-period, at the last relaxed solve."""
        self.modes: Modes | None = None

    def problem(self, terms: AuctionTerms) -> Problem:
        model, problem, hours = self.model, self.base.copy(), self.day_ahead.hours
        centre = np.clip(terms.centre_mw, terms.least_mw, terms.most_mw)
        price = np.broadcast_to(self.spot + terms.surcharge_eur_mwh, centre.shape)
        # From here on, arrays are by group, step (or its edge) and period.
        slope = np.broadcast_to(terms.penalty_slope, centre.shape)[:, None]
        edges_mw = (self.capacity_mw[:, None] * STEPS)[..., None]
        penalty = slope * (edges_mw[:, 1:] + edges_mw[:, :-1]) / 2
        ends_mw = np.where(slope > 0, edges_mw, 0.0)  # With no penalty, the last step alone is open.
        ends_mw[:, -1] = LAST_STEP_CAPACITIES * self.capacity_mw[:, None]
        for columns, sign, most in ((model.more, 1, terms.most_mw - centre), (model.less, -1, centre - terms.least_mw)):
            problem.upper[columns] = np.diff(np.minimum(ends_mw, most[:, None]), axis=1).reshape(-1, len(self.spot))
            problem.cost[columns] = (hours * (penalty - sign * price[:, None])).reshape(-1, len(self.spot))
        problem.equate(model.load_rows, centre)
        problem.constant -= hours * float((price * centre).sum())
        return problem

    def relaxed(self, terms: AuctionTerms) -> Relaxation:
        """The LP in which units may be partly on."""
        problem = self.problem(terms)
        optimum = self.model.relaxed_lp.solve(problem)
        self.water_eur = -optimum.duals(self.model.balance_rows)
        return Relaxation(self._sold_mw(problem, optimum.x), -optimum.cost)

    def planned(self, terms: AuctionTerms) -> ScenarioResult:
        return self.solved(self.problem(terms))

    def delivering(self, sold_mw: Floats) -> ScenarioResult:
        return self.solved(self.bound_to(sold_mw))

    def bound_to(self, sold_mw: Floats) -> Problem:
        """These volumes are sold, and it sells freely where they are NaN. Half a lot starts no unit."""
        fixed, market = ~np.isnan(sold_mw), self.model.market
        least, most = np.where(fixed, sold_mw, -np.inf), np.where(fixed, sold_mw, np.inf)
        problem = self.problem(self.free._replace(least_mw=least, most_mw=most))
        problem.upper[market.long.open_error] = problem.upper[market.short.open_error] = np.where(fixed, LOT_MW / 2, 0)
        # That half lot is for rounding alone. So that it is never used for profit, being short costs at least twice
        # the dearest water, and being long earns nothing.
        river, water_value = self.model.river, self.model.inputs.water_value_eur_mm3
        water_eur = river.drop[:, river.by_unit].T @ water_value * river.mm3_per_flow_period
        dearest_eur = (np.abs(water_eur) * river.most_m3s_per_mw[:, None]).max(axis=0)
        for columns, least_eur in ((market.short.open_error, 2 * dearest_eur), (market.long.open_error, 0)):
            problem.cost[columns] = np.maximum(problem.cost[columns], least_eur)
        return problem

    def solved(self, problem: Problem, effort: Effort | None = None) -> ScenarioResult:
        model = self.model
        is_small = len(model.river.units) * model.whole_periods <= SMALL_UNIT_PERIODS
        found = Search(model, effort or DIVE).run(problem, self.modes)
        if effort is None and found.gap_eur > DIVE.gap_eur(model):
            is_unbalanced = model.forced_mw(found.solution.x).max() > SOLVER_NOISE
            if is_small or (is_unbalanced and found.gap_eur > LARGE_GAP_SHARE * model.inputs.turnover_eur):
                branching = BRANCH if is_small else replace(BRANCH, nodes=1)
                found = Search(model, branching).run(problem, found.solution.modes)
        self.modes = found.solution.modes
        return self._outcome(problem, found.solution.x)

    def breaches(self, outcome: ScenarioResult) -> list[str]:
        return [
            f"{asset} is {slack.limit or 'below its minimum'}"
            for slack in self.model.program.soft_limits
            for asset, amount in zip(slack.assets, outcome.x[slack.columns], strict=True)
            if amount.max() > LEAST_BREACH
        ]

    def _sold_mw(self, problem: Problem, x: Floats) -> Floats:
        moved = (x[self.model.more] - x[self.model.less]).reshape(len(self.capacity_mw), -1, x.shape[1]).sum(axis=1)
        return np.asarray(problem.row_lower[self.model.load_rows] + moved)

    def _outcome(self, problem: Problem, x: Floats) -> ScenarioResult:
        model, inputs, hours = self.model, self.model.inputs, self.day_ahead.hours
        sold, imbalance, costs = self._sold_mw(problem, x), model.imbalance_mw(x), problem.cost * x
        costs[model.more] = costs[model.less] = 0
        sales_eur = hours * float((self.spot * sold).sum())
        objective = sales_eur - costs.sum() - self.base.constant
        # The value leaves out penalties and tie-breaks, and settles the imbalance at its price.
        costs[model.slacks] = 0
        costs[model.units.weight] -= (
            FLOW_TIE_BREAK_EUR * np.abs(model.river.points.m3s)[:, None] * x[model.units.weight]
        )
        for side in (model.market.long, model.market.short):
            costs[side.open_error] = costs[side.odd_lot] = costs[side.forced] = 0
        settled_eur = hours * (np.where(imbalance > 0, inputs.long_eur_mwh, inputs.short_eur_mwh) * imbalance).sum()
        beyond_rounding_mw = np.maximum(
            np.abs(imbalance[:, : self.day_ahead.bid_day.stop]) - LOT_MW / 2 - SOLVER_NOISE, 0
        )
        value = sales_eur + settled_eur - costs.sum() - self.base.constant
        return ScenarioResult(
            sold_mw=sold,
            value_eur=float(value),
            objective_eur=float(objective),
            imbalance_mwh=hours * float(beyond_rounding_mw.sum()),
            x=x,
            running=x[model.units.on] > 0.5,
        )
