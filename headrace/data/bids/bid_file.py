"""Writes a day-ahead bid as JSON or CSV, and reads it back from JSON."""

from pathlib import Path
from typing import Annotated, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import BadInput, dotted, explain
from headrace.agent.domain.message_fields import Number, Price, Time
from headrace.agent.domain.periods import day_periods, delivery_day, iso, period_at
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.text import read_text
from headrace.strategies.day_ahead.bid_matrix import Bid
from headrace.strategies.model.inputs import Group

MAX_FILE_MB = 100
_SUM_TOLERANCE_MW = 0.01
JsonModel = TypeVar("JsonModel", bound=BaseModel)


class _SavedGroup(BaseModel):
    name: str
    assets: Annotated[tuple[str, ...], Field(min_length=1)]
    mw: list[list[Number]]
    """By period and price."""


class _SavedBid(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format: Literal[1] = 1
    periods: Annotated[list[Time], Field(min_length=1)]
    prices: Annotated[list[Price], Field(min_length=2)]
    mw: list[list[Number]]
    """The sum of the groups, by period and price."""
    groups: Annotated[list[_SavedGroup], Field(min_length=1)]


def in_periods(bid: Bid, step: int) -> Bid:
    """The bid in shorter periods of `step` seconds. An hour's curve is repeated for each of its quarters."""
    periods = range(bid.periods.start, bid.periods.stop, step)
    mw = bid.mw.repeat(bid.periods.step // step, axis=1)  # By group, period and price.
    return Bid(periods=periods, groups=bid.groups, cents=bid.cents, mw=mw)


def total_mw(bid: Bid) -> Floats:
    """The sum of the groups, by period and price, in lots of 0.1 MW. Adding 0.0 turns -0.0 into 0.0."""
    return np.asarray(bid.mw.sum(axis=0).round(1) + 0.0)


def as_document(bid: Bid) -> dict[str, object]:
    groups = zip(bid.groups, bid.mw.tolist(), strict=True)
    return {
        "format": 1,
        "periods": [*map(iso, bid.periods)],
        "prices": (bid.cents / 100).tolist(),
        "mw": total_mw(bid).tolist(),
        "groups": [{"name": group.name or "hydro", "assets": group.assets, "mw": mw} for group, mw in groups],
    }


def as_csv(bid: Bid) -> str:
    rows = [["time", *(f"{cents / 100:.2f}" for cents in bid.cents)]]
    rows += [
        [iso(period), *(f"{mw:.1f}" for mw in row)] for period, row in zip(bid.periods, total_mw(bid), strict=True)
    ]
    return "".join(",".join(row) + "\n" for row in rows)


def read_json(path: Path, model: type[JsonModel]) -> JsonModel:
    try:
        return model.model_validate_json(read_text(path, MAX_FILE_MB))
    except ValidationError as error:
        place, cause = explain(error.errors()[0])
        location = f"{path}, {dotted(place)}" if place else path
        raise BadInput(f"{location}: {cause}") from None


def read_bid(path: Path, portfolio: Portfolio) -> Bid:
    saved, step = read_json(path, _SavedBid), portfolio.market.period_seconds
    periods = day_periods(delivery_day(period_at(saved.periods[0])), step)
    if [*map(period_at, saved.periods)] != [*periods]:
        raise BadInput(f"{path}, periods: these are not one day in the portfolio's {step // 60}-minute periods")
    cents = (100 * np.array(saved.prices)).round().astype(np.int64)
    if (np.diff(cents) <= 0).any():
        raise BadInput(f"{path}, prices: each should be above the one before")
    for place, mw in [("mw", saved.mw), *((f"groups[{g}].mw", group.mw) for g, group in enumerate(saved.groups))]:
        if [*map(len, mw)] != [len(cents)] * len(periods):
            raise BadInput(f"{path}, {place}: this needs a row for each period, and a column for each price")
    groups = tuple(Group(group.name, group.assets) for group in saved.groups)
    bid = Bid(periods=periods, groups=groups, cents=cents, mw=np.array([group.mw for group in saved.groups]))
    if np.abs(total_mw(bid) - saved.mw).max() > _SUM_TOLERANCE_MW:
        raise BadInput(f"{path}, mw: this is not the sum of the groups' curves. Change both alike")
    return bid
