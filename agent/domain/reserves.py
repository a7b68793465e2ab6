"""The portfolio file's reserve products."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from headrace.agent.domain.errors import BadField
from headrace.agent.domain.sections import Minutes, Section

ROUNDING_TOLERANCE = 1e-9

Share = Annotated[float, Field(ge=0, le=1)]


class Product(Section):
    """Capacity that is sold to the grid operator, and kept free until it is called."""

    direction: Literal["symmetric", "up", "down"]
    kind: Literal["spinning", "cold", "any"] = Field(
        "spinning", description="Held on running units, on stopped units and pumps that can stop, or on either"
    )
    response_minutes: float = Field(15.0, gt=0, le=2880, description="The time to full activation")
    endurance_minutes: Minutes = 60.0
    max_share: Share = Field(1.0, description="The most of each unit's capacity that it may take")
    activated_up: Share = Field(0.0, description="The expected share of the time at full activation")
    activated_down: Share = 0.0
    units: tuple[str, ...] | None = Field(None, min_length=1, description="The units that qualify. By default all")
    period_minutes: int = Field(
        60, description="An offer is the same throughout this time", json_schema_extra={"enum": [15, 30, 60]}
    )
    min_mw: float = Field(0.0, ge=0, le=1e5, description="The smallest offer")
    max_mw: float = Field(1e5, gt=0, le=1e5, description="The largest offer")
    step_mw: float = Field(0.1, ge=0.001, le=1e5)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.kind != "spinning" and self.direction != "up":
            raise BadField(["kind"], "a stopped unit can only go up; other directions are `spinning`")
        for key, share, sign in (("activated_up", self.activated_up, 1), ("activated_down", self.activated_down, -1)):
            if share and not self.goes(sign):
                raise BadField([key], f"this product only goes {self.direction}")
        if self.activated_up + self.activated_down > 1 + ROUNDING_TOLERANCE:
            raise BadField(["activated_down"], "with activated_up, this is more than all the time")
        if self.period_minutes not in (15, 30, 60):
            raise BadField(["period_minutes"], f"should be 15, 30 or 60, not {self.period_minutes}")
        if self.min_mw > self.max_mw:
            raise BadField(["min_mw"], f"{self.min_mw:g} is above max_mw, {self.max_mw:g}")
        return self

    def goes(self, sign: int) -> bool:
        """Whether the product may be activated up (1) or down (−1)."""
        return self.direction in ("symmetric", "up" if sign > 0 else "down")

    def qualifies(self, unit: str) -> bool:
        return self.units is None or unit in self.units

    @property
    def expected_share(self) -> float:
        """The net output that one MW of the product is expected to add."""
        return self.activated_up - self.activated_down
