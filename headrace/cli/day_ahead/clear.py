"""`headrace clear`."""

import sys
from datetime import UTC, datetime
from pathlib import Path

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import auction_result_time, delivery_day, utc
from headrace.agent.domain.wire import encode
from headrace.agent.files.portfolio import read_portfolio
from headrace.cli.day_ahead.inputs import read_inputs
from headrace.data.bids.auction_result import read_auction_prices
from headrace.data.bids.bid_file import read_bid
from headrace.data.tables.format_options import FormatOptions
from headrace.report.formats import VISIBLE_MWH
from headrace.strategies.day_ahead.clearing import commitments


def print_commitments(
    *,
    portfolio_path: Path,
    scenarios_path: Path,
    bid_path: Path,
    prices_path: Path,
    events: Path | None,
    format_options: FormatOptions,
) -> None:
    portfolio = read_portfolio(portfolio_path)
    bid = read_bid(bid_path, portfolio)
    day = delivery_day(bid.periods[0])
    day_ahead, scenarios = read_inputs(portfolio, scenarios_path, day, events, format_options, step=bid.periods.step)
    expected = [group.assets for group in day_ahead.groups] + [(farm,) for farm in portfolio.farms]
    if [group.assets for group in bid.groups] != expected:
        raise BadInput(f"{bid_path}, groups: these are not the plants, groups and farms of {portfolio_path}")
    spot = read_auction_prices(prices_path, portfolio, bid.periods, format_options)
    # Dated no later than the auction, so that `plan` and a played day can use the messages of a past day.
    time = min(datetime.now(UTC).replace(microsecond=0), utc(auction_result_time(day)))
    messages, imbalance_mwh = commitments(day_ahead, scenarios, bid, spot, time)
    for message in messages:
        print(encode(message))
    if imbalance_mwh > VISIBLE_MWH:
        print(f"At the expected inflow, the river cannot deliver {imbalance_mwh:.1f} MWh of this.", file=sys.stderr)
