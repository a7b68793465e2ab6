"""What the ledger counts stored water at. It shares no code with the optimiser's water values."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Self

from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.sections import Table
from headrace.simulator.plants.ratings import Ratings
from headrace.simulator.plants.river import Plants


@dataclass(frozen=True)
class WaterValueCurve:
    """One reservoir's marginal water value, as a step function of its volume."""

    steps: Table
    """[from Mm³, €/Mm³], by rising volume. The first value also holds below its volume."""

    @classmethod
    def constant(cls, eur_mm3: float) -> Self:
        return cls(((0.0, eur_mm3),))

    @classmethod
    def stated(cls, portfolio: Portfolio, ratings: Ratings, reservoir: str) -> Self:
        """The portfolio file's value. One in €/MWh counts as the owner converted it."""
        return cls(portfolio.reservoirs[reservoir].water_value_eur_mm3 or ratings.converted_water_values[reservoir])

    def at(self, volume_mm3: float) -> float:
        reached = [eur_mm3 for from_mm3, eur_mm3 in self.steps if from_mm3 <= volume_mm3]
        return reached[-1] if reached else self.steps[0][1]

    def gain_eur(self, before_mm3: float, after_mm3: float) -> float:
        """The area under the curve between the two volumes. It is negative when the reservoir falls."""
        boundaries_mm3 = [from_mm3 for from_mm3, _ in self.steps[1:]]
        bottoms, tops = [-inf, *boundaries_mm3], [*boundaries_mm3, inf]
        gain_eur = 0.0
        for bottom, top, (_, eur_mm3) in zip(bottoms, tops, self.steps, strict=True):
            gain_eur += (min(max(after_mm3, bottom), top) - min(max(before_mm3, bottom), top)) * eur_mm3
        return gain_eur


def water_gain_eur(curves: Mapping[str, WaterValueCurve], before: Plants, after: Plants) -> float:
    """The change in the value of all stored water. Water in transit counts as if it had arrived."""
    return sum(curve.gain_eur(_held_mm3(before, name), _held_mm3(after, name)) for name, curve in curves.items())


def _held_mm3(plants: Plants, reservoir: str) -> float:
    in_transit_mm3 = sum(mm3 for (target, _), mm3 in plants.in_transit_mm3.items() if target == reservoir)
    return plants.volume_mm3[reservoir] + in_transit_mm3
