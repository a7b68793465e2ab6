"""The day-ahead auction's prices, read from a table."""

from pathlib import Path

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import iso
from headrace.agent.domain.portfolio import Portfolio
from headrace.data.recordings.reader import read_recording
from headrace.data.tables.format_options import FormatOptions

AUCTION_PERIOD_MINUTES = 15


def read_auction_prices(path: Path, portfolio: Portfolio, periods: range, format_options: FormatOptions) -> Floats:
    """€/MWh [period, quarter-hour of that period], because the auction may clear an hour's curve at four prices."""
    market = portfolio.market.model_copy(update={"period_minutes": AUCTION_PERIOD_MINUTES})
    # Without farms, a recording needs no column but spot.
    recording = read_recording(path, portfolio.without_farms().model_copy(update={"market": market}), format_options)
    quarters = range(periods.start, periods.stop, market.period_seconds)
    spot: Floats = recording.table(["spot"], quarters)[0].round(2)
    if np.isnan(spot).any():
        raise BadInput(f"{path}: there is no spot price for {iso(quarters[int(np.isnan(spot).argmax())])}")
    return spot.reshape(len(periods), -1)
