"""The portfolio file: what the producer owns, and the market it trades in."""

from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from agent.domain.errors import BadField, no_such, quote


def _plain_name(name: str) -> str:
    # "/" parts units and topics, "+" and "#" are MQTT wildcards, and "@" marks a recording's columns.
    if set(name) & set("/+#@") or not name.isprintable() or name != name.strip():
        raise ValueError(f"the name {quote(name)} may not hold / + # @, control characters or outer spaces")
    return name


Name = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_plain_name)]
Volume = Annotated[float, Field(ge=0, le=1e6)]
Amount = Annotated[float, Field(ge=0, le=1e5)]
Fee = Annotated[float, Field(ge=0, le=1000)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Market(Section):
    period_minutes: int = Field(15, json_schema_extra={"enum": [15, 30, 60]})
    gate_closure_minutes: int = Field(60, ge=0, le=1440)
    trade_fee_eur_mwh: Fee = 0.0
    imbalance_fee_eur_mwh: Fee = 0.0
    balancing_premium_eur_mwh: float = Field(10.0, ge=0, allow_inf_nan=True)

    @field_validator("period_minutes")
    @classmethod
    def _is_traded(cls, minutes: int) -> int:
        if minutes not in (15, 30, 60):
            raise ValueError(f"should be 15, 30 or 60, not {minutes}")
        return minutes

    @property
    def period_seconds(self) -> int:
        return self.period_minutes * 60

    @property
    def period_hours(self) -> float:
        return self.period_minutes / 60

    def gate_closure(self, period: int) -> int:
        return period - self.gate_closure_minutes * 60


class Reservoir(Section):
    min_mm3: Volume = 0.0
    max_mm3: Volume
    initial_mm3: Volume
    water_value_eur_mm3: float = Field(ge=-1e8, le=1e8)
    spills_to: Name | None = None

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        if self.min_mm3 > self.max_mm3:
            raise BadField(["min_mm3"], f"{self.min_mm3:g} is above max_mm3, {self.max_mm3:g}")
        if self.initial_mm3 > self.max_mm3:
            raise BadField(["initial_mm3"], f"{self.initial_mm3:g} is above max_mm3, {self.max_mm3:g}")
        return self


class Unit(Section):
    curve: tuple[tuple[Amount, Amount], ...] = Field(min_length=1, max_length=100, description="[m³/s, MW]")
    start_cost_eur: float = Field(0.0, ge=0, le=1e7)

    @model_validator(mode="after")
    def _curve_rises(self) -> Self:
        for i, (before, after) in enumerate(pairwise(self.curve), start=1):
            if after[0] <= before[0] or after[1] <= before[1]:
                raise BadField(
                    ["curve", i],
                    f"the curve runs backwards: [{after[0]:g}, {after[1]:g}] follows "
                    f"[{before[0]:g}, {before[1]:g}], but m³/s and MW must both rise",
                )
        if self.curve[0][0] == 0 and self.curve[0][1] > 0:
            raise BadField(["curve", 0], "this point makes power from no water; points are [m³/s, MW]")
        if self.curve[-1][1] == 0:
            raise BadField(["curve"], "the unit makes no power")
        return self


class Plant(Section):
    source: Name = Field(alias="from")
    to: Name | None = None
    units: dict[Name, Unit] = Field(min_length=1, max_length=50)


class WindFarm(Section):
    capacity_mw: float = Field(gt=0, le=1e5)
    curtailable: bool = False


class Portfolio(Section):
    format: Literal[1] = 1
    name: Name
    zone: Name
    timezone: str = "Europe/Oslo"
    market: Market = Market()
    reservoirs: dict[Name, Reservoir] = Field({}, max_length=500)
    plants: dict[Name, Plant] = Field({}, max_length=500)
    wind_farms: dict[Name, WindFarm] = Field({}, max_length=500)

    @field_validator("format", mode="before")
    @classmethod
    def _format_is_known(cls, value: object) -> int:
        if str(value) != "1":
            raise ValueError(f"this version of Headrace reads format 1, not {quote(value)}")
        return 1

    @field_validator("timezone")
    @classmethod
    def _timezone_exists(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(no_such("time zone", name, available_timezones())) from None
        return name

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if not self.plants and not self.wind_farms:
            raise ValueError("the portfolio needs at least one plant or wind farm")
        for name in self.wind_farms:
            if name in self.plants or name in self.reservoirs:
                raise BadField(["wind_farms", name], "a plant or reservoir has this name already")
        for path, source, target in self._waterways():
            for place, end in (((*path[:-1], "from"), source), (path, target)):
                if end is not None and end not in self.reservoirs:
                    raise BadField(place, no_such("reservoir", end, self.reservoirs))
        try:
            self.downhill  # noqa: B018
        except CycleError as error:
            loop = error.args[1]
            path = next(p for p, a, b in reversed(self._waterways()) if (a, b) in pairwise(loop))
            raise BadField(path, f"the river runs in a loop: {' → '.join(loop)}") from None
        return self

    def _waterways(self) -> list[tuple[tuple[str, ...], str, str | None]]:
        """Each way that water takes downhill: its place in the file, its source and its target."""
        ways: list[tuple[tuple[str, ...], str, str | None]] = []
        ways += [(("reservoirs", n, "spills_to"), n, r.spills_to) for n, r in self.reservoirs.items()]
        ways += [(("plants", n, "to"), p.source, p.to) for n, p in self.plants.items()]
        return ways

    @cached_property
    def downhill(self) -> tuple[str, ...]:
        """The reservoirs, each after all that feed it."""
        order: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(self.reservoirs, ()))
        for _, source, target in self._waterways():
            if target is not None:
                order.add(target, source)
        return tuple(order.static_order())

    @cached_property
    def units(self) -> dict[str, Unit]:
        """Every unit by its full name, `plant/unit`."""
        return {f"{p}/{u}": unit for p, plant in self.plants.items() for u, unit in plant.units.items()}

    @cached_property
    def assets(self) -> tuple[str, ...]:
        """What can hold a commitment: the plants, then the wind farms."""
        return (*self.plants, *self.wind_farms)
