"""What the exchange refuses before an order reaches the matching engine."""

from typing import Literal
from uuid import UUID

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, StrictInt, ValidationError

from headrace.simulator.mock_nordpool.client import Row
from headrace.simulator.mock_nordpool.market_data import AREA_ID, MockMarketData

PORTFOLIO_ID = "P-REHEARSAL"


class OrderRejected(Exception):
    def __init__(self, code: str, message: str) -> None:
        self.errors = [{"errorCode": code, "errorMessage": message}]


class OrderEntry(BaseModel):
    """Stricter than it need be, so that a misspelt field shows."""

    model_config = ConfigDict(extra="forbid")

    clientOrderId: UUID
    portfolioId: str
    contractIds: list[str] = Field(min_length=1, max_length=1)
    deliveryAreaId: StrictInt
    side: Literal["BUY", "SELL"]
    orderType: Literal["LIMIT"]
    unitPrice: StrictInt = Field(ge=-999_900, le=999_900)
    quantity: StrictInt = Field(gt=0, le=10**9)
    timeInForce: Literal["IOC", "GTD", "GFS"]
    executionRestriction: Literal["NON"]
    state: Literal["ACTI"]
    expireTime: AwareDatetime | None = None
    text: str = ""


def checked(fields: Row, market_data: MockMarketData) -> OrderEntry:
    try:
        entry = OrderEntry.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        code = "MISSING_REQUIRED_FIELD" if first["type"] == "missing" else "ILLEGAL_FIELD"
        raise OrderRejected(code, f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    period = market_data.period_of(entry.contractIds[0])
    for applies, code, message in (
        (not entry.text.isascii(), "NON_ASCII_CHARACTERS_NOT_ALLOWED", "text"),
        (entry.timeInForce == "GTD" and not entry.expireTime, "MISSING_REQUIRED_FIELD", "expireTime"),
        (entry.portfolioId != PORTFOLIO_ID, "ACCESS_MODE_VIOLATION", "no right to trade on this portfolio"),
        (entry.deliveryAreaId != AREA_ID, "INVALID_AREA", "the portfolio does not trade in this area"),
        (period is None, "ITEM_NOT_FOUND", "no such contract"),
        (market_data.states.get(period or 0) != "ACTI", "TRADING_IS_NOT_AVAILABLE", "the contract is not active"),
    ):
        if applies:
            raise OrderRejected(code, message)
    return entry
