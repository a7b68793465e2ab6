"""The body of `POST /curveorders` in Nord Pool's Auction API, where buying is positive and selling negative."""

import json
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict
from pydantic.alias_generators import to_camel

from headrace.agent.domain.errors import BadInput, no_such
from headrace.agent.domain.message_fields import Time
from headrace.agent.domain.periods import day_periods, iso, period_at
from headrace.agent.domain.portfolio import Portfolio
from headrace.data.bids.bid_file import read_json, total_mw
from headrace.strategies.day_ahead.bid_matrix import Bid

QUARTER_HOUR_PRODUCT = "NOR_QH_DA_1"
_QUARTER_HOUR = 900


class _CamelCaseModel(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel)


class _AuctionContract(_CamelCaseModel):
    id: str
    delivery_start: Time
    delivery_end: Time


class _Area(_CamelCaseModel):
    area_code: str
    contracts: list[_AuctionContract]


class _Currency(_CamelCaseModel):
    currency_code: str
    min_price: float
    max_price: float


class _Auction(_CamelCaseModel):
    id: str
    contracts: list[_Area]
    currencies: list[_Currency] = []


class AuctionIds(NamedTuple):
    auction: str
    contracts: list[str]
    """In order of delivery."""


def auction_ids(portfolio: Portfolio, day: date, saved: Path | None) -> AuctionIds:
    """From the saved reply to `GET /auctions/{id}`, or else by the usual pattern."""
    return _usual_ids(portfolio, day) if saved is None else _saved_ids(portfolio, day, saved)


def _usual_ids(portfolio: Portfolio, day: date) -> AuctionIds:
    if portfolio.auction.product:
        product, step = portfolio.auction.product, portfolio.market.period_seconds
    else:
        # The Nordic auction has only quarter-hour contracts, so an hour's curve goes to each of its quarters.
        product, step = QUARTER_HOUR_PRODUCT, _QUARTER_HOUR
    contracts = [f"{product}-{day:%Y%m%d}-{n + 1:02}" for n in range(len(day_periods(day, step)))]
    return AuctionIds(f"{product}-{day - timedelta(days=1):%Y%m%d}", contracts)


def _saved_ids(portfolio: Portfolio, day: date, saved: Path) -> AuctionIds:
    auction, step = read_json(saved, _Auction), portfolio.market.period_seconds
    own_limits = portfolio.auction.floor_eur_mwh, portfolio.auction.cap_eur_mwh
    for limits in auction.currencies:
        if limits.currency_code == "EUR" and (limits.min_price, limits.max_price) != own_limits:
            raise BadInput(
                f"{saved}, currencies: prices run from {limits.min_price:g} to {limits.max_price:g}. "
                "Set auction.floor_eur_mwh and auction.cap_eur_mwh in the portfolio file to these"
            )
    areas = {area.area_code: area.contracts for area in auction.contracts}
    if portfolio.zone not in areas:
        raise BadInput(f"{saved}, contracts: {no_such('area', portfolio.zone, areas)}")
    ids = {(period_at(c.delivery_start), period_at(c.delivery_end)): c.id for c in areas[portfolio.zone]}
    for length in (step, _QUARTER_HOUR):
        spans = [(period, period + length) for period in day_periods(day, length)]
        if all(span in ids for span in spans):
            return AuctionIds(auction.id, [ids[span] for span in spans])
    periods = day_periods(day, step)
    raise BadInput(
        f"{saved}, contracts: they do not cover {iso(periods.start)} to {iso(periods.stop)} in the bid's periods"
    )


def curve_order(portfolio: Portfolio, bid: Bid, ids: AuctionIds) -> str:
    """The request's body as JSON. A point with the same volume on both sides of it is left out."""
    contracts_per_period, curves = len(ids.contracts) // len(bid.periods), []
    mw_by_contract_and_price = total_mw(bid).repeat(contracts_per_period, axis=0)
    for contract, mw in zip(ids.contracts, mw_by_contract_and_price, strict=True):
        kept = np.concatenate([[True], mw[:-2] != mw[2:], [True]])
        # 0.0 - mw, unlike -mw, never gives -0.0.
        points = zip((bid.cents[kept] / 100).tolist(), (0.0 - mw[kept]).tolist(), strict=True)
        curves.append({"contractId": contract, "curvePoints": [{"price": p, "volume": v} for p, v in points]})
    body = {
        "auctionId": ids.auction,
        "portfolio": portfolio.auction.portfolio or portfolio.name,
        "areaCode": portfolio.zone,
        "comment": None,
        "curves": curves,
    }
    return json.dumps(body) + "\n"
