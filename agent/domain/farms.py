"""Farms: the assets whose output the weather decides. Each kind is declared here.

Other code reads `Portfolio.farms` and asks a farm's `kind` what it needs to know. It does not name a kind.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

from pydantic import Field

from headrace.agent.domain.sections import Name, Section

FarmKindName: TypeAlias = Literal["wind"]


@dataclass(frozen=True)
class FarmKind:
    name: FarmKindName
    """Also the `kind` of a `forecast` message for such a farm."""

    @property
    def section(self) -> str:
        """The key that lists such farms, in the portfolio file and in `plan --json`."""
        return f"{self.name}_farms"

    @property
    def noun(self) -> str:
        return f"{self.name} farm"


WIND = FarmKind("wind")
FARM_KINDS: dict[str, FarmKind] = {kind.name: kind for kind in (WIND,)}


class Farm(Section):
    kind: ClassVar[FarmKind]

    capacity_mw: float = Field(gt=0, le=1e5)
    curtailable: bool = False
    owner: Name | None = None


class WindFarm(Farm):
    kind = WIND
