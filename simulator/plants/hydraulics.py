"""What a plant's units really do at their setpoints. Shares no code with the optimiser's curves."""

from collections.abc import Mapping

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.sections import Table
from headrace.agent.domain.units import Unit
from headrace.agent.domain.waterways import Plant

Point = tuple[float, float]
"""m³/s and MW. Both are negative for a pump."""


def operate(plant: Plant, setpoint_mw: Mapping[str, float], intake_m: float, outlet_m: float) -> dict[str, Point]:
    """A unit is off or within its range, as near to its setpoint as it can be."""
    points = dict.fromkeys((*plant.units, *plant.pumps), (0.0, 0.0))
    wanted = {n: min(mw, u.max_mw or mw) for n, u in plant.units.items() if (mw := setpoint_mw.get(n, 0.0)) > 0}
    for name, pump in plant.pumps.items():
        if (mw := setpoint_mw.get(name, 0.0)) < 0:
            m3s, mw = _on_curve(pump.curve, -mw)
            points[name] = -m3s, -mw
    for name in wanted.keys() - plant.turbines.keys():
        unit = plant.units[name]
        points[name] = _on_curve(unit.curve or _curve_between_levels(unit, intake_m), wanted[name])
    # Each turbine's flow lowers the others' head, so go round until the flows settle.
    for _ in range(50):
        before = dict(points)
        for name in (name for name in plant.turbines if name in wanted):
            points[name] = _on_curve(_curve_beside(plant, name, points, intake_m, outlet_m), wanted[name])
        if all(abs(points[name][0] - m3s) < 1e-9 for name, (m3s, _) in before.items()):
            break
    return points


def _look_up(table: Table, x: Floats) -> Floats:
    return np.asarray(np.interp(x, [point[0] for point in table], [point[1] for point in table]))


def _on_curve(curve: Table, setpoint_mw: float) -> Point:
    m3s, mw = zip(*curve, strict=True)
    return float(np.interp(setpoint_mw, mw, m3s)), min(max(setpoint_mw, mw[0]), mw[-1])


def _curve_between_levels(unit: Unit, level_m: float) -> Table:
    curves = unit.curves_by_level_m or {}
    below = max((level for level in curves if level <= level_m), default=min(curves))
    above = min((level for level in curves if level >= level_m), default=max(curves))
    upper_share = (level_m - below) / (above - below) if above > below else 0.0
    blend = np.zeros((2, 401))
    for level, share in ((below, 1 - upper_share), (above, upper_share)):
        m3s, mw = zip(*curves[level], strict=True)
        flows = np.linspace(m3s[0], m3s[-1], blend.shape[1])
        blend += share * np.array([flows, np.interp(flows, m3s, mw)])
    return tuple(zip(*blend.tolist(), strict=True))


def _curve_beside(plant: Plant, name: str, points: Mapping[str, Point], intake_m: float, outlet_m: float) -> Table:
    """One turbine's output over its range, while the others keep their flows."""
    unit = plant.units[name]
    flows = np.linspace(*unit.flow_range_m3s, 401)
    others = {other: points[other][0] for other in plant.turbines if other != name}
    head = np.full_like(flows, intake_m - outlet_m)
    if plant.tailwater_m:
        tail = _look_up(plant.tailwater_m, flows + sum(others.values()))
        head = np.minimum(head, intake_m - tail)
    for conduit in plant.conduits.values():
        if name in (users := conduit.units or plant.turbines):
            head -= conduit.loss_s2_m5 * (flows + sum(m3s for other, m3s in others.items() if other in users)) ** 2
    heads, tables = zip(*sorted((unit.turbine_efficiency or {}).items()), strict=True)
    by_head = np.array([_look_up(table, flows) for table in tables])
    place = np.interp(head, heads, range(len(heads)))
    lower, every = place.astype(int), np.arange(len(flows))
    efficiency = by_head[lower, every] * (1 - place % 1) + by_head[np.ceil(place).astype(int), every] * (place % 1)
    mw = shaft_mw = 1000 * 9.81 * flows * head * efficiency / 1e6
    for _ in range(6):
        mw = shaft_mw * _look_up(unit.generator_efficiency, mw)
    peak = int(mw.argmax()) + 1
    return tuple(zip(flows[:peak].tolist(), np.maximum.accumulate(mw)[:peak].tolist(), strict=True))
