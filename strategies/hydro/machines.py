"""A plant's units as operating points, joined by straight lines."""

from dataclasses import dataclass

import numpy as np

from agent.domain.plan import Floats
from agent.domain.portfolio import Portfolio


@dataclass(frozen=True)
class Piece:
    """An unbroken stretch of curve. The arrays have a row for each point and a column for each running unit."""

    units: tuple[str, ...]
    m3s: Floats
    mw: Floats


@dataclass(frozen=True)
class Machine:
    """Off, or on one of its pieces."""

    plant: str
    pieces: tuple[Piece, ...]


def machines_of(portfolio: Portfolio) -> tuple[Machine, ...]:
    machines = []
    for plant_name, plant in portfolio.plants.items():
        for unit_name, unit in plant.units.items():
            curve = np.array(unit.curve)
            piece = Piece((f"{plant_name}/{unit_name}",), curve[:, :1], curve[:, 1:])
            machines.append(Machine(plant_name, (piece,)))
    return tuple(machines)
