"""The plants as they really behave. Shares no code with the optimiser, so a wrong plan spills or runs dry."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from agent.domain.portfolio import Portfolio


@dataclass(frozen=True)
class Delivered:
    unit_mw: dict[str, float]
    spill_mm3: float
    switching_eur: float


class Plants:
    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        self.volume_mm3 = {name: reservoir.initial_mm3 for name, reservoir in portfolio.reservoirs.items()}
        self.unit_mw: dict[str, float] = {}
        """Over the last period. Empty until one has run."""

    def twin(self) -> Self:
        twin = copy(self)
        twin.volume_mm3 = dict(self.volume_mm3)
        return twin

    def run(self, setpoint_mw: Mapping[str, float], inflow_m3s: Mapping[str, float]) -> Delivered:
        """One period. Units that lack water run at their setpoints for as much of it as the water lasts."""
        portfolio, mm3_per_m3s = self._portfolio, self._portfolio.market.period_seconds / 1e6
        arriving = {name: inflow_m3s.get(name, 0.0) * mm3_per_m3s for name in portfolio.reservoirs}
        output, spilled = {}, 0.0
        for name in portfolio.downhill:
            reservoir = portfolio.reservoirs[name]
            volume = self.volume_mm3[name] + arriving[name]
            wanted = [
                (f"{p}/{u}", plant.to, *_operating_point(unit.curve, setpoint_mw.get(f"{p}/{u}", 0.0)))
                for p, plant in portfolio.plants.items()
                if plant.source == name
                for u, unit in plant.units.items()
            ]
            needed = sum(m3s for _, _, m3s, _ in wanted) * mm3_per_m3s
            share = min(max(volume - reservoir.min_mm3, 0) / needed, 1) if needed else 0.0
            for unit_name, target, m3s, mw in wanted:
                output[unit_name] = share * mw
                if target is not None:
                    arriving[target] += share * m3s * mm3_per_m3s
            volume -= share * needed
            spill = max(volume - reservoir.max_mm3, 0)
            if reservoir.spills_to is not None:
                arriving[reservoir.spills_to] += spill
            self.volume_mm3[name], spilled = max(volume - spill, 0), spilled + spill
        started = [name for name, mw in output.items() if mw > 0 and self.unit_mw.get(name) == 0]
        self.unit_mw = output
        return Delivered(output, spilled, sum(portfolio.units[name].start_cost_eur for name in started))


def _operating_point(curve: tuple[tuple[float, float], ...], setpoint_mw: float) -> tuple[float, float]:
    """The flow and output of a unit that is told to make `setpoint_mw`. It can only be off or on its curve."""
    if setpoint_mw <= 0:
        return 0.0, 0.0
    m3s, mw = zip(*curve, strict=True)
    return float(np.interp(setpoint_mw, mw, m3s)), min(max(setpoint_mw, mw[0]), mw[-1])
