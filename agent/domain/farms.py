"""Farms: the assets whose output the weather decides. Each kind is declared here.

Other code reads `Portfolio.farms` and asks a farm's `kind` what it needs to know. It does not name a kind.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

import numpy as np
from pydantic import Field

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.sections import Name, Section

FarmKindName: TypeAlias = Literal["wind", "solar"]
NIGHT_SHARE = 0.001
"""Of capacity. Published solar forecasts often give a trace of output at night, in place of 0."""


@dataclass(frozen=True)
class FarmKind:
    name: FarmKindName
    """Also the `kind` of a `forecast` message for such a farm."""
    needs_daylight: bool
    """Whether its output follows the sun: it ramps within a period, and a forecast of 0 means night."""

    @property
    def section(self) -> str:
        """The key that lists such farms, in the portfolio file and in `plan --json`."""
        return f"{self.name}_farms"

    @property
    def noun(self) -> str:
        return f"{self.name} farm"


WIND = FarmKind("wind", needs_daylight=False)
SOLAR = FarmKind("solar", needs_daylight=True)
FARM_KINDS: dict[str, FarmKind] = {kind.name: kind for kind in (WIND, SOLAR)}


class Farm(Section):
    kind: ClassVar[FarmKind]

    capacity_mw: float = Field(gt=0, le=1e5)
    curtailable: bool = False
    owner: Name | None = None

    def can_produce(self, expected_mw: Floats) -> Flags:
        """By period: whether any output is possible, given what is expected of the farm."""
        if self.kind.needs_daylight:
            return expected_mw > NIGHT_SHARE * self.capacity_mw
        return np.full(len(expected_mw), True)


class WindFarm(Farm):
    kind = WIND


class SolarFarm(Farm):
    kind = SOLAR
