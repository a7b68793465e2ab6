"""What to sell at prices that no scenario reaches. Aasgård et al. add extreme scenarios for the same purpose."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.day_ahead.inputs import DayAheadInputs
from headrace.strategies.day_ahead.scenario_model import ScenarioModel
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.model.lots import nearest_lots

LOW_SHARES = (0.7, 0.35, 0.03)
"""Of the lowest prices. In so cheap a week, water that would spill is still worth selling."""


class ExtremeSale(NamedTuple):
    spot: Floats
    """By period."""
    sold_mw: Floats
    """By group and period."""


def sales_at_extreme_prices(
    day_ahead: DayAheadInputs, scenarios: Scenarios, sold: Floats, side: int
) -> list[ExtremeSale]:
    """Outward from the scenarios to the cap (1) or the floor (−1). `sold` is by scenario, group and period.

    Each sells no less, or no more, than all before it. The cap gets the driest inflow and the floor the wettest,
    so that the curves' ends promise only what the river can do.
    """
    day, auction, mean = day_ahead.bid_day, day_ahead.portfolio.auction, scenarios.mean()
    worst = int((side * scenarios.table(day_ahead.base.river.reservoirs)[..., : day.stop].sum(axis=(1, 2))).argmin())
    end, lowest = auction.cap_eur_mwh if side > 0 else auction.floor_eur_mwh, scenarios.spot.min(axis=0)
    # The day keeps its shape, so that scarce water goes to the same hours as in the scenarios.
    spot = mean.spot[0].copy()
    spot[day] += end - side * (side * spot[day]).max()
    cases = [(mean, np.minimum(share * lowest, lowest)) for share in LOW_SHARES] if side < 0 else []
    cases.append((scenarios.only(np.array([worst])), spot))
    limit, found = (side * sold).max(axis=0), []
    for case, spot in cases:
        scenario = ScenarioModel(day_ahead, replace(case, columns={**case.columns, "spot": spot[None]}), 0)
        least, most = np.full_like(limit, -np.inf), np.full_like(limit, np.inf)
        if side > 0:
            least[:, day] = limit[:, day]
        else:
            most[:, day] = -limit[:, day]
        # The time before the bid day cannot prepare for what nobody expects.
        least[:, : day.start] = most[:, : day.start] = sold[worst, :, : day.start]
        planned = scenario.planned(scenario.free._replace(least_mw=least, most_mw=most))
        limit = np.maximum(limit, side * nearest_lots(planned.sold_mw))
        found.append(ExtremeSale(np.clip(spot, auction.floor_eur_mwh, auction.cap_eur_mwh), side * limit))
    return [*found[:-1], found[-1]._replace(spot=np.full_like(lowest, end))]
