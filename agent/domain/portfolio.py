"""The portfolio file: what the producer owns, and the market it trades in."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from math import prod
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator, model_validator

from headrace.agent.domain.auction import Auction
from headrace.agent.domain.errors import BadField, no_such, quote
from headrace.agent.domain.farms import FARM_KINDS, WIND, Farm, FarmKind, SolarFarm, WindFarm
from headrace.agent.domain.limits import Limits
from headrace.agent.domain.reserves import Product
from headrace.agent.domain.sections import Name, Section
from headrace.agent.domain.trading import StrategyName, Trading
from headrace.agent.domain.units import MW_PER_M3S_M, Pump, Unit
from headrace.agent.domain.waterways import Gate, Plant, Reservoir

MAX_UNIT_COMBINATIONS = 64
Fee = Annotated[float, Field(ge=0, le=1000)]


class Market(Section):
    period_minutes: int = Field(15, json_schema_extra={"enum": [15, 30, 60]})
    gate_closure_minutes: int = Field(60, ge=0, le=1440)
    trade_fee_eur_mwh: Fee = 0.0
    imbalance_fee_eur_mwh: Fee = 0.0
    balancing_premium_eur_mwh: float = Field(10.0, ge=0, allow_inf_nan=True)
    outage_premium_eur_mwh: float = Field(100.0, ge=0, allow_inf_nan=True)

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


class Portfolio(Section):
    format: Literal[1] = 1
    name: Name
    zone: Name
    timezone: str = "Europe/Oslo"
    market: Market = Market()
    auction: Auction = Auction()
    limits: Limits = Limits()
    trading: Trading = Trading()
    strategy: StrategyName | None = None
    reservoirs: dict[Name, Reservoir] = Field({}, max_length=500)
    plants: dict[Name, Plant] = Field({}, max_length=500)
    gates: dict[Name, Gate] = Field({}, max_length=500)
    wind_farms: dict[Name, WindFarm] = Field({}, max_length=500)
    solar_farms: dict[Name, SolarFarm] = Field({}, max_length=500)
    reserves: dict[Name, Product] = Field({}, max_length=20)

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
        if not self.plants and not self.farms:
            raise ValueError("the portfolio needs at least one plant or farm")
        taken = dict.fromkeys((*self.plants, *self.reservoirs), "plant or reservoir")
        for kind in FARM_KINDS.values():
            for name in self.farms_of(kind):
                if name in taken:
                    raise BadField([kind.section, name], f"a {taken[name]} has this name already")
                taken[name] = kind.noun
        for name in self.gates.keys() & self.reservoirs.keys():
            raise BadField(["gates", name], "a reservoir has this name already")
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

    @model_validator(mode="after")
    def _markets_name_its_assets(self) -> Self:
        for name, product in self.reserves.items():
            if name in (*self.reservoirs, *self.farms):
                raise BadField(["reserves", name], f"a reservoir or {self.farm_noun} has this name already")
            if not self.units:
                raise BadField(["reserves", name], "reserves are held on units and pumps, and there are none")
            for i, unit in enumerate(product.units or ()):
                if unit not in self.units:
                    raise BadField(["reserves", name, "units", i], no_such("unit", unit, self.units))
        free = set(self.plants)
        for name, plants in self.auction.groups.items():
            if name in self.farms:
                raise BadField(["auction", "groups", name], f"a {self.farm_noun} has this name already")
            for i, plant in enumerate(plants):
                if plant not in free:
                    cause = "it is in a group already" if plant in self.plants else no_such("plant", plant, self.plants)
                    raise BadField(["auction", "groups", name, i], cause)
                free.remove(plant)
        return self

    @model_validator(mode="after")
    def _is_physically_possible(self) -> Self:
        for name, plant in self.plants.items():
            self._check_head(name, plant)
        for name, reservoir in self.reservoirs.items():
            plants = [plant for plant in self.plants.values() if plant.source == name]
            capacity = sum(unit.flow_range_m3s[1] for plant in plants for unit in plant.units.values())
            if reservoir.water_value_eur_mwh and not capacity:
                raise BadField(["reservoirs", name, "water_value_eur_mwh"], "no unit draws from here; use €/Mm³")
            capacity += sum(gate.max_m3s for gate in self.gates.values() if gate.source == name)
            if (needed := max((reservoir.min_outflow_m3s or {}).values(), default=0)) > capacity:
                cause = f"{needed:g} m³/s is more than all its units and gates can pass, {capacity:g} m³/s"
                raise BadField(["reservoirs", name, "min_outflow_m3s"], cause)
        return self

    def _check_head(self, name: str, plant: Plant) -> None:
        intake, outlet = self.reservoirs[plant.source], self.reservoirs.get(plant.to or "")
        if not intake.levels and any(unit.curve is None for unit in plant.units.values()):
            raise BadField(["reservoirs", plant.source], f"this needs `levels`, for the head of {quote(name)}")
        if not plant.turbines:
            return
        tails = [level for _, level in plant.tailwater_m or ()]
        tails += [outlet.level_m(outlet.max_mm3)] if outlet and outlet.levels else []
        if not tails:
            raise BadField(["plants", name], "this needs `tailwater_m`, or `levels` for the reservoir below")
        lowest = intake.level_m(min(intake.min_mm3.values()))
        if lowest <= max(tails):
            cause = (
                f"the head is negative: the intake falls to {lowest:g} m, and the tailwater reaches {max(tails):g} m"
            )
            raise BadField(["plants", name], cause)
        for unit in plant.turbines:
            passed = [c for c in plant.conduits.values() if unit in (c.units or plant.turbines)]
            flows = [sum(plant.units[u].flow_range_m3s[1] for u in c.units or plant.turbines) for c in passed]
            if (loss := sum(c.loss_s2_m5 * q**2 for c, q in zip(passed, flows, strict=True))) >= lowest - max(tails):
                cause = f"the net head is negative: {loss:.1f} m are lost at full flow, of {lowest - max(tails):g} m"
                raise BadField(["plants", name, "conduits"], cause)
        for coupled in plant.coupled_turbines():
            if prod(2 + len(plant.units[unit].forbidden_mw) for unit in coupled) > MAX_UNIT_COMBINATIONS:
                cause = f"units that share losses may run in at most {MAX_UNIT_COMBINATIONS} combinations of zones"
                raise BadField(["plants", name, "units"], cause)

    def _waterways(self) -> list[tuple[tuple[str, ...], str, str | None]]:
        """Each way that water takes downhill: its place in the file, its source and its target."""
        ways: list[tuple[tuple[str, ...], str, str | None]] = []
        ways += [(("reservoirs", n, "spills_to"), n, r.spills_to) for n, r in self.reservoirs.items()]
        ways += [(("plants", n, "to"), p.source, p.to) for n, p in self.plants.items()]
        ways += [(("gates", n, "to"), g.source, g.to) for n, g in self.gates.items()]
        return ways

    @cached_property
    def downhill(self) -> tuple[str, ...]:
        """The reservoirs, each after all that feed it."""
        order: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(self.reservoirs, ()))
        for path, source, target in self._waterways():
            if target is not None and (path[0] != "plants" or self.plants[path[1]].units):
                order.add(target, source)
        return tuple(order.static_order())

    @cached_property
    def units(self) -> dict[str, Unit | Pump]:
        """Every unit and pump by its full name, `plant/unit`."""
        return {f"{p}/{u}": unit for p, plant in self.plants.items() for u, unit in (plant.units | plant.pumps).items()}

    def farms_of(self, kind: FarmKind) -> dict[str, Farm]:
        return dict(getattr(self, kind.section))

    @cached_property
    def farms(self) -> dict[str, Farm]:
        """The farms of every kind."""
        return {name: farm for kind in FARM_KINDS.values() for name, farm in self.farms_of(kind).items()}

    @cached_property
    def farm_kinds(self) -> tuple[FarmKind, ...]:
        """The kinds of which the portfolio has a farm."""
        return tuple(dict.fromkeys(farm.kind for farm in self.farms.values()))

    @property
    def farms_label(self) -> str:
        """What texts call the farms' output together, as in "wind is 5 MW short"."""
        return " + ".join(kind.name for kind in self.farm_kinds) or WIND.name

    @property
    def farm_noun(self) -> str:
        """What texts call any one of the farms."""
        return "farm" if len(self.farm_kinds) > 1 else f"{self.farms_label} farm"

    def without_farms(self) -> Self:
        """The hydro alone. It is not checked again, and may have no asset at all."""
        return self.model_copy(update={kind.section: {} for kind in FARM_KINDS.values()})

    def model_copy(self, *, update: Mapping[str, object] | None = None, deep: bool = False) -> Self:
        """Pydantic would also copy the cached properties, which an update makes wrong."""
        copy = super().model_copy(update=update, deep=deep)
        for cached in copy.__dict__.keys() - type(self).model_fields.keys():
            del copy.__dict__[cached]
        return copy

    @cached_property
    def assets(self) -> tuple[str, ...]:
        """What can hold a day-ahead position. An array by asset has its rows in this order."""
        return (*self.plants, *self.farms)

    def asset_rows(self, names: Iterable[str]) -> list[int]:
        """The rows of these plants or farms in an array by asset."""
        return [self._row_of_asset[name] for name in names]

    @cached_property
    def _row_of_asset(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.assets)}

    @cached_property
    def plant_rows(self) -> list[int]:
        return self.asset_rows(self.plants)

    @cached_property
    def farm_rows(self) -> list[int]:
        return self.asset_rows(self.farms)

    @cached_property
    def capacity_mw(self) -> dict[str, float]:
        """The most that each unit, pump and farm can make or draw. A turbine's is before losses in conduits."""
        sizes = {name: farm.capacity_mw for name, farm in self.farms.items()}
        for name, plant in self.plants.items():
            sizes |= {f"{name}/{pump}": fields.curve[-1][1] for pump, fields in plant.pumps.items()}
            for unit, fields in plant.units.items():
                if fields.turbine_efficiency:
                    intake, outlet = self.reservoirs[plant.source], self.reservoirs.get(plant.to or "")
                    tails = [min(level for _, level in plant.tailwater_m)] if plant.tailwater_m else []
                    tails += [outlet.level_m(0)] if outlet and outlet.levels else []
                    best = max(e for table in fields.turbine_efficiency.values() for _, e in table)
                    head_m = intake.level_m(intake.max_mm3) - max(tails)
                    mw = MW_PER_M3S_M * best * fields.flow_range_m3s[1] * head_m
                else:
                    mw = max(curve[-1][1] for curve in fields.measured_curves)
                sizes[f"{name}/{unit}"] = min(mw, fields.max_mw or mw)
        return sizes
