"""What each output costs in water, and which output pays best at each price.

After Riddervold, Skjelbred, Kong, Elvetun and Korpås, eq. 6 and 7.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from headrace.agent.domain.arrays import Floats
from headrace.strategies.hydro.lines import M3S, MW, TOLERANCE
from headrace.strategies.hydro.river import River
from headrace.strategies.hydro.splits import best_split, lines_of
from headrace.strategies.hydro.water_values import MM3_PER_M3S_HOUR


class UnitLoad(NamedTuple):
    m3s: float
    mw: float


@dataclass(frozen=True)
class Load:
    """One way to run a plant or a linked river. `units` holds those that run."""

    m3s: float
    cost_eur_h: float
    units: Mapping[str, UnitLoad]
    spill_m3s: float = 0.0
    """The most that any one pool spills. A sum would count the same water at each plant that it passes."""

    @property
    def mw(self) -> float:
        return sum(unit.mw for unit in self.units.values())

    @property
    def average_eur_mwh(self) -> float | None:
        return self.cost_eur_h / self.mw if self.mw > TOLERANCE else None


class Segment(NamedTuple):
    """Every load on the line between the two can be run."""

    start: Load
    end: Load

    @property
    def marginal_eur_mwh(self) -> float | None:
        gain_mw = self.end.mw - self.start.mw
        return (self.end.cost_eur_h - self.start.cost_eur_h) / gain_mw if gain_mw > TOLERANCE else None


class ProfitStep(NamedTuple):
    """From this price up to the next step's, `load` earns most."""

    price_eur_mwh: float
    load: Load
    starts: tuple[str, ...]
    stops: tuple[str, ...]


@dataclass(frozen=True)
class LoadCurve:
    plants: tuple[str, ...]
    water_eur_mm3: float
    """The water value above the first plant, less that below the last."""
    segments: tuple[Segment, ...]
    """In rising order, from the load at which no stored water is used."""

    def best_profit(self) -> list[ProfitStep]:
        """The lower convex hull of cost over output. Start costs play no part, as they depend on how long a run is."""
        hull = [self.segments[0].start]
        for load in sorted((load for ends in self.segments for load in ends), key=lambda x: (x.mw, x.cost_eur_h)):
            if load.mw <= hull[-1].mw + TOLERANCE:
                if len(hull) == 1 or load.cost_eur_h >= hull[-1].cost_eur_h - TOLERANCE:
                    continue
                hull.pop()
            while len(hull) > 1 and _price(hull[-1], load) <= _price(hull[-2], hull[-1]) + TOLERANCE:
                hull.pop()
            hull.append(load)
        return [
            ProfitStep(_price(lower, higher), higher, starts=_only_in(higher, lower), stops=_only_in(lower, higher))
            for lower, higher in pairwise(hull)
        ]


def _price(lower: Load, higher: Load) -> float:
    return (higher.cost_eur_h - lower.cost_eur_h) / (higher.mw - lower.mw)


def _only_in(load: Load, other: Load) -> tuple[str, ...]:
    return tuple(unit for unit in load.units if unit not in other.units)


def worth_eur_mm3(river: River, reservoir: str | None) -> float:
    """The water value at the portfolio file's volume. The sea's is 0."""
    if reservoir is None:
        return 0.0
    return river.water_values[river.reservoirs.index(reservoir)].at(river.portfolio.reservoirs[reservoir].initial_mm3)


def running(units: Sequence[str], point: Floats) -> dict[str, UnitLoad]:
    """The units that pass water at a point, which is by quantity and unit."""
    loads = zip(units, point[M3S].tolist(), point[MW].tolist(), strict=True)
    return {unit: UnitLoad(m3s, mw) for unit, m3s, mw in loads if m3s > TOLERANCE}


def plant_curve(river: River, name: str, out: Collection[str] = ()) -> LoadCurve:
    """The split that uses least water for each output that the plant can make without the units in `out`."""
    plant = river.portfolio.plants[name]
    units = [f"{name}/{unit}" for unit in plant.units]
    water_eur_mm3 = worth_eur_mm3(river, plant.source) - worth_eur_mm3(river, plant.to)

    def load(point: Floats) -> Load:
        m3s = float(point[M3S].sum())
        return Load(m3s, cost_eur_h=m3s * MM3_PER_M3S_HOUR * water_eur_mm3, units=running(units, point))

    lines = best_split([lines_of(machine, units, out) for machine in river.machines if machine.plant == name], MW)
    return LoadCurve((name,), water_eur_mm3, tuple(Segment(load(start), load(end)) for start, end in lines))
