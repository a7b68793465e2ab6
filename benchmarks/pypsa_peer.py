"""What one update costs a desk that rebuilds its model in PyPSA and solves it with HiGHS."""

import sys
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.desk import Desk, portfolio_fields
from benchmarks.milp import GAP_SHARE, first_day, loaded
from headrace.agent.domain.arrays import Floats
from headrace.strategies.hydro.water_values import MM3_PER_M3S_HOUR
from headrace.strategies.model.constraints.penalties import FLOW_TIE_BREAK_EUR, FORCED_IMBALANCE_EUR_MWH
from headrace.strategies.model.inputs import Inputs

LIMIT_SECONDS = 25.0


@dataclass(frozen=True)
class Rebuilt:
    seconds: float
    """Build and solve."""
    finished: bool
    """If not, HiGHS ran out of time, and a plan takes more than `seconds`."""
    over_bound_eur: float
    """Its plan's cost over our LP bound: a check that the problem is the same. Infinite where it has no plan."""


def seconds(units: int, peers_python: str = sys.executable, limit_seconds: float = LIMIT_SECONDS) -> Rebuilt:
    model, problem = loaded(first_day(Desk(units)))
    inputs, fields = model.inputs, portfolio_fields(units)
    hours = model.river.portfolio.market.period_hours
    case = {
        "period_hours": hours,
        "reservoirs": _reservoirs(fields, inputs),
        "units": [
            {"name": f"{name}/{own}", "from": plant["from"], "to": plant["to"], **unit}
            for name, plant in fields["plants"].items()
            for own, unit in plant["units"].items()
        ],
        "load_mw": inputs.load_mw.sum(axis=0).tolist(),
        "offers": _offers(inputs),
        "gap_eur": GAP_SHARE * inputs.turnover_eur,
        "limit_seconds": limit_seconds,
    }
    answer = peers.ask("pypsa_dispatch.py", case, peers_python)
    # The network pays for the water that it uses. Ours also credits the inflow, and breaks ties.
    problem.cost[model.units.weight] -= FLOW_TIE_BREAK_EUR * model.river.points.m3s[:, None]
    inflow_eur = float((inputs.water_value_eur_mm3 * inputs.inflow_m3s).sum()) * hours * MM3_PER_M3S_HOUR
    cost = inf if answer["cost_eur"] is None else answer["cost_eur"] - inflow_eur
    over_bound = cost - model.relaxed_lp.solve(problem).cost
    return Rebuilt(answer["seconds"], answer["finished"], over_bound)


def _reservoirs(fields: dict[str, Any], inputs: Inputs) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "spills_to": fields["reservoirs"][name]["spills_to"],
            "max_m3s_h": inputs.river.max_mm3[r] / MM3_PER_M3S_HOUR,
            "start_m3s_h": inputs.start.volume_mm3[r] / MM3_PER_M3S_HOUR,
            "eur_m3s_h": inputs.water_value_eur_mm3[r, -1] * MM3_PER_M3S_HOUR,
            "inflow_m3s": inputs.inflow_m3s[r].tolist(),
        }
        for r, name in enumerate(inputs.river.reservoirs)
    ]


def _offers(inputs: Inputs) -> list[dict[str, Any]]:
    """All that gives or takes power, other than hydro."""
    zero, fee, error = np.zeros(len(inputs.periods)), inputs.fee_eur_mwh, inputs.open_error_mw.sum(axis=0)
    plenty = zero + inputs.river.max_mw.sum() + inputs.farm_mw.sum(axis=0) + inputs.load_mw.sum(axis=0)
    offers: list[tuple[Floats, Floats, Floats]] = [
        *((mw, mw, zero) for mw in inputs.farm_mw),
        *((-mw, zero, price - fee) for price, mw in zip(inputs.bids.price, inputs.bids.mw, strict=True)),
        *((zero, mw, price + fee) for price, mw in zip(inputs.asks.price, inputs.asks.mw, strict=True)),
        (zero, np.maximum(-error, 0), inputs.short_eur_mwh),
        (-np.maximum(error, 0), zero, inputs.long_eur_mwh),
        (zero, plenty, zero + FORCED_IMBALANCE_EUR_MWH),
        (-plenty, zero, zero - FORCED_IMBALANCE_EUR_MWH),
    ]
    return [
        {"name": f"offer {n}", "min_mw": low.tolist(), "max_mw": high.tolist(), "eur_mwh": price.tolist()}
        for n, (low, high, price) in enumerate(offers)
    ]
