"""Checks a plan by plain arithmetic. Shares no code with the model."""

from itertools import pairwise

from pytest import approx


def flow_at(curve, mw):
    if mw == approx(0, abs=1e-5):
        return 0.0
    for (q0, p0), (q1, p1) in pairwise(curve):
        if p0 - 1e-4 <= mw <= p1 + 1e-4:
            return q0 + (mw - p0) * (q1 - q0) / (p1 - p0)
    raise AssertionError(f"{mw} MW is not on the curve {curve}")


def audit(case, plan):
    """Confirms curves, outages, water balance, spill, book and load. Returns what the plan is worth."""
    mw, m3s = (dict(zip(case.units, rows.tolist(), strict=True)) for rows in (plan.unit_mw, plan.unit_m3s))
    lakes, value = case.spec["reservoirs"], 0.0
    for name, (_, unit) in case.units.items():
        for t, before in enumerate([case.running[name], *mw[name][:-1]]):
            assert m3s[name][t] == approx(flow_at(unit["curve"], mw[name][t]), abs=1e-4)
            assert mw[name][t] <= case.limits.get((name, t), 1e9) + 1e-5
            value -= unit["start_cost_eur"] * (mw[name][t] > 1e-5 and before < 1e-5)
    spill = dict(zip(lakes, plan.spill_m3s.tolist(), strict=True))
    for (name, lake), volumes in zip(lakes.items(), plan.volume_mm3.tolist(), strict=True):
        for t, (before, after) in enumerate(pairwise([lake["initial_mm3"], *volumes])):
            gain = case.inflow[name][t] - spill[name][t]
            gain += sum(spill[other][t] for other in lakes if lakes[other].get("spills_to") == name)
            gain += sum(m3s[u][t] * ((p.get("to") == name) - (p["from"] == name)) for u, (p, _) in case.units.items())
            assert after == approx(before + gain * case.hours * 0.0036, abs=1e-7)
            assert lake["min_mm3"] - 1e-6 <= after <= lake["max_mm3"] + 1e-7
            assert spill[name][t] < 1e-4 or after == approx(lake["max_mm3"], abs=1e-6)
        value += (volumes[-1] - lake["initial_mm3"]) * lake["water_value_eur_mm3"]
    for t, (bids, asks) in enumerate(case.books):
        sold = 0.0
        for trade in (trade for trade in plan.trades if trade.period == plan.periods[t]):
            sign, levels = (1, bids) if trade.side == "sell" else (-1, asks)
            assert trade.kw % 100 == 0
            assert 0 < trade.kw / 1000 <= dict(levels)[trade.price]
            sold += sign * trade.kw / 1000
            value += (sign * trade.price - 0.12) * trade.kw / 1000 * case.hours
        imbalance = sum(row[t] for row in mw.values()) + case.wind[t] - sold - sum(row[t] for row in case.sold.values())
        error = case.wind[t] - case.sold["farm"][t]
        assert imbalance == approx(plan.imbalance_mw[t], abs=1e-4)
        assert min(error, 0) - 1e-4 <= imbalance <= max(error, 0) + 1e-4
        value += (imbalance * case.imbalance[imbalance > 0] - 10 * abs(imbalance)) * case.hours
    return value
