"""What a bid earns on scenarios that it was not fitted to, compared with other ways to sell."""

from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.day_ahead.bidding import BidResult, farms_eur, sold_mw
from headrace.strategies.day_ahead.inputs import DayAheadInputs
from headrace.strategies.day_ahead.scenario_model import ScenarioModel
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.day_ahead.time_budget import TimeBudget
from headrace.strategies.model.lots import nearest_lots

METHODS = ("perfect_foresight", "unreduced", "bid", "mean_forecast")


class Evaluation(NamedTuple):
    value_eur: float
    imbalance_mwh: float
    error_eur: float
    """The standard error of its difference from the bid's value."""


def evaluate_bid(
    day_ahead: DayAheadInputs, result: BidResult, tests: Scenarios, budget: TimeBudget
) -> dict[str, Evaluation]:
    """Each method's volumes are cleared at a scenario's prices, and the river is planned again for them.

    `mean_forecast` sells the best plan for the mean of the fitted scenarios, whatever the price.
    """
    day, on_mean = day_ahead.bid_day, np.full_like(day_ahead.base.load_mw, np.nan)
    if day_ahead.groups:
        mean = ScenarioModel(day_ahead, result.scenarios.mean(), 0)
        on_mean[:, day] = nearest_lots(mean.planned(mean.free).sold_mw[:, day])

    def on_scenario(s: int) -> Floats:
        """By method and (value, imbalance)."""
        spot, found = tests.spot[s, day], np.zeros((len(METHODS), 2))
        found[:, 0] = [farms_eur(day_ahead, result.bid if method == "bid" else result.full, spot) for method in METHODS]
        if day_ahead.groups:
            scenario = ScenarioModel(day_ahead, tests, s)
            sales = (sold_mw(day_ahead, result.full, spot), sold_mw(day_ahead, result.bid, spot), on_mean)
            outcomes = [scenario.planned(scenario.free), *map(scenario.delivering, sales)]
            # With foresight, any of the other plans could have been chosen.
            outcomes[0] = max(outcomes, key=lambda outcome: outcome.objective_eur)
            found += [(outcome.value_eur, outcome.imbalance_mwh) for outcome in outcomes]
        return found

    found, weight = np.array(budget.each("Testing the bid", on_scenario, range(len(tests)))), tests.probability
    # By scenario and method: how much more it earns than the bid.
    lead = found[..., 0] - found[:, METHODS.index("bid"), :1]
    error = np.sqrt(weight**2 @ (lead - weight @ lead) ** 2)
    value, imbalance = np.tensordot(weight, found, 1).T
    return {
        method: Evaluation(float(value[i]), float(imbalance[i]), float(error[i])) for i, method in enumerate(METHODS)
    }
