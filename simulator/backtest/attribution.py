"""Where the money came from: a run's value less the ideal producer's, in parts that add up."""

from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.backtest.run import Run
from headrace.strategies.hydro.river import River
from headrace.strategies.hydro.unplanned_dispatch import flow_for
from headrace.strategies.hydro.water_values import MM3_PER_M3S_HOUR

LEAST_CAUSE_MW = 0.1
"""One lot. A move of hydro with no cause of at least this size is left under `dispatch`."""


class ValueParts(NamedTuple):
    """[period] Euros. Gains are positive, and the sum is minus the imbalance cost."""

    settlement: Floats
    """What the imbalance would have settled at beyond spot, with its fee, without netting and hydro's cover."""
    netting: Floats
    """The settlement saved where farms' errors cancel."""
    hydro_cover: Floats
    """The settlement saved where hydro took up a forecast error, less what that cost hydro against spot."""
    spread: Floats
    """Paid, or earned by resting orders, on the trades that closed forecast errors."""
    trading_gains: Floats
    """All else that trades won against spot, with what they cost or saved hydro."""
    fees: Floats
    """On trades."""
    starts: Floats
    spill: Floats
    dispatch: Floats
    """Running hydro, or curtailing farms, at other times than the ideal producer."""


def parts_of(portfolio: Portfolio, run: Run, ideal: Run) -> ValueParts:
    ours, ideals = value_parts(portfolio, run), value_parts(portfolio, ideal)
    return ValueParts(*(a - b for a, b in zip(ours, ideals, strict=True)))


def value_parts(portfolio: Portfolio, run: Run) -> ValueParts:
    """One run's whole value, with all its output counted at spot under `dispatch`."""
    market, river = portfolio.market, River(portfolio)
    hours = market.period_hours

    def settled_eur(mw: Floats) -> Floats:
        return hours * run.settlement_eur_h(mw, market.imbalance_fee_eur_mwh)

    deviation_mw = run.produced_mw - run.sold_mw  # [asset, period]
    farm_errors_mw = deviation_mw[portfolio.farm_rows]
    error_mw, hydro_shift_mw = farm_errors_mw.sum(axis=0), deviation_mw[portfolio.plant_rows].sum(axis=0)
    # The farms' net error was left as imbalance, or closed by trades, or covered by hydro.
    left_mw = _clipped_to(run.imbalance_mw, error_mw)
    closed_mw = _clipped_to(run.position_mw, error_mw - left_mw)
    covered_mw = error_mw - left_mw - closed_mw
    netting_eur = settled_eur(error_mw) - settled_eur(farm_errors_mw).sum(axis=0)
    averted_eur = settled_eur(run.imbalance_mw) - settled_eur(run.imbalance_mw + covered_mw)

    # Hydro's move from its day-ahead plan has three causes, which share its margin by their size.
    water_eur_per_m3s_h = river.drop[:, river.by_unit].T @ run.water_value_eur_mm3 * MM3_PER_M3S_HOUR  # [unit, period]
    extra_m3s = flow_for(river, run.unit_mw) - flow_for(river, run.planned_unit_mw)
    margin_eur = hours * (hydro_shift_mw * run.spot - (water_eur_per_m3s_h * extra_m3s).sum(axis=0))
    causes_mw = np.abs([covered_mw, run.position_mw - closed_mw, run.imbalance_mw - left_mw])  # [cause, period]
    for_cover_eur, for_trades_eur, _ = margin_eur * causes_mw / np.maximum(causes_mw.sum(axis=0), LEAST_CAUSE_MW)

    sold_mwh = hours * run.sold_by_trade_mw()
    terms = ((trade.price, trade.mid, trade.closes_mw / trade.mw) for trade in run.trades)
    price, mid, closing_share = np.fromiter(terms, (float, 3)).T  # Each is [trade].
    spread_eur = run.by_period(sold_mwh * closing_share * (price - mid))
    over_spot_eur = run.by_period(sold_mwh * price) - hours * run.position_mw * run.spot
    spill_eur = -((river.drop[:, river.by_spillway].T @ run.water_value_eur_mm3) * run.spill_mm3).sum(axis=0)
    at_spot_eur = hours * run.produced_mw.sum(axis=0) * run.spot
    return ValueParts(
        settlement=settled_eur(run.imbalance_mw) - netting_eur - averted_eur,
        netting=netting_eur,
        hydro_cover=averted_eur + for_cover_eur,
        spread=spread_eur,
        trading_gains=over_spot_eur - spread_eur + for_trades_eur,
        fees=-market.trade_fee_eur_mwh * run.by_period(np.abs(sold_mwh)),
        starts=-run.switching_eur,
        spill=spill_eur,
        dispatch=at_spot_eur + run.water_eur - spill_eur - for_cover_eur - for_trades_eur,
    )


def _clipped_to(mw: Floats, bound_mw: Floats) -> Floats:
    """Between zero and the bound, which may have either sign."""
    return np.clip(mw, np.minimum(bound_mw, 0), np.maximum(bound_mw, 0))
