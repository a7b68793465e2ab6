"""Water values in €/Mm³, however the portfolio file gave them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.sections import Table
from headrace.strategies.hydro.machines import Machine
from headrace.strategies.hydro.pieces import Piece

MM3_PER_M3S_HOUR = 0.0036
SAME_EFFICIENCY_DIGITS = 9
"""Points whose MW per m³/s agree to this many decimals tie, and the first of them wins."""


@dataclass(frozen=True)
class WaterValue:
    steps: Table
    """[from Mm³, €/Mm³]. The first value also holds below its volume."""

    def at(self, volume_mm3: float) -> float:
        return next((value for start, value in reversed(self.steps) if start <= volume_mm3), self.steps[0][1])

    def gain_eur(self, before_mm3: float, after_mm3: float) -> float:
        edges = [-np.inf, *(start for start, _ in self.steps[1:]), np.inf]
        filled = np.clip(after_mm3, edges[:-1], edges[1:]) - np.clip(before_mm3, edges[:-1], edges[1:])
        return float(filled @ [value for _, value in self.steps])


class BestPoint(NamedTuple):
    m3s: float
    mw: float
    marginal_mwh_mm3: float
    """Of the segment that ends here, or the average if this is the minimum load."""


def best_point(pieces: Sequence[Piece]) -> BestPoint | None:
    """Where the most power is made of each m³. Pumps have none."""
    points = []
    for piece in pieces:
        m3s, mw = piece.m3s.sum(axis=1), piece.mw.sum(axis=1)
        steps = zip(m3s.tolist(), mw.tolist(), np.diff(m3s, prepend=0), np.diff(mw, prepend=0), strict=True)
        points += [
            BestPoint(flow, output, float(mw_step / m3s_step) / MM3_PER_M3S_HOUR)
            for flow, output, m3s_step, mw_step in steps
            if output > 0
        ]
    return max(points, key=lambda point: round(point.mw / point.m3s, SAME_EFFICIENCY_DIGITS), default=None)


def outlet(portfolio: Portfolio, machines: Sequence[Machine], reservoir: str) -> tuple[float, str | None]:
    """The marginal MWh in one Mm³ at the best plant under a reservoir, and where the water goes from there."""
    options = [
        (point, portfolio.plants[machine.plant].to)
        for machine in machines
        if portfolio.plants[machine.plant].source == reservoir and (point := best_point(machine.pieces))
    ]
    if not options:
        return 0.0, portfolio.reservoirs[reservoir].spills_to
    point, target = max(options, key=lambda option: option[0].mw / option[0].m3s)
    return point.marginal_mwh_mm3, target


def water_values(portfolio: Portfolio, machines: Sequence[Machine]) -> dict[str, WaterValue]:
    """A value in €/MWh is the marginal cost at the best point of the plant below, on top of the value below that.

    A pool with no storage and no value takes the €/MWh of the reservoir that feeds it.
    """
    reservoirs = portfolio.reservoirs
    outlets = {name: outlet(portfolio, machines, name) for name in reservoirs}
    values: dict[str | None, WaterValue] = {None: WaterValue(((0.0, 0.0),))}

    def stated(name: str | None) -> bool:
        return name is None or bool(reservoirs[name].water_value_eur_mm3 or reservoirs[name].water_value_eur_mwh)

    def at_start(name: str | None) -> float:
        return values[name].at(reservoirs[name].initial_mm3 if name else 0.0)

    for name in reversed(portfolio.downhill):
        reservoir, (mwh, below) = reservoirs[name], outlets[name]
        if not stated(name):
            values[name] = WaterValue(((0.0, at_start(below)),))
            continue
        pools: list[str] = []
        while below is not None and not stated(below):
            pools.append(below)
            mwh, below = mwh + outlets[below][0], outlets[below][1]
        per_mwh = reservoir.water_value_eur_mwh or ()
        converted = tuple((from_mm3, at_start(below) + price * mwh) for from_mm3, price in per_mwh)
        values[name] = WaterValue(reservoir.water_value_eur_mm3 or converted)
        eur_mwh = (at_start(name) - at_start(below)) / mwh if mwh else 0.0
        worth = at_start(below)
        for pool in reversed(pools):
            worth += eur_mwh * outlets[pool][0]
            values[pool] = WaterValue(((0.0, worth),))
    return {name: values[name] for name in reservoirs}
