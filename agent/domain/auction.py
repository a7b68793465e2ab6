"""The portfolio file's terms for the day-ahead auction."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from headrace.agent.domain.errors import BadField
from headrace.agent.domain.sections import Name, Section


def _in_ticks(price: float) -> float:
    if round(price, 2) != price:
        raise ValueError(f"{price} is not in whole cents")
    return price


Tick = Annotated[float, Field(ge=-9999, le=9999), AfterValidator(_in_ticks)]


class Auction(Section):
    floor_eur_mwh: Tick = -600.0
    cap_eur_mwh: Tick = 4000.0
    max_points: int = Field(62, ge=4, le=1000, description="Of one curve")
    prices: tuple[Tick, ...] | None = Field(None, min_length=1, description="Fixed price points")
    groups: dict[Name, Annotated[tuple[Name, ...], Field(min_length=1)]] = Field(
        {}, description="Plants that bid a curve of their own. The others share one"
    )
    product: Name | None = Field(None, description="Nord Pool's name for the auction")
    portfolio: str | None = Field(None, min_length=1, max_length=200, description="The portfolio's name at Nord Pool")

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if self.floor_eur_mwh >= self.cap_eur_mwh:
            raise BadField(["cap_eur_mwh"], f"should be above floor_eur_mwh, {self.floor_eur_mwh:g}")
        for i, price in enumerate(self.prices or ()):
            if not self.floor_eur_mwh <= price <= self.cap_eur_mwh:
                raise BadField(["prices", i], f"{price:g} is outside {self.floor_eur_mwh:g} to {self.cap_eur_mwh:g}")
        if len({*(self.prices or ())} - {self.floor_eur_mwh, self.cap_eur_mwh}) > (most := self.max_points // 2 - 1):
            cause = f"max_points leaves room for {most}: a step at a price takes two points, and the ends take two"
            raise BadField(["prices"], cause)
        return self
