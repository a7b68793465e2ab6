"""What the plan pays for an imbalance: the expected imbalance price, the fee and the premiums."""

from math import isinf
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.strategies.estimation.forecast_errors import ErrorModels
from headrace.strategies.estimation.imbalance_prices import imbalance_price


class ImbalanceCosts(NamedTuple):
    """By period. The prices mean what they do in the model's `Inputs`."""

    short_eur_mwh: Floats
    long_eur_mwh: Floats
    outage_surcharge_eur_mwh: Floats
    must_close: Flags
    """No error may be left open, because the premium is infinite or no price is known."""


def imbalance_costs(
    state: State,
    error_models: ErrorModels,
    periods: tuple[PeriodStart, ...],
    *,
    reference: Floats,
    error_mw: Floats,
    open_error_mw: Floats,
) -> ImbalanceCosts:
    """The arrays are by period: the reference price, the farms' forecast error, and the part of it still open."""
    market = state.portfolio.market
    short, long = (
        imbalance_price(state, error_models, kind, periods, reference=reference, farm_error_mw=error_mw)
        for kind in (SeriesKind.IMBALANCE_SHORT, SeriesKind.IMBALANCE_LONG)
    )
    premium = market.balancing_premium_eur_mwh
    must_close = isinf(premium) | np.isnan(np.where(open_error_mw < 0, short, long))
    finite_premium = 0 if isinf(premium) else premium
    surcharge = market.imbalance_fee_eur_mwh + finite_premium
    outage_premium = max(market.outage_premium_eur_mwh, premium)
    return ImbalanceCosts(
        short_eur_mwh=np.where(np.isnan(short), 0, short) + surcharge,
        long_eur_mwh=np.where(np.isnan(long), 0, long) - surcharge,
        outage_surcharge_eur_mwh=np.where(must_close, np.inf, outage_premium - finite_premium),
        must_close=must_close,
    )
