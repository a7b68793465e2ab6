"""The planning problem as a textbook MILP, with every binary in place. Shares no code with the model."""

from itertools import pairwise
from typing import NamedTuple

from ortools.linear_solver import pywraplp


class Optimum(NamedTuple):
    value: float
    running: dict


def best_value(case, load=None, running=None):
    """The optimum, or None if there is none.

    With `load`, a map from tuples of plants to their MW in each period, hydro must make just that and there is no
    market. With `running`, each unit's on/off decisions are given.
    """
    s = pywraplp.Solver.CreateSolver("SCIP")
    times, value, mw, m3s = range(case.periods), 0, {}, {}
    for name, (_, unit) in case.units.items():
        was_on = int(case.running[name] > 0)
        for t in times:
            pieces = [(s.BoolVar(""), s.NumVar(0, 1, ""), a, z) for a, z in pairwise(unit["curve"])]
            on, start = sum(chosen for chosen, *_ in pieces), s.NumVar(0, 1, "")
            for chosen, share, *_ in pieces:
                s.Add(share <= chosen)
            s.Add(on <= 1 if running is None else on == int(running[name][t]))
            m3s[name, t], mw[name, t] = (sum(c * a[i] + x * (z[i] - a[i]) for c, x, a, z in pieces) for i in (0, 1))
            s.Add(mw[name, t] <= case.limits.get((name, t), 1e5))
            s.Add(start >= on - was_on)
            value, was_on = value - unit["start_cost_eur"] * start, on
    lakes, mm3 = case.spec["reservoirs"], case.hours * 0.0036
    spill = {(name, t): s.NumVar(0, 1000, "") for name in lakes for t in times}
    for name, lake in lakes.items():
        gained, room, stock = 0, lake["max_mm3"] - lake["initial_mm3"], lake["initial_mm3"] - lake["min_mm3"]
        for t in times:
            gained += case.inflow[name][t] - spill[name, t]
            gained += sum(spill[other, t] for other in lakes if lakes[other].get("spills_to") == name)
            gained += sum(m3s[u, t] * ((p.get("to") == name) - (p["from"] == name)) for u, (p, _) in case.units.items())
            full = s.BoolVar("")
            s.Add(gained <= room / mm3)
            s.Add(gained >= (-stock + (stock + room) * full) / mm3)
            s.Add(spill[name, t] <= 1000 * full * (room < 10))
        value += gained * mm3 * lake["water_value_eur_mm3"]
    misses = []
    for t in times:
        if load is None:
            value += _market(s, case, t, sum(mw[unit, t] for unit in case.units))
        for plants, wanted in (load or {}).items():
            # Ladders give their volumes to the kW.
            miss = s.NumVar(0, 0.0006, "")
            made = sum(mw[unit, t] for unit in case.units if unit.split("/")[0] in plants)
            s.Add(made <= wanted[t] + miss)
            s.Add(made >= wanted[t] - miss)
            value -= 1000 * miss
            misses.append(miss)
    s.Maximize(value)
    exact = pywraplp.MPSolverParameters()
    exact.SetDoubleParam(exact.RELATIVE_MIP_GAP, 0)
    if s.Solve(exact) != s.OPTIMAL:
        return None
    value = s.Objective().Value() + 1000 * sum(miss.solution_value() for miss in misses)
    return Optimum(value, {u: [mw[u, t].solution_value() > 1e-3 for t in times] for u in case.units})


def _market(s, case, t, hydro_mw):
    levels = [(1, *level) for level in case.books[t][0]] + [(-1, *level) for level in case.books[t][1]]
    trades = [(sign, price, s.NumVar(0, size, "")) for sign, price, size in levels]
    error = case.wind[t] - case.sold["farm"][t]
    left = s.NumVar(min(error, 0), max(error, 0), "")
    sold = sum(row[t] for row in case.sold.values()) + sum(sign * x for sign, _, x in trades)
    s.Add(hydro_mw + case.wind[t] - sold == left)
    price = case.imbalance[1] - 10 if error > 0 else case.imbalance[0] + 10
    return (sum((sign * price - 0.12) * x for sign, price, x in trades) + left * price) * case.hours
