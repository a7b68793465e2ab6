"""The portfolio file's reservoirs, and the plants and gates between them."""

from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from headrace.agent.domain.errors import BadField, no_such
from headrace.agent.domain.sections import (
    ALL_YEAR,
    Amount,
    Metres,
    Minutes,
    Name,
    NumberOrTable,
    Seasonal,
    Section,
    Table,
    Volume,
    check_rising,
)
from headrace.agent.domain.units import Pump, Unit

LARGEST_RESERVOIR_MM3 = 1e6


class Reservoir(Section):
    min_mm3: Seasonal = {ALL_YEAR: 0.0}  # noqa: RUF012 (pydantic copies defaults)
    max_mm3: Volume
    ceiling_mm3: Seasonal | None = Field(None, description="A limit below the spillway")
    initial_mm3: Volume
    water_value_eur_mm3: NumberOrTable | None = Field(None, description="A number, or [from Mm³, value] steps")
    water_value_eur_mwh: NumberOrTable | None = None
    levels: tuple[tuple[Metres, Volume], ...] | None = Field(None, min_length=1, max_length=200, description="[m, Mm³]")
    min_outflow_m3s: Seasonal | None = None
    spills_to: Name | None = None
    spill_travel_minutes: Minutes = 0.0

    @field_validator("levels")
    @classmethod
    def _levels_rise(cls, levels: Table | None) -> Table | None:
        check_rising(levels or (), [0, 1], "metres and Mm³ must both")
        return levels

    @field_validator("water_value_eur_mm3", "water_value_eur_mwh")
    @classmethod
    def _value_falls(cls, steps: Table | None) -> Table | None:
        for i, (before, after) in enumerate(pairwise(steps or ()), start=1):
            if after[1] > before[1]:
                raise BadField([i], "a water value may not rise as the reservoir fills")
        return steps

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        if self.max_mm3 > LARGEST_RESERVOIR_MM3:
            raise BadField(["max_mm3"], f"{self.max_mm3:g} is more than any reservoir holds. Is it in m³, not Mm³?")
        for key, mm3 in (("min_mm3", max(self.min_mm3.values())), ("initial_mm3", self.initial_mm3)):
            if mm3 > self.max_mm3:
                raise BadField([key], f"{mm3:g} is above max_mm3, {self.max_mm3:g}")
        if self.ceiling_mm3:
            self._check_ceiling(self.ceiling_mm3)
        values = [value for value in (self.water_value_eur_mm3, self.water_value_eur_mwh) if value is not None]
        if len(values) > 1 or (not values and self.max_mm3 > 0):
            raise ValueError("a reservoir needs exactly one of water_value_eur_mm3 and water_value_eur_mwh")
        return self

    def _check_ceiling(self, ceilings_mm3: dict[str, float]) -> None:
        """Goes through the year twice, because its last season lasts into the next year."""
        season_starts = sorted({*self.min_mm3, *ceilings_mm3})
        minimum = ceiling = 0.0
        for day in (*season_starts, *season_starts):
            minimum, ceiling = self.min_mm3.get(day, minimum), ceilings_mm3.get(day, ceiling or np.inf)
            if minimum > ceiling:
                raise BadField(["ceiling_mm3"], f"{ceiling:g} is below min_mm3, {minimum:g}, on {day}")

    def level_m(self, volume_mm3: float) -> float:
        metres, mm3 = zip(*self.levels or (), strict=True)
        return float(np.interp(volume_mm3, mm3, metres))

    def volume_mm3(self, level_m: float) -> float:
        """Extrapolates beyond the ends of the table, so that a flood still shows."""
        levels = self.levels or ()
        segment = next(((low, high) for low, high in pairwise(levels) if level_m <= high[0]), levels[-2:])
        (low_m, low_mm3), (high_m, high_mm3) = segment
        return max(low_mm3 + (level_m - low_m) * (high_mm3 - low_mm3) / (high_m - low_m), 0.0)


class Waterway(Section):
    source: Name = Field(alias="from")
    to: Name | None = None
    travel_minutes: Minutes = 0.0


class Gate(Waterway):
    """Lets water past the turbines."""

    max_m3s: Amount
    min_m3s: Seasonal = {ALL_YEAR: 0.0}  # noqa: RUF012

    @model_validator(mode="after")
    def _can_pass_its_minimum(self) -> Self:
        if (most := max(self.min_m3s.values())) > self.max_m3s:
            raise BadField(["min_m3s"], f"{most:g} is above max_m3s, {self.max_m3s:g}")
        return self


class Conduit(Section):
    """A tunnel or penstock. It costs its units loss × (their summed flow)² metres of head."""

    loss_s2_m5: float = Field(ge=0, le=1000)
    units: tuple[Name, ...] | None = Field(None, min_length=1, description="By default all that have a turbine table")


class Plant(Waterway):
    owner: Name | None = None
    units: dict[Name, Unit] = Field({}, max_length=50)
    pumps: dict[Name, Pump] = Field({}, max_length=50)
    tailwater_m: NumberOrTable | None = Field(None, description="A level, or [the plant's m³/s, level]")
    conduits: dict[Name, Conduit] = Field({}, max_length=50)

    @model_validator(mode="after")
    def _units_and_conduits_match(self) -> Self:
        if not self.units and not self.pumps:
            raise BadField(["units"], "a plant needs at least one unit or pump")
        for name in self.pumps.keys() & self.units.keys():
            raise BadField(["pumps", name], "a unit has this name already")
        for name, conduit in self.conduits.items():
            if not self.turbines:
                raise BadField(["conduits"], "losses apply to units with turbine_efficiency; a curve has them in it")
            for unit in set(conduit.units or ()) - set(self.turbines):
                raise BadField(["conduits", name, "units"], no_such("unit with a turbine table", unit, self.turbines))
        return self

    @property
    def turbines(self) -> dict[str, Unit]:
        """The units that have a turbine efficiency table in place of a measured curve."""
        return {name: unit for name, unit in self.units.items() if unit.turbine_efficiency}

    def coupled_turbines(self) -> list[list[str]]:
        """Groups of turbines that lower each other's head, through a conduit or the tailwater."""
        couplings = [set(conduit.units or self.turbines) for conduit in self.conduits.values()]
        if len(self.tailwater_m or ()) > 1:
            # The tailwater rises with the plant's whole flow.
            couplings.append(set(self.turbines))
        groups = [{name} for name in self.turbines]
        for coupling in couplings:
            joined = coupling.union(*(group for group in groups if group & coupling))
            groups = [*(group for group in groups if not group & coupling), joined]
        return sorted([name for name in self.turbines if name in group] for group in groups if group)
