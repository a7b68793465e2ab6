"""What power costs us, from the water values and the curves alone, so that orders can be checked without a search."""

from collections.abc import Sequence

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.lots import LOT_MW
from headrace.agent.domain.plan import OrderIntent, OwnCost
from headrace.strategies.hydro.water_values import MM3_PER_M3S_HOUR
from headrace.strategies.model.forced_imbalance import beyond_error_mw
from headrace.strategies.model.model import SOLVER_NOISE, Model


def own_costs(model: Model, untraded: Floats, trades: Sequence[OrderIntent]) -> list[OwnCost]:
    """`untraded` is a solution with no trades. Every doubt is settled in the trade's favour.

    Where a limit binds, water may be worth anything, and only what a forced imbalance costs bounds a price.
    """
    inputs, (cheapest, dearest) = model.inputs, _water_eur_mwh(model)
    is_limited, costs = _a_limit_may_bind(model, untraded), []
    surcharge = np.broadcast_to(inputs.outage_surcharge_eur_mwh, len(inputs.periods))
    for trade in trades:
        t = inputs.periods.index(trade.period)
        if trade.side == "sell":
            sign, water, imbalance_price = 1, cheapest[t], inputs.long_eur_mwh[t]
        else:
            sign, water, imbalance_price = -1, dearest[t], inputs.short_eur_mwh[t]
        alternatives = [water]
        if is_limited or np.isnan(water) or (trade.closing_kw and np.isinf(surcharge[t])):
            alternatives.append(imbalance_price - sign * surcharge[t])
        elif trade.closing_kw:
            alternatives.append(imbalance_price)
        costs.append(OwnCost(float(water), sign * float(np.nanmin(sign * np.array(alternatives)))))
    return costs


def _a_limit_may_bind(model: Model, x: Floats) -> bool:
    """An operating limit, an empty or a full reservoir, or an imbalance that physics forces."""
    spare, headroom = model.spare_water(x), model.river.max_mm3[:, None] - model.routed(x).volume_mm3
    is_empty_or_full = min(spare.min(initial=np.inf), headroom.min(initial=np.inf)) < SOLVER_NOISE
    return bool(model.has_operating_limits or is_empty_or_full or (np.abs(beyond_error_mw(model, x)) > LOT_MW).any())


def _water_eur_mwh(model: Model) -> tuple[Floats, Floats]:
    """By period: the least and the most that a MWh costs in water, anywhere on any curve. NaN with no hydro."""
    river, points = model.river, model.river.points
    # By period and point.
    eur_h = (model.inputs.water_value_eur_mm3.T @ river.drop[:, river.by_unit] @ points.unit_m3s) * MM3_PER_M3S_HOUR
    steps = np.flatnonzero(points.has_next & (np.abs(np.diff(points.mw, append=0)) > SOLVER_NOISE))
    firsts = np.flatnonzero(~points.has_previous & (points.mw != 0))
    marginal = (eur_h[:, steps + 1] - eur_h[:, steps]) / (points.mw[steps + 1] - points.mw[steps])
    costs = np.hstack([marginal, eur_h[:, firsts] / points.mw[firsts]])
    if not costs.size:
        return np.full(len(costs), np.nan), np.full(len(costs), np.nan)
    return costs.min(axis=1), costs.max(axis=1)
