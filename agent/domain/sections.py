"""The kinds of value that the portfolio file is made of."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import Annotated, TypeAlias

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from headrace.agent.domain.errors import BadField, quote


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _plain_name(name: str) -> str:
    # "/" divides unit names and topics, "+" and "#" are MQTT wildcards, and "@" marks a recording's columns.
    if set(name) & set("/+#@") or not name.isprintable() or name != name.strip():
        raise ValueError(f"the name {quote(name)} may not hold / + # @, control characters or outer spaces")
    return name


Name = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_plain_name)]
Volume = Annotated[float, Field(ge=0, le=1e12)]
Amount = Annotated[float, Field(ge=0, le=1e5)]
Metres = Annotated[float, Field(ge=-1000, le=10_000)]
Minutes = Annotated[float, Field(ge=0, le=2880)]
Euros = Annotated[float, Field(ge=0, le=1e7)]
Table: TypeAlias = tuple[tuple[float, float], ...]


def check_rising(table: Sequence[tuple[float, float]], columns: Sequence[int], what: str) -> None:
    """Refuses a table unless each of these columns rises from point to point. `what` names them in the error."""
    for i, (before, after) in enumerate(pairwise(table), start=1):
        if any(after[c] <= before[c] for c in columns):
            raise BadField(
                [i],
                f"the curve runs backwards: [{after[0]:g}, {after[1]:g}] follows [{before[0]:g}, {before[1]:g}], "
                f"but {what} rise",
            )


def _in_order(table: Table) -> Table:
    check_rising(table, [0], "the first numbers must")
    return table


def _as_table(value: object) -> object:
    if isinstance(value, list | tuple):
        return value
    try:
        return [[0, float(value)]]  # type: ignore[arg-type]
    except (TypeError, ValueError):
        hint = ". Write numbers with a decimal point" if "," in str(value) else ""
        raise ValueError(f"should be a number or a list of pairs, not {quote(value)}{hint}") from None


NumberOrTable = Annotated[
    tuple[tuple[Volume, Annotated[float, Field(ge=-1e8, le=1e8)]], ...],
    Field(min_length=1, max_length=100),
    BeforeValidator(_as_table, json_schema_input_type=float | Table),
    AfterValidator(_in_order),
]
"""One number is read as a table of one pair."""


def _day_of_year(text: str) -> str:
    try:
        if not re.fullmatch(r"\d\d-\d\d", text):
            raise ValueError
        date.fromisoformat(f"2000-{text}")  # A leap year, so that 02-29 is a day.
    except ValueError:
        raise ValueError(f"{quote(text)} is not a day of the year as month-day, such as 05-17") from None
    return text


ALL_YEAR = "01-01"
Seasonal = Annotated[
    dict[Annotated[str, AfterValidator(_day_of_year)], Volume],
    Field(min_length=1),
    BeforeValidator(
        lambda value: value if isinstance(value, dict) else {ALL_YEAR: value},
        json_schema_input_type=float | dict[str, float],
    ),
    AfterValidator(lambda seasons: dict(sorted(seasons.items()))),
]
"""One number for all the year, or a number for each season, keyed by the month-day on which it begins."""


def in_season(seasons: dict[str, float], day: date) -> float:
    """The number that holds on this day. Before the first season begins, last year's last one still holds."""
    return list(seasons.values())[bisect_right(list(seasons), f"{day:%m-%d}") - 1]
