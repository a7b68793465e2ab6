"""The portfolio file's terms for the day-ahead auction."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from headrace.agent.domain.errors import BadField
from headrace.agent.domain.sections import Name, Section


def _check_whole_cents(price: float) -> float:
    if round(price, 2) != price:
        raise ValueError(f"{price} is not in whole cents")
    return price


AuctionPrice = Annotated[float, Field(ge=-9999, le=9999), AfterValidator(_check_whole_cents)]


class Auction(Section):
    floor_eur_mwh: AuctionPrice = -600.0
    cap_eur_mwh: AuctionPrice = 4000.0
    # Published limits for Nord Pool range from 62 to 200, so the default keeps all of them.
    max_points: int = Field(62, ge=4, le=1000, description="The most points in one curve")
    prices: tuple[AuctionPrice, ...] | None = Field(None, min_length=1, description="Fixed price points")
    groups: dict[Name, Annotated[tuple[Name, ...], Field(min_length=1)]] = Field(
        {}, description="Plants that bid a curve of their own. The others share one"
    )
    product: Name | None = Field(None, description="Nord Pool's name for the auction")
    portfolio: str | None = Field(None, min_length=1, max_length=200, description="The portfolio's name at Nord Pool")

    @model_validator(mode="after")
    def _prices_fit_the_limits(self) -> Self:
        if self.floor_eur_mwh >= self.cap_eur_mwh:
            raise BadField(["cap_eur_mwh"], f"should be above floor_eur_mwh, {self.floor_eur_mwh:g}")
        for i, price in enumerate(self.prices or ()):
            if not self.floor_eur_mwh <= price <= self.cap_eur_mwh:
                raise BadField(["prices", i], f"{price:g} is outside {self.floor_eur_mwh:g} to {self.cap_eur_mwh:g}")
        inner_prices = set(self.prices or ()) - {self.floor_eur_mwh, self.cap_eur_mwh}
        if len(inner_prices) > (most := self.max_points // 2 - 1):
            cause = f"max_points leaves room for {most}: a step at a price takes two points, and the ends take two"
            raise BadField(["prices"], cause)
        return self
