"""What power costs us, from the water values and the curves alone. It owes nothing to a search."""

from collections.abc import Sequence

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.plan import OrderIntent, OwnCost
from headrace.strategies.hydro.water_values import MM3_PER_M3S_HOUR
from headrace.strategies.model.forced_imbalance import beyond_error_mw
from headrace.strategies.model.model import Model


def own_costs(model: Model, untraded: Floats, trades: Sequence[OrderIntent]) -> list[OwnCost]:
    """`untraded` is a solution with no trades. Every doubt is settled in the trade's favour.

    Where a limit binds, water may be worth anything, and only what a forced imbalance costs bounds a price.
    """
    inputs, cheapest, dearest = model.inputs, *_water_eur_mwh(model)
    spare, room = model.spare_water(untraded), model.river.max_mm3[:, None] - model.routed(untraded).volume_mm3
    is_bound = model.has_operating_limits or min(spare.min(initial=1), room.min(initial=1)) < 1e-6
    is_bound |= bool((np.abs(beyond_error_mw(model, untraded)) > 0.1).any())
    surcharge, costs = np.broadcast_to(inputs.outage_surcharge_eur_mwh, len(inputs.periods)), []
    for trade in trades:
        t, sign = inputs.periods.index(trade.period), 1 if trade.side == "sell" else -1
        water, settled = (cheapest, inputs.long_eur_mwh) if sign > 0 else (dearest, inputs.short_eur_mwh)
        options = [water[t]]
        if is_bound or np.isnan(water[t]) or (trade.closing_kw and np.isinf(surcharge[t])):
            options.append(settled[t] - sign * surcharge[t])
        elif trade.closing_kw:
            options.append(settled[t])
        costs.append(OwnCost(float(water[t]), sign * float(np.nanmin(sign * np.array(options)))))
    return costs


def _water_eur_mwh(model: Model) -> tuple[Floats, Floats]:
    """In each period, the least and the most that a MWh costs in water, anywhere on any curve. NaN with no hydro."""
    river, points = model.river, model.river.points
    eur_h = (model.inputs.water_value_eur_mm3.T @ river.drop[:, river.by_unit] @ points.unit_m3s) * MM3_PER_M3S_HOUR
    steps = np.flatnonzero(points.has_next & (np.abs(np.diff(points.mw, append=0)) > 1e-6))
    firsts = np.flatnonzero(~points.has_previous & (points.mw != 0))
    marginal = (eur_h[:, steps + 1] - eur_h[:, steps]) / (points.mw[steps + 1] - points.mw[steps])
    costs = np.hstack([marginal, eur_h[:, firsts] / points.mw[firsts]])
    if not costs.size:
        return np.full(len(costs), np.nan), np.full(len(costs), np.nan)
    return costs.min(axis=1), costs.max(axis=1)
