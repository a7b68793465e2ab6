"""What a delivery day has brought in so far. Water and starts are not cash, and are left out.

The engine's `LimitUsage` is another sum: the turnover and loss of the venue's fills, by the day on which they traded.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.periods import day_periods, delivery_day
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.engine.orders.blotter import Fill
from headrace.agent.overview.balance import Balance, series_table
from headrace.agent.overview.view import DayResult


@dataclass(frozen=True)
class _PeriodCash:
    """Each array has an entry for each period of the balance. Costs are negative."""

    day_ahead_eur: Floats
    intraday_eur: Floats
    imbalance_eur: Floats
    fees_eur: Floats
    against_spot_eur: Floats
    """What the last three come to, less what the same energy is worth at spot."""
    sold_mwh: Floats
    bought_mwh: Floats
    is_settled: Flags
    lacks_spot: Flags


def day_results(state: State, balance: Balance, fills: Iterable[Fill], now: float) -> list[DayResult]:
    """For the first two days that have periods."""
    if not balance.periods:
        return []
    market, periods = state.portfolio.market, np.array(balance.periods)
    cash = _cash_by_period(state, balance, fills, now)
    netted_mwh, covered_mwh = (mw * market.period_hours for mw in _covered_inside_mw(balance))

    def result(day: date) -> DayResult:
        span = day_periods(day, market.period_seconds)
        in_day = (span.start <= periods) & (periods < span.stop)

        def total(by_period: Floats) -> float:
            return float(by_period[in_day].sum())

        return DayResult(
            label=f"{day:%a} {day.day} {day:%b}",
            days_ahead=(day - delivery_day(now)).days,
            day_ahead_eur=total(cash.day_ahead_eur),
            intraday_eur=total(cash.intraday_eur),
            imbalance_eur=total(cash.imbalance_eur),
            fees_eur=total(cash.fees_eur),
            cash_eur=total(cash.day_ahead_eur + cash.intraday_eur + cash.imbalance_eur + cash.fees_eur),
            against_spot_eur=total(cash.against_spot_eur),
            periods=int(np.count_nonzero(in_day)),
            settled_periods=int(np.count_nonzero(cash.is_settled & in_day)),
            unpriced_periods=int(np.count_nonzero(cash.lacks_spot & in_day)),
            sold_mwh=total(cash.sold_mwh),
            bought_mwh=total(cash.bought_mwh),
            netted_mwh=total(netted_mwh),
            covered_by_hydro_mwh=total(covered_mwh),
        )

    first = delivery_day(balance.periods[0])
    return [found for found in map(result, (first, first + timedelta(days=1))) if found.periods]


def _cash_by_period(state: State, balance: Balance, fills: Iterable[Fill], now: float) -> _PeriodCash:
    market, hours = state.portfolio.market, state.portfolio.market.period_hours
    sold_mwh, bought_mwh, intraday_eur = _intraday_by_period(balance, fills, hours)
    spot, short_price, long_price = (
        series_table(state, kind, [""], balance.periods)[0]
        for kind in (SeriesKind.SPOT, SeriesKind.SETTLED_IMBALANCE_SHORT, SeriesKind.SETTLED_IMBALANCE_LONG)
    )
    imbalance_price = np.where(balance.imbalance_mw > 0, long_price, short_price)
    is_settled = (np.array(balance.periods) + market.period_seconds <= now) & ~np.isnan(imbalance_price)
    imbalance_mwh = np.where(is_settled, balance.imbalance_mw * hours, 0.0)
    imbalance_eur = np.where(is_settled, imbalance_mwh * imbalance_price, 0.0)
    fees_eur = (
        -(sold_mwh + bought_mwh) * market.trade_fee_eur_mwh - np.abs(imbalance_mwh) * market.imbalance_fee_eur_mwh
    )
    at_spot_eur = (sold_mwh - bought_mwh + imbalance_mwh) * spot
    return _PeriodCash(
        day_ahead_eur=balance.commitment_mw * hours * np.nan_to_num(spot),
        intraday_eur=intraday_eur,
        imbalance_eur=imbalance_eur,
        fees_eur=fees_eur,
        against_spot_eur=np.nan_to_num(intraday_eur + imbalance_eur + fees_eur - at_spot_eur),
        sold_mwh=sold_mwh,
        bought_mwh=bought_mwh,
        is_settled=is_settled,
        lacks_spot=np.isnan(spot),
    )


def _intraday_by_period(balance: Balance, fills: Iterable[Fill], hours: float) -> tuple[Floats, Floats, Floats]:
    """The MWh sold, the MWh bought, and the euros that both come to."""
    sold_kw, bought_kw = dict.fromkeys(balance.periods, 0), dict.fromkeys(balance.periods, 0)
    eur = dict.fromkeys(balance.periods, 0.0)
    for fill in fills:
        if fill.period in eur:
            volume_kw = sold_kw if fill.kw > 0 else bought_kw
            volume_kw[fill.period] += abs(fill.kw)
            eur[fill.period] += to_mw(fill.kw) * hours * fill.price
    sold_mwh, bought_mwh = (np.array([to_mw(kw) * hours for kw in side.values()]) for side in (sold_kw, bought_kw))
    return sold_mwh, bought_mwh, np.array(list(eur.values()))


def _covered_inside_mw(balance: Balance) -> tuple[Floats, Floats]:
    """Forecast errors that cancel between farms, and the part of the rest that hydro takes up."""
    farm_errors_mw = balance.farm_mw - balance.farm_sold_mw
    error_mw = farm_errors_mw.sum(axis=0)
    netted_mw = (np.abs(farm_errors_mw).sum(axis=0) - np.abs(error_mw)) / 2
    hydro_shift_mw = balance.hydro_mw - balance.hydro_sold_mw - balance.activated_mw
    moves_against_error = error_mw * hydro_shift_mw < 0
    return netted_mw, np.where(moves_against_error, np.minimum(np.abs(error_mw), np.abs(hydro_shift_mw)), 0.0)
