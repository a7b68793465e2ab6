"""`headrace scenarios`."""

import sys
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import HOUR
from headrace.agent.files.portfolio import read_portfolio
from headrace.data.file_errors import naming_file
from headrace.data.recordings.reader import read_recording
from headrace.data.scenarios.analogues import expected_farm_output, horizon, past_inflows, past_prices
from headrace.data.scenarios.table import read_ensemble, table_text
from headrace.data.tables.format_options import FormatOptions
from headrace.strategies.day_ahead.scenario_reduction import MAX_CANDIDATES, as_tree, reduce_scenarios
from headrace.strategies.day_ahead.scenarios import cross_product


def print_scenarios(
    portfolio_path: Path,
    day: date,
    prices_path: Path | None,
    inflows_path: Path | None,
    recording_path: Path | None,
    days: int,
    keep: int,
    tree: bool,
    format_options: FormatOptions,
) -> None:
    portfolio = read_portfolio(portfolio_path)
    step = portfolio.market.period_seconds
    recording = read_recording(recording_path, portfolio, format_options) if recording_path else None
    if prices_path:
        prices = read_ensemble(prices_path, portfolio, format_options, ["spot"])
        with naming_file(prices_path):
            own, step = prices.periods, min(max(prices.periods.step, step), HOUR)
            prices = prices.over(range(own.start, min(own.stop, horizon(day, days, step).stop), step) or own)
            prices.day(day)
    elif recording and recording_path:
        with naming_file(recording_path):
            prices = past_prices(recording, portfolio, day, horizon(day, days, step))
            prices = prices.over(horizon(day, days, min(recording.row_seconds, HOUR)))
    else:
        raise BadInput("prices are needed: give --prices or --recording")
    inflows = read_ensemble(inflows_path, portfolio, format_options) if inflows_path else None
    bid_day, source = prices.day(day), inflows_path or recording_path or portfolio_path
    with naming_file(source):
        if recording:
            fine = range(prices.periods.start, prices.periods.stop, portfolio.market.period_seconds)
            inflows = inflows or past_inflows(recording, portfolio, day, fine)
            wind = expected_farm_output(recording, portfolio, day, prices.periods)
            columns = {farm: np.tile(mw, (len(prices), 1)) for farm, mw in wind.items()}
            prices = replace(prices, columns={"spot": prices.spot, **columns, **prices.columns})
        if inflows and "spot" in inflows.columns:
            raise BadInput("an ensemble of inflows has no `spot` column. Give one that has both as --prices")
        if (count := len(prices) * len(inflows or [1])) > MAX_CANDIDATES:
            raise BadInput(f"the ensembles make {count:,} scenarios, and at most {MAX_CANDIDATES:,} can be reduced")
        kept = reduce_scenarios(cross_product(prices, inflows) if inflows else prices, keep, bid_day)
    print(table_text(as_tree(kept, bid_day) if tree else kept), end="")
    print(f"Kept {len(kept)} of {count:,} scenarios, over {len(kept.periods)} periods.", file=sys.stderr)
