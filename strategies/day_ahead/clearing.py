"""From the auction's prices to each asset's day-ahead position."""

from datetime import datetime

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.lots import LOT_MW
from headrace.agent.domain.messages import Commitment, Forecast
from headrace.agent.domain.periods import utc
from headrace.strategies.day_ahead.bid_matrix import Bid
from headrace.strategies.day_ahead.inputs import DayAheadInputs
from headrace.strategies.day_ahead.scenario_model import ScenarioModel
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.model.lots import nearest_lots


def commitments(
    day_ahead: DayAheadInputs, scenarios: Scenarios, bid: Bid, spot: Floats, time: datetime
) -> tuple[list[Commitment | Forecast], float]:
    """The prices and what each asset sold at them; and the MWh of that which the river cannot deliver.

    A group's volume is shared among its plants as in the best plan for the mean scenario. `spot` is by the bid's period
    and part of it: the auction clears an hour's curve in each quarter.
    """
    portfolio, cleared = day_ahead.portfolio, nearest_lots(np.mean([bid.cleared(prices) for prices in spot.T], axis=0))
    planned, imbalance_mwh = dict[str, Floats](), 0.0
    if day_ahead.groups:
        scenario, sold = ScenarioModel(day_ahead, scenarios.mean(), 0), np.full_like(day_ahead.base.load_mw, np.nan)
        sold[:, day_ahead.bid_day] = cleared[: len(sold)]
        outcome = scenario.delivering(sold)
        plant_mw = scenario.model.river.plant_units @ scenario.model.unit_mw(outcome.x)[:, day_ahead.bid_day]
        planned = dict(zip(portfolio.plants, plant_mw, strict=True))
        imbalance_mwh = outcome.imbalance_mwh
    start, minutes = utc(bid.periods[0]), bid.periods.step // 60
    messages: list[Commitment | Forecast] = [
        Forecast(
            time=time,
            kind="spot",
            start=start,
            period_minutes=minutes,
            values=tuple(spot.mean(axis=1).round(4).tolist()),
        )
    ]
    for group, total in zip(bid.groups, cleared, strict=True):
        shares = _shared(total, np.array([planned.get(asset, total) for asset in group.assets]))
        messages += [
            Commitment(time=time, asset=asset, start=start, period_minutes=minutes, mw=tuple(mw))
            for asset, mw in zip(group.assets, shares.tolist(), strict=True)
        ]
    return messages, imbalance_mwh


def _shared(total_mw: Floats, planned_mw: Floats) -> Floats:
    """By plant and period, in lots that sum to the total. The plant with the largest load takes the difference."""
    lots = (planned_mw / LOT_MW).round()
    lots[np.abs(planned_mw).argmax(axis=0), np.arange(len(total_mw))] += (total_mw / LOT_MW).round() - lots.sum(axis=0)
    return np.asarray((lots * LOT_MW).round(1) + 0.0)
