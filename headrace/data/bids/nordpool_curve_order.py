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


class _Reply(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel)


class _Contract(_Reply):
    id: str
    delivery_start: Time
    delivery_end: Time


class _Area(_Reply):
    area_code: str
    contracts: list[_Contract]


class _Currency(_Reply):
    currency_code: str
    min_price: float
    max_price: float


class _Auction(_Reply):
    id: str
    contracts: list[_Area]
    currencies: list[_Currency] = []


class AuctionIds(NamedTuple):
    auction: str
    contracts: list[str]


def auction_ids(portfolio: Portfolio, day: date, saved: Path | None) -> AuctionIds:
    """From the saved reply to `GET /auctions/{id}`, or else by the usual pattern."""
    step, terms = portfolio.market.period_seconds, portfolio.auction
    periods = day_periods(day, step)
    if saved is None:
        if not (product := terms.product or (QUARTER_HOUR_PRODUCT if step == 900 else None)):
            # The Nordic auction has no longer contracts, so an hour's curve goes to each of its quarters.
            product, periods = QUARTER_HOUR_PRODUCT, day_periods(day, 900)
        contracts = [f"{product}-{day:%Y%m%d}-{n + 1:02}" for n in range(len(periods))]
        return AuctionIds(f"{product}-{day - timedelta(days=1):%Y%m%d}", contracts)
    auction = read_json(saved, _Auction)
    for limits in auction.currencies:
        if limits.currency_code == "EUR" and (limits.min_price, limits.max_price) != (
            terms.floor_eur_mwh,
            terms.cap_eur_mwh,
        ):
            raise BadInput(
                f"{saved}, currencies: prices run from {limits.min_price:g} to {limits.max_price:g}. "
                "Set auction.floor_eur_mwh and auction.cap_eur_mwh in the portfolio file to these"
            )
    areas = {area.area_code: area.contracts for area in auction.contracts}
    if portfolio.zone not in areas:
        raise BadInput(f"{saved}, contracts: {no_such('area', portfolio.zone, areas)}")
    ids = {(period_at(c.delivery_start), period_at(c.delivery_end)): c.id for c in areas[portfolio.zone]}
    for length in (step, 900):
        spans = [(period, period + length) for period in day_periods(day, length)]
        if all(span in ids for span in spans):
            return AuctionIds(auction.id, [ids[span] for span in spans])
    raise BadInput(
        f"{saved}, contracts: they do not cover {iso(periods.start)} to {iso(periods.stop)} in the bid's periods"
    )


def curve_order(portfolio: Portfolio, bid: Bid, ids: AuctionIds) -> str:
    """Points inside a flat stretch are left out."""
    curves = []
    for contract, mw in zip(
        ids.contracts, total_mw(bid).repeat(len(ids.contracts) // len(bid.periods), 0), strict=True
    ):
        kept = np.concatenate([[True], mw[:-2] != mw[2:], [True]])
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
