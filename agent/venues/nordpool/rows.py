"""The rows that the exchange sends, as far as we read them. Prices are cents, and quantities kW.

Enums are plain text, as they grow. Unknown fields are passed over, and a null list is an empty one.
"""

from typing import Annotated, Any, Generic, TypeAlias, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic.alias_generators import to_camel
from pydantic_core import from_json

from headrace.agent.domain.errors import dotted, explain
from headrace.agent.domain.message_fields import MAX_PRICE_EUR_MWH, Time
from headrace.agent.venues.gateway.context import Notify
from headrace.agent.venues.gateway.reconnect import ConnectionBroken
from headrace.agent.venues.nordpool.session import StreamMessage

T = TypeVar("T")
Many: TypeAlias = Annotated[list[T], BeforeValidator(lambda value: value or []), Field(default_factory=list)]
Cents = Annotated[int, Field(ge=-100 * MAX_PRICE_EUR_MWH, le=100 * MAX_PRICE_EUR_MWH)]
Kilowatts = Annotated[int, Field(ge=0, le=10**9)]
Id = Annotated[str, Field(min_length=1, max_length=190)]


class Row(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, coerce_numbers_to_str=True)


class AreaRow(Row):
    delivery_area_id: int
    area_code: str | None = None
    eic_code: str | None = None
    currency_code: str | None = None
    deleted: bool | None = None


class AreaState(Row):
    dlvry_area_id: int
    state: str | None = None
    open_at: Time | None = None
    closed_at: Time | None = None


class ContractRow(Row):
    contract_id: Id
    product_type: str | None = None
    dlvry_start: Time | None = None
    dlvry_end: Time | None = None
    dlvry_area_state: Many[AreaState]
    deleted: bool | None = None


class BookOrder(Row):
    order_id: Id
    price: Cents | None = None
    qty: Kilowatts | None = None
    deleted: bool | None = None
    ownership: str | None = None


class BookRow(Row):
    contract_id: Id
    buy_orders: Many[BookOrder]
    sell_orders: Many[BookOrder]


class ErrorRow(Row):
    error_code: str | None = None
    error_message: str | None = None


class OrderRow(Row):
    order_id: str | None = None
    previous_order_id: str | None = None
    original_order_id: str | None = None
    client_order_id: str | None = None
    revision_no: int | None = None
    state: str | None = None
    action: str | None = None
    remaining_quantity: int | None = None
    errors: Many[ErrorRow]


class ReportRow(Row):
    request_id: str | None = None
    errors: Many[ErrorRow]
    orders: Many[OrderRow]


class TradeLeg(Row):
    client_order_id: str | None = None
    ref_order_id: str | None = None
    side: str | None = None
    unit_price: Cents
    quantity: Kilowatts


class TradeRow(Row):
    trade_id: Id
    state: str | None = None
    legs: Many[TradeLeg]


class CompanyLimit(Row):
    used_10s: int | None = Field(None, alias="current10s")
    used_1h: int | None = Field(None, alias="current1h")
    limit_10s: int | None = Field(None, alias="limit10s")
    limit_1h: int | None = Field(None, alias="limit1h")
    market: str | None = None


class LimitsRow(Row):
    """The user's limits, or the company's."""

    used_10s: int | None = Field(None, alias="ordersPer10s")
    used_1h: int | None = Field(None, alias="ordersPer1h")
    limit_10s: int | None = Field(None, alias="throttlingOrderLimitPer10s")
    limit_1h: int | None = Field(None, alias="throttlingOrderLimitPer1h")
    logins_20s: int | None = Field(None, alias="loginsPer20s")
    logins_20min: int | None = Field(None, alias="loginsPer20min")
    login_limit_20s: int | None = Field(None, alias="throttlingLoginLimitPer20s")
    login_limit_20min: int | None = Field(None, alias="throttlingLoginLimitPer20min")
    order_limits: Many[CompanyLimit]


R = TypeVar("R", bound=Row)


class RowReader(Generic[R]):
    def __init__(self, row: type[R], notify: Notify) -> None:
        self._row, self._notify = row, notify
        self._all: TypeAdapter[list[R]] = TypeAdapter(list[row])  # type: ignore[valid-type]

    def whole(self, message: StreamMessage) -> list[R]:
        """For a book, which is wrong from the first change that it misses."""
        try:
            return self._all.validate_json(message.body)
        except ValidationError as error:
            raise ConnectionBroken(self._report_unreadable(message, error)) from None

    def readable(self, message: StreamMessage) -> list[R]:
        """One odd row, perhaps a colleague's, must not hide the others."""
        try:
            parsed: Any = from_json(message.body)
        except ValueError:
            self._notify("unreadable", f"{message.topic}: a message is not JSON")
            raise ConnectionBroken(f"{message.topic}: a message is not JSON") from None
        rows = []
        for fields in parsed if isinstance(parsed, list) else [parsed]:
            try:
                rows.append(self._row.model_validate(fields))
            except ValidationError as error:
                self._report_unreadable(message, error)
        return rows

    def _report_unreadable(self, message: StreamMessage, error: ValidationError) -> str:
        path, cause = explain(error.errors()[0])
        self._notify("unreadable", text := f"{message.topic}: {dotted(path)}: {cause}")
        return text
