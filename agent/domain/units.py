"""The portfolio file's generating units and pumps."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from headrace.agent.domain.errors import BadField
from headrace.agent.domain.sections import Amount, Euros, Metres, Minutes, NumberOrTable, Section, Table, check_rising

M3_PER_MM3 = 1e6
MW_PER_M3S_M = 9.81e-3
"""The power of 1 m³/s that falls one metre without loss."""
SMALLEST_NONZERO = 1e-6
"""The smallest flow, power or efficiency other than 0. The model divides by them."""
MAX_EFFICIENCY = 2
"""Above this, an efficiency was most likely written in per cent."""
MAX_FLOW_M3S = 1e5


def _place_of_point(table: Table, i: int) -> list[int]:
    """A table of one point may have been written as a plain number, which has no index."""
    return [i] if len(table) > 1 else []


def _check_sizes(table: Table) -> None:
    for i, point in enumerate(table):
        for number in point:
            if 0 < number < SMALLEST_NONZERO:
                raise BadField(_place_of_point(table, i), f"{number:g} is too small to compute with")


def _check_curve(curve: Table) -> Table:
    _check_sizes(curve)
    check_rising(curve, [0, 1], "m³/s and MW must both")
    (first_m3s, first_mw), (_, last_mw) = curve[0], curve[-1]
    if first_m3s == 0 and first_mw > 0:
        raise BadField([0], "this point makes power from no water; points are [m³/s, MW]")
    if last_mw == 0:
        raise ValueError("the unit makes no power")
    return curve


def _check_efficiencies(table: Table) -> Table:
    _check_sizes(table)
    for i, (_, efficiency) in enumerate(table):
        if not 0 < efficiency <= MAX_EFFICIENCY:
            raise BadField(_place_of_point(table, i), f"{efficiency:g} is not an efficiency; write 93 % as 0.93")
    return table


Curve = Annotated[
    tuple[tuple[Amount, Amount], ...],
    Field(min_length=1, max_length=100, description="[m³/s, MW]"),
    AfterValidator(_check_curve),
]
Efficiency = Annotated[NumberOrTable, AfterValidator(_check_efficiencies)]
Rate = Annotated[float, Field(ge=SMALLEST_NONZERO, le=1e5)]


class Switchable(Section):
    start_cost_eur: Euros = 0.0
    stop_cost_eur: Euros = 0.0
    min_up_minutes: Minutes = 0.0
    min_down_minutes: Minutes = 0.0


class Pump(Switchable):
    """Lifts water from its plant's `to` back to its `from`."""

    curve: Curve = Field(description="[m³/s lifted, MW drawn]")


class Unit(Switchable):
    curve: Curve | None = None
    curves_by_level_m: dict[Metres, Curve] | None = Field(None, min_length=1, max_length=50)
    turbine_efficiency: (
        Annotated[
            dict[Metres, Efficiency],
            Field(min_length=1, max_length=50),
            BeforeValidator(
                lambda value: value if isinstance(value, dict) else {"0": value},
                json_schema_input_type=Table | dict[str, Table],
            ),
        ]
        | None
    ) = Field(None, description="[m³/s, efficiency], or such tables by net head in metres")
    generator_efficiency: Efficiency = Field(((0.0, 1.0),), description="A number, or [MW, efficiency]")
    max_mw: Rate | None = None
    forbidden_mw: tuple[tuple[Amount, Amount], ...] = Field((), max_length=5)
    ramp_up_mw_min: Rate | None = None
    ramp_down_mw_min: Rate | None = None

    @model_validator(mode="after")
    def _is_described_once(self) -> Self:
        descriptions = self.curve, self.curves_by_level_m, self.turbine_efficiency
        if len([description for description in descriptions if description is not None]) != 1:
            raise ValueError("a unit needs exactly one of curve, curves_by_level_m and turbine_efficiency")
        if self.turbine_efficiency is None:
            if "generator_efficiency" in self.model_fields_set:
                raise BadField(["generator_efficiency"], "a measured curve has the generator's losses in it already")
        elif not 0 < self.flow_range_m3s[0] < self.flow_range_m3s[1] <= MAX_FLOW_M3S:
            raise BadField(["turbine_efficiency"], "the tables must share a range of flows, from above 0 m³/s")
        for i, (low, high) in enumerate(self.forbidden_mw):
            if low >= high:
                raise BadField(["forbidden_mw", i], "a zone is [from MW, to MW], the lower first")
        return self

    @property
    def measured_curves(self) -> list[Table]:
        """Its one curve, or its curve for each level. A turbine that is given by its efficiency has none."""
        return [self.curve] if self.curve else list((self.curves_by_level_m or {}).values())

    @property
    def flow_range_m3s(self) -> tuple[float, float]:
        """The flows that all of a turbine's tables cover, or that any of a measured unit's curves covers."""
        if self.turbine_efficiency:
            tables = self.turbine_efficiency.values()
            return max(table[0][0] for table in tables), min(table[-1][0] for table in tables)
        curves = self.measured_curves
        return min(curve[0][0] for curve in curves), max(curve[-1][0] for curve in curves)
