"""What a plant's units really do at their setpoints. Shares no code with the optimiser's curves."""

from collections.abc import Mapping

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.sections import Table
from headrace.agent.domain.units import Unit
from headrace.agent.domain.waterways import Plant

OperatingPoint = tuple[float, float]
"""m³/s and MW. Both are negative for a pump."""
WATER_KG_M3, GRAVITY_M_S2, W_PER_MW = 1000, 9.81, 1e6
CURVE_POINTS = 401
"""A derived curve is sampled at so many flows."""
MAX_FLOW_ITERATIONS, FLOW_TOLERANCE_M3S = 50, 1e-9
GENERATOR_ITERATIONS = 6
"""A generator's efficiency depends on its output, which depends on the efficiency. It varies little, so few do."""


def operate(
    plant: Plant, setpoint_mw: Mapping[str, float], intake_m: float, outlet_m: float
) -> dict[str, OperatingPoint]:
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
    # Each turbine's flow lowers the others' head, so repeat until the flows settle.
    for _ in range(MAX_FLOW_ITERATIONS):
        before = dict(points)
        for name in (name for name in plant.turbines if name in wanted):
            points[name] = _on_curve(
                _turbine_curve(plant, name, points, intake_m=intake_m, outlet_m=outlet_m), wanted[name]
            )
        if all(abs(points[name][0] - m3s) < FLOW_TOLERANCE_M3S for name, (m3s, _) in before.items()):
            break
    return points


def _look_up(table: Table, x: Floats) -> Floats:
    return np.asarray(np.interp(x, [point[0] for point in table], [point[1] for point in table]))


def _on_curve(curve: Table, setpoint_mw: float) -> OperatingPoint:
    m3s, mw = zip(*curve, strict=True)
    return float(np.interp(setpoint_mw, mw, m3s)), min(max(setpoint_mw, mw[0]), mw[-1])


def _curve_between_levels(unit: Unit, level_m: float) -> Table:
    """Interpolates between the unit's curves for the levels above and below."""
    curves = unit.curves_by_level_m or {}
    below = max((level for level in curves if level <= level_m), default=min(curves))
    above = min((level for level in curves if level >= level_m), default=max(curves))
    upper_share = (level_m - below) / (above - below) if above > below else 0.0
    blend = np.zeros((2, CURVE_POINTS))  # [m³/s and MW, point]
    for level, share in ((below, 1 - upper_share), (above, upper_share)):
        m3s, mw = zip(*curves[level], strict=True)
        flows = np.linspace(m3s[0], m3s[-1], CURVE_POINTS)
        blend += share * np.array([flows, np.interp(flows, m3s, mw)])
    return tuple(zip(*blend.tolist(), strict=True))


def _turbine_curve(
    plant: Plant, name: str, points: Mapping[str, OperatingPoint], *, intake_m: float, outlet_m: float
) -> Table:
    """One turbine's output over its range, while the others keep their flows."""
    unit = plant.units[name]
    flows = np.linspace(*unit.flow_range_m3s, CURVE_POINTS)
    others = {other: points[other][0] for other in plant.turbines if other != name}
    head = np.full_like(flows, intake_m - outlet_m)
    if plant.tailwater_m:
        tail = _look_up(plant.tailwater_m, flows + sum(others.values()))
        head = np.minimum(head, intake_m - tail)
    for conduit in plant.conduits.values():
        if name in (users := conduit.units or plant.turbines):
            head -= conduit.loss_s2_m5 * (flows + sum(m3s for other, m3s in others.items() if other in users)) ** 2
    heads, tables = zip(*sorted((unit.turbine_efficiency or {}).items()), strict=True)
    by_head = np.array([_look_up(table, flows) for table in tables])  # [head, point]
    head_index = np.interp(head, heads, range(len(heads)))
    below, above, point_index = head_index.astype(int), np.ceil(head_index).astype(int), np.arange(len(flows))
    upper_share = head_index % 1
    efficiency = by_head[below, point_index] * (1 - upper_share) + by_head[above, point_index] * upper_share
    mw = shaft_mw = WATER_KG_M3 * GRAVITY_M_S2 * flows * head * efficiency / W_PER_MW
    for _ in range(GENERATOR_ITERATIONS):
        mw = shaft_mw * _look_up(unit.generator_efficiency, mw)
    # More flow beyond the peak gives less power, so no setpoint leads there.
    peak = int(mw.argmax()) + 1
    return tuple(zip(flows[:peak].tolist(), np.maximum.accumulate(mw)[:peak].tolist(), strict=True))
