"""A plant's units as operating points, joined by straight lines.

A unit with a measured curve is a machine of its own. Turbines that take head from each other are one machine, with
a piece for each combination that can run.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from headrace.agent.domain.portfolio import Portfolio
from headrace.strategies.hydro.derived_pieces import derived_pieces
from headrace.strategies.hydro.pieces import Piece, curve_at_level, measured_pieces
from headrace.strategies.hydro.turbines import Turbines


@dataclass(frozen=True)
class Machine:
    """Off, or on one of its pieces. A pump's flow and output are negative."""

    plant: str
    pieces: tuple[Piece, ...]

    @property
    def units(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(unit for piece in self.pieces for unit in piece.units))


def machines_of(portfolio: Portfolio, levels_m: Mapping[str, float]) -> tuple[Machine, ...]:
    machines = []
    for name, plant in portfolio.plants.items():
        for unit_name, unit in plant.units.items():
            if not unit.turbine_efficiency:
                curve = np.array(unit.curve) if unit.curve else curve_at_level(unit, levels_m[plant.source])
                machines.append(Machine(name, tuple(measured_pieces(f"{name}/{unit_name}", unit, curve))))
        for names in plant.coupled_turbines():
            outlet_m = levels_m.get(plant.to or "", -np.inf)
            turbines = Turbines(plant, names, intake_m=levels_m[plant.source], outlet_m=outlet_m)
            machines.append(Machine(name, tuple(derived_pieces([f"{name}/{unit}" for unit in names], turbines))))
        for pump_name, pump in plant.pumps.items():
            m3s, mw = -np.array(pump.curve).T
            machines.append(Machine(name, (Piece((f"{name}/{pump_name}",), m3s=m3s[:, None], mw=mw[:, None]),)))
    return tuple(machines)
