"""Builds scenarios from ensembles of prices and inflows, or from a recording's past days."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import HOUR
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.portfolio import read_portfolio
from headrace.data.file_errors import naming_file
from headrace.data.recordings.reader import read_recording
from headrace.data.scenarios.analogues import expected_farm_output, horizon, past_inflows, past_prices
from headrace.data.scenarios.table import read_ensemble
from headrace.data.tables.format_options import FormatOptions
from headrace.strategies.day_ahead.scenario_reduction import MAX_CANDIDATES, reduce_scenarios
from headrace.strategies.day_ahead.scenarios import Scenarios, cross_product


class ScenarioFiles(NamedTuple):
    portfolio: Path
    prices: Path | None
    inflows: Path | None
    recording: Path | None
    """Its past days replace whichever ensemble is missing."""


def build_scenarios(
    files: ScenarioFiles, *, day: date, days: int, keep: int, format_options: FormatOptions
) -> tuple[Scenarios, int]:
    """The scenarios that were kept, over `days` days from `day` on, and how many there were to choose from."""
    portfolio = read_portfolio(files.portfolio)
    step = portfolio.market.period_seconds
    recording = read_recording(files.recording, portfolio, format_options) if files.recording else None
    if files.prices:
        prices = _read_prices(files.prices, portfolio, day=day, days=days, format_options=format_options)
    elif recording and files.recording:
        with naming_file(files.recording):
            prices = past_prices(recording, portfolio, day, horizon(day, days, step))
            prices = prices.over(horizon(day, days, min(recording.row_seconds, HOUR)))
    else:
        raise BadInput("prices are needed: give --prices or --recording")
    inflows = read_ensemble(files.inflows, portfolio, format_options) if files.inflows else None
    bid_day = prices.day(day)
    with naming_file(files.inflows or files.recording or files.portfolio):
        if recording:
            portfolio_periods = range(prices.periods.start, prices.periods.stop, step)
            inflows = inflows or past_inflows(recording, portfolio, day, portfolio_periods)
            farm_mw = expected_farm_output(recording, portfolio, day, prices.periods)
            columns = {farm: np.tile(mw, (len(prices), 1)) for farm, mw in farm_mw.items()}
            prices = replace(prices, columns={"spot": prices.spot, **columns, **prices.columns})
        if inflows and "spot" in inflows.columns:
            raise BadInput("an ensemble of inflows has no `spot` column. Give one that has both as --prices")
        count = len(prices) * len(inflows) if inflows else len(prices)
        if count > MAX_CANDIDATES:
            raise BadInput(f"the ensembles make {count:,} scenarios, and at most {MAX_CANDIDATES:,} can be reduced")
        return reduce_scenarios(cross_product(prices, inflows) if inflows else prices, keep, bid_day), count


def _read_prices(path: Path, portfolio: Portfolio, *, day: date, days: int, format_options: FormatOptions) -> Scenarios:
    """Up to the end of the horizon, in periods no shorter than the portfolio's and no longer than an hour."""
    prices = read_ensemble(path, portfolio, format_options, ["spot"])
    with naming_file(path):
        given = prices.periods
        step = min(max(given.step, portfolio.market.period_seconds), HOUR)
        prices = prices.over(range(given.start, min(given.stop, horizon(day, days, step).stop), step) or given)
        prices.day(day)  # Raises if the file does not cover the day.
    return prices
