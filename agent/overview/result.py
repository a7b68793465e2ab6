"""What a delivery day has brought in so far. Water and starts are not cash, and are left out."""

from collections.abc import Iterable
from datetime import date, timedelta

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import day_periods, delivery_day
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.engine.orders.blotter import Fill
from headrace.agent.overview.balance import Balance, series_table
from headrace.agent.overview.view import DayResult


def day_results(state: State, balance: Balance, fills: Iterable[Fill], now: float) -> list[DayResult]:
    """For the first two days that have periods."""
    if not balance.periods:
        return []
    market, periods, first = state.portfolio.market, np.array(balance.periods), delivery_day(balance.periods[0])
    hours, column = market.period_hours, {period: t for t, period in enumerate(balance.periods)}
    sums = [[0.0, 0.0, 0.0] for _ in periods]
    for fill in fills:
        if (t := column.get(fill.period)) is not None:
            sums[t][fill.kw < 0] += abs(fill.kw)
            sums[t][2] += fill.kw * fill.price
    sold, bought, intraday = np.array(sums).T * hours / 1000
    spot, short, long = (
        series_table(state, kind, [""], balance.periods)[0]
        for kind in (SeriesKind.SPOT, SeriesKind.SETTLED_IMBALANCE_SHORT, SeriesKind.SETTLED_IMBALANCE_LONG)
    )
    imbalance = balance.imbalance_mw * hours
    price = np.where(imbalance > 0, long, short)
    settled = (periods + market.period_seconds <= now) & ~np.isnan(price)
    imbalance, price = imbalance * settled, np.where(settled, price, 0)
    fees = -(sold + bought) * market.trade_fee_eur_mwh - np.abs(imbalance) * market.imbalance_fee_eur_mwh
    cash = np.array([balance.commitment_mw * hours * np.nan_to_num(spot), intraday, imbalance * price, fees])
    against_spot = np.nan_to_num(cash[1:].sum(axis=0) - (sold - bought + imbalance) * spot)
    volumes = np.array([sold, bought, *(mw * hours for mw in _covered_inside_mw(balance))])

    def result(day: date) -> DayResult:
        span = day_periods(day, market.period_seconds)
        own = (span.start <= periods) & (periods < span.stop)
        day_ahead_eur, intraday_eur, imbalance_eur, fees_eur = cash[:, own].sum(axis=1).tolist()
        sold_mwh, bought_mwh, netted_mwh, covered_mwh = volumes[:, own].sum(axis=1).tolist()
        return DayResult(
            label=f"{day:%a} {day.day} {day:%b}",
            days_ahead=(day - delivery_day(now)).days,
            day_ahead_eur=day_ahead_eur,
            intraday_eur=intraday_eur,
            imbalance_eur=imbalance_eur,
            fees_eur=fees_eur,
            cash_eur=float(cash[:, own].sum()),
            against_spot_eur=float(against_spot[own].sum()),
            periods=int(own.sum()),
            settled_periods=int(settled[own].sum()),
            unpriced_periods=int(np.isnan(spot[own]).sum()),
            sold_mwh=sold_mwh,
            bought_mwh=bought_mwh,
            netted_mwh=netted_mwh,
            covered_by_hydro_mwh=covered_mwh,
        )

    return [found for found in map(result, (first, first + timedelta(days=1))) if found.periods]


def _covered_inside_mw(balance: Balance) -> tuple[Floats, Floats]:
    """Wind errors that cancel between farms, and the part of the rest that hydro takes up."""
    errors, shift = (
        balance.farm_mw - balance.farm_sold_mw,
        balance.hydro_mw - balance.hydro_sold_mw - balance.activated_mw,
    )
    error = errors.sum(axis=0)
    netted = (np.abs(errors).sum(axis=0) - np.abs(error)) / 2
    return netted, np.minimum(np.abs(error), np.abs(shift)) * (error * shift < 0)
