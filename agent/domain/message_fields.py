"""The kinds of value that messages are made of, with the limits beyond which a message is refused."""

import re
from datetime import UTC, datetime
from typing import Annotated

from pydantic import Field, PlainValidator
from pydantic.functional_serializers import PlainSerializer

from headrace.agent.domain.errors import quote

MAX_TEXT_LENGTH = 200
MAX_SERIES_VALUES = 10_000
MAX_BOOK_LEVELS = 2_000
MAX_PRICE_EUR_MWH = 100_000
YEARS = range(1971, 2201)
"""A time in 1970 usually comes from a clock that was never set."""

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def parse_time(value: object) -> datetime:
    """Reads an ISO 8601 time that states its offset, and returns it in UTC."""
    if isinstance(value, str) and _ISO_DATE.match(value):
        try:
            value = datetime.fromisoformat(value.upper())
        except ValueError as error:
            raise ValueError(f"{quote(value)} is not a valid time") from error
    if not isinstance(value, datetime):
        raise ValueError(f"{quote(value)} is not an ISO 8601 time such as 2026-10-07T10:00:00Z")
    if value.tzinfo is None:
        raise ValueError(f"{quote(value.isoformat())} needs Z or an offset such as +02:00")
    if value.year not in YEARS or value.astimezone(UTC).year not in YEARS:
        raise ValueError(f"the year {value.year} is out of range")
    return value.astimezone(UTC)


Time = Annotated[
    datetime,
    PlainValidator(parse_time, json_schema_input_type=datetime),
    PlainSerializer(lambda moment: moment, return_type=datetime),
]
Number = Annotated[float, Field(strict=True, ge=-1e8, le=1e8)]
Price = Annotated[float, Field(strict=True, ge=-MAX_PRICE_EUR_MWH, le=MAX_PRICE_EUR_MWH)]
Power = Annotated[float, Field(strict=True, ge=0, le=1e6)]
Values = Annotated[tuple[Number | None, ...], Field(max_length=MAX_SERIES_VALUES, fail_fast=True)]
Levels = Annotated[tuple[tuple[Price, Power], ...], Field(max_length=MAX_BOOK_LEVELS, fail_fast=True)]
Text = Annotated[str, Field(min_length=1, max_length=MAX_TEXT_LENGTH)]
