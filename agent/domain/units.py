"""The portfolio file's generating units and pumps."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from headrace.agent.domain.errors import BadField
from headrace.agent.domain.sections import Amount, Euros, Metres, Minutes, NumberOrTable, Section, Table, check_rising

SMALLEST = 1e-6
"""Of a flow, a power or an efficiency that is not 0. The model divides by them."""


def _check_sizes(table: Table) -> None:
    for i, point in enumerate(table):
        for number in point:
            if 0 < number < SMALLEST:
                raise BadField([i] * (len(table) > 1), f"{number:g} is too small to compute with")


MW_PER_M3S_M = 9.81e-3
"""Of 1 m³/s that falls one metre without loss."""


def _curve_rises(curve: Table) -> Table:
    _check_sizes(curve)
    check_rising(curve, [0, 1], "m³/s and MW must both")
    if curve[0][0] == 0 and curve[0][1] > 0:
        raise BadField([0], "this point makes power from no water; points are [m³/s, MW]")
    if curve[-1][1] == 0:
        raise ValueError("the unit makes no power")
    return curve


def _efficiencies(table: Table) -> Table:
    _check_sizes(table)
    for i, (_, efficiency) in enumerate(table):
        if not 0 < efficiency <= 2:
            raise BadField([i] * (len(table) > 1), f"{efficiency:g} is not an efficiency; write 93 % as 0.93")
    return table


Curve = Annotated[
    tuple[tuple[Amount, Amount], ...],
    Field(min_length=1, max_length=100, description="[m³/s, MW]"),
    AfterValidator(_curve_rises),
]
Efficiency = Annotated[NumberOrTable, AfterValidator(_efficiencies)]
Rate = Annotated[float, Field(ge=SMALLEST, le=1e5)]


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
        if [self.curve, self.curves_by_level_m, self.turbine_efficiency].count(None) != 2:
            raise ValueError("a unit needs exactly one of curve, curves_by_level_m and turbine_efficiency")
        if self.turbine_efficiency is None:
            if "generator_efficiency" in self.model_fields_set:
                raise BadField(["generator_efficiency"], "a measured curve has the generator's losses in it already")
        elif not 0 < self.flow_range_m3s[0] < self.flow_range_m3s[1] <= 1e5:
            raise BadField(["turbine_efficiency"], "the tables must share a range of flows, from above 0 m³/s")
        for i, (low, high) in enumerate(self.forbidden_mw):
            if low >= high:
                raise BadField(["forbidden_mw", i], "a zone is [from MW, to MW], the lower first")
        return self

    @property
    def flow_range_m3s(self) -> tuple[float, float]:
        """Of a turbine: the flows that all its tables cover. Of a measured unit: those that any curve does."""
        if self.turbine_efficiency:
            tables = self.turbine_efficiency.values()
            return max(table[0][0] for table in tables), min(table[-1][0] for table in tables)
        curves = [self.curve] if self.curve else list((self.curves_by_level_m or {}).values())
        return min(curve[0][0] for curve in curves), max(curve[-1][0] for curve in curves)
