"""The figures that an owner derives from the portfolio file, and tells the world."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from headrace.agent.domain.sections import Table


class UnitRating(NamedTuple):
    min_mw: float
    max_mw: float


@dataclass(frozen=True)
class Ratings:
    """All hold at the initial reservoir levels. The simulated plants do not use them, but their own hydraulics."""

    generating_units: Mapping[str, UnitRating]
    """By `plant/unit`, without the pumps. Faults are sized by them."""
    converted_water_values: Mapping[str, Table]
    """[from Mm³, €/Mm³] steps for each reservoir whose value the portfolio file gives in €/MWh, or not at all."""
