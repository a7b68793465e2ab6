"""The desk's problem as a PyPSA network, built from nothing and solved with HiGHS.

It has the cascades, each unit's minimum load, concave curve and start cost, the wind, the commitment, every book level
and the open error. It solves less than Headrace does: a reservoir may spill before it is full, segments may fill out
of order where water is worth nothing, trades are not rounded to lots, and only the load is a soft limit.

HiGHS has one thread, gets the model in memory and not through a file, and stops at the gap that it is given in euros.
A run on two periods goes first, off the clock, so that no lazy import is counted.
"""

import json
import sys
from itertools import pairwise
from math import isfinite
from pathlib import Path
from time import perf_counter
from typing import Any

import pandas as pd  # type: ignore[import-untyped, unused-ignore]
import pypsa  # type: ignore[import-not-found, unused-ignore]

SEA = "sea"


def add_rivers(network: Any, case: dict[str, Any]) -> dict[str, str]:
    """Water buses count m³/s. Water costs the fall in its value. Returns the unit that each segment belongs to."""
    lakes = pd.DataFrame(case["reservoirs"]).set_index("name").fillna({"spills_to": SEA})
    value = {SEA: 0.0, **lakes.eur_m3s_h}
    network.add("Bus", [*lakes.index, SEA])
    network.add("Store", lakes.index, bus=lakes.index, e_nom=lakes.max_m3s_h, e_initial=lakes.start_m3s_h)
    network.add("Load", lakes.index, bus=lakes.index, p_set=-series(network, lakes.inflow_m3s))
    network.add("Generator", SEA, bus=SEA, p_nom=1e5, p_min_pu=-1, p_max_pu=0)
    fall = lakes.eur_m3s_h - lakes.spills_to.map(value)
    network.add("Link", lakes.index, bus0=lakes.index, bus1=lakes.spills_to, p_nom=1e4, marginal_cost=fall)
    links, owners = {}, {}
    for unit in case["units"]:
        below = unit["to"] or SEA
        for n, ((m3s_from, mw_from), (m3s_to, mw_to)) in enumerate(pairwise([(0, 0), *unit["curve"]])):
            name = f"{unit['name']}/{n}"
            links[name] = {
                "bus0": unit["from"],
                "bus2": below,
                "p_nom": m3s_to - m3s_from,
                "efficiency": (mw_to - mw_from) / (m3s_to - m3s_from),
                "marginal_cost": value[unit["from"]] - value[below],
                "committable": n == 0,
                "p_min_pu": float(n == 0),
                "start_up_cost": unit["start_cost_eur"] if n == 0 else 0,
            }
            if n:
                owners[name] = f"{unit['name']}/0"
    table = pd.DataFrame.from_dict(links, orient="index")
    network.add("Link", table.index, bus1="power", efficiency2=1.0, **table)
    return owners


def add_market(network: Any, case: dict[str, Any]) -> None:
    """Wind, book levels and imbalance are all generators, between two bounds and at a price."""
    offers = pd.DataFrame(case["offers"]).set_index("name")
    network.add("Load", "commitment", bus="power", p_set=case["load_mw"][: len(network.snapshots)])
    low, high, price = (series(network, offers[column]) for column in ("min_mw", "max_mw", "eur_mwh"))
    network.add("Generator", offers.index, bus="power", p_nom=1, p_min_pu=low, p_max_pu=high, marginal_cost=price)


def series(network: Any, lists: Any) -> Any:
    return pd.DataFrame(lists.to_dict()).iloc[: len(network.snapshots)].set_axis(network.snapshots)


def solve(case: dict[str, Any], periods: int) -> dict[str, Any]:
    began = perf_counter()
    network = pypsa.Network()
    network.set_snapshots(range(periods))
    network.snapshot_weightings *= case["period_hours"]
    network.add("Bus", "power")
    owners = add_rivers(network, case)
    add_market(network, case)
    model = network.optimize.create_model(include_objective_constant=False)
    segments = pd.Index(list(owners), name="name")
    running = model["Link-status"].sel(name=list(owners.values())).assign_coords(name=segments)
    size = network.links.p_nom[segments].rename_axis("name").to_xarray()
    model.add_constraints(model["Link-p"].sel(name=segments) <= size * running, name="segment-needs-unit")
    options = {"threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": case["gap_eur"], "time_limit": case["limit_seconds"]}
    _, ending = network.optimize.solve_model(
        solver_name="highs", io_api="direct", solver_options={**options, "output_flag": False}
    )
    seconds = perf_counter() - began
    if ending not in ("optimal", "time_limit"):
        sys.exit(f"PyPSA ended with {ending}")
    cost = model.solver_model.getInfo().objective_function_value
    return {"seconds": seconds, "finished": ending == "optimal", "cost_eur": cost if isfinite(cost) else None}


if __name__ == "__main__":
    request, answer = map(Path, sys.argv[1:])
    asked = json.loads(request.read_text())
    solve(asked, periods=2)
    answer.write_text(json.dumps(solve(asked, len(asked["load_mw"]))))
