"""Brings the scenarios' relaxations to agree, by the alternating direction method of multipliers (ADMM).

A quadratic penalty pulls each scenario towards the nearest volumes that satisfy the coupling, and its price gets a
surcharge for as long as it stays away from them. The surcharges alone give an upper bound on the objective.
"""

from collections.abc import Sequence

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.day_ahead.bid_coupling import BidCoupling
from headrace.strategies.day_ahead.scenario_model import AuctionTerms, ScenarioModel
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.day_ahead.time_budget import TimeBudget

PENALTY_SHARE = 0.5
"""A group that is its whole capacity away from the agreed volume pays this share of the spread of the prices."""
SPREAD_QUANTILES, LEAST_SPREAD_EUR_MWH = (0.1, 0.9), 5.0
"""That spread is between these quantiles of the bid day's prices, and at least this."""
SWEEPS = 10
SWEPT_BY, BOUNDED_BY = 0.5, 0.55
"""Shares of the time limit."""


class Admm:
    """Volumes are by scenario, group and period."""

    def __init__(
        self,
        models: Sequence[ScenarioModel],
        scenarios: Scenarios,
        budget: TimeBudget,
        *,
        sold_mw: Floats,
        bound_eur: float,
    ) -> None:
        """`sold_mw` and `bound_eur` are those of the relaxations, each solved by itself."""
        self._models, self._scenarios, self._budget = models, scenarios, budget
        day_ahead = models[0].day_ahead
        self.coupling = BidCoupling(scenarios, day_ahead.base.river.reservoirs, day_ahead.bid_day)
        self.bound_eur = bound_eur
        self.water_eur = scenarios.expectation([model.water_eur for model in models])
        quantiles = np.quantile(scenarios.spot[:, day_ahead.bid_day], SPREAD_QUANTILES)
        spread = max(float(np.ptp(quantiles)), LEAST_SPREAD_EUR_MWH)
        slope = PENALTY_SHARE * spread / models[0].capacity_mw[:, None]
        self._penalty_slope = np.where(self.coupling.binding[:, None], slope, 0)
        self.agreed_mw = self.coupling.nearest(sold_mw)
        self._residual_mw = sold_mw - self.agreed_mw
        """The sum of each scenario's departures from the agreed volume: the scaled dual variable."""

    def terms(self, s: int) -> AuctionTerms:
        slope = self._penalty_slope[s]
        return AuctionTerms(self.agreed_mw[s], surcharge_eur_mwh=-slope * self._residual_mw[s], penalty_slope=slope)

    def iterate(self) -> None:
        """Some sweeps over all scenarios, and then a new bound."""
        if not self._residual_mw.any():
            return
        models, every = self._models, range(len(self._models))

        def sold_mw(s: int) -> Floats:
            return models[s].relaxed(self.terms(s)).sold_mw

        def bound_eur(s: int) -> float:
            return models[s].relaxed(self.terms(s)._replace(penalty_slope=0.0)).objective_eur

        for sweep in range(SWEEPS):
            sold = self._budget.each(f"Agreeing, sweep {sweep + 1} of {SWEEPS}", sold_mw, every, until=SWEPT_BY)
            if len(sold) < len(models):
                break
            wanted_mw = np.array(sold) + self._residual_mw
            self.agreed_mw = self.coupling.nearest(wanted_mw)
            self._residual_mw = wanted_mw - self.agreed_mw
        bounds = self._budget.each("Bounding", bound_eur, every, until=BOUNDED_BY)
        if len(bounds) == len(models):
            self.bound_eur = min(self.bound_eur, float(self._scenarios.expectation(bounds)))
            self.water_eur = self._scenarios.expectation([model.water_eur for model in models])
