"""`headrace clear`."""

import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import auction_result_time, delivery_day, iso, utc
from headrace.agent.domain.wire import encode
from headrace.agent.files.portfolio import read_portfolio
from headrace.cli.day_ahead.inputs import read_inputs
from headrace.data.bids.bid_file import read_bid
from headrace.data.recordings.reader import read_recording
from headrace.data.tables.format_options import FormatOptions
from headrace.strategies.day_ahead.clearing import commitments


def print_commitments(
    portfolio_path: Path,
    path: Path,
    bid_path: Path,
    prices_path: Path,
    events: Path | None,
    format_options: FormatOptions,
) -> None:
    portfolio = read_portfolio(portfolio_path)
    bid = read_bid(bid_path, portfolio)
    day = delivery_day(bid.periods[0])
    day_ahead, scenarios = read_inputs(portfolio, path, day, events, format_options, bid.periods.step)
    expected = [group.assets for group in day_ahead.groups] + [(farm,) for farm in portfolio.farms]
    if [group.assets for group in bid.groups] != expected:
        raise BadInput(f"{bid_path}, groups: these are not the plants, groups and farms of {portfolio_path}")
    # In quarters, as the auction may clear an hour's curve at four prices. Without farms, only spot is required.
    quarters = portfolio.market.model_copy(update={"period_minutes": 15})
    recording = read_recording(
        prices_path, portfolio.without_farms().model_copy(update={"market": quarters}), format_options
    )
    periods = range(bid.periods.start, bid.periods.stop, 900)
    spot = recording.table(["spot"], periods)[0].round(2)
    if np.isnan(spot).any():
        raise BadInput(f"{prices_path}: there is no spot price for {iso(periods[int(np.isnan(spot).argmax())])}")
    # Dated no later than the auction, so that `plan` and a played day can use a past one.
    time = min(datetime.now(UTC).replace(microsecond=0), utc(auction_result_time(day)))
    messages, imbalance_mwh = commitments(day_ahead, scenarios, bid, spot.reshape(len(bid.periods), -1), time)
    for message in messages:
        print(encode(message))
    if imbalance_mwh > 0.05:
        print(f"At the expected inflow, the river cannot deliver {imbalance_mwh:.1f} MWh of this.", file=sys.stderr)
