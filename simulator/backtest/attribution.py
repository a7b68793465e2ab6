"""Where the money came from: a run's value less the ideal producer's, in parts that add up."""

from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.backtest.run import Run
from headrace.strategies.hydro.river import River
from headrace.strategies.hydro.unplanned_dispatch import flow_for
from headrace.strategies.hydro.water_values import MM3_PER_M3S_HOUR


class ValueParts(NamedTuple):
    """Euros in each period. Gains are positive, and the sum is minus the imbalance cost."""

    settlement: Floats
    """What the imbalance would have settled at beyond spot, with its fee, without netting and hydro's cover."""
    netting: Floats
    """The settlement saved where farms' errors cancel."""
    hydro_cover: Floats
    """The settlement saved where hydro took up a wind error, less what that cost hydro against spot."""
    spread: Floats
    """Paid, or earned by resting, on the trades that closed wind errors."""
    trading_gains: Floats
    """All else that trades won against spot, with what they cost or saved hydro."""
    fees: Floats
    """On trades."""
    starts: Floats
    spill: Floats
    dispatch: Floats
    """Running hydro, or curtailing wind, at other times than the ideal producer."""


def parts_of(portfolio: Portfolio, run: Run, ideal: Run) -> ValueParts:
    ours, theirs = _beyond_spot(portfolio, run), _beyond_spot(portfolio, ideal)
    return ValueParts(*(a - b for a, b in zip(ours, theirs, strict=True)))


def _beyond_spot(portfolio: Portfolio, run: Run) -> ValueParts:
    """The run's whole value, with all output counted at spot under `dispatch`."""
    market, river = portfolio.market, River(portfolio)
    hours = market.period_hours

    def settled(mw: Floats) -> Floats:
        return hours * run.settlement_eur_h(mw, market.imbalance_fee_eur_mwh)

    errors = (run.produced_mw - run.sold_mw)[portfolio.farm_rows]
    error, shift = errors.sum(axis=0), (run.produced_mw - run.sold_mw)[portfolio.plant_rows].sum(axis=0)
    left = _up_to(run.imbalance_mw, error)
    closed = _up_to(run.position_mw, error - left)
    covered = error - left - closed
    netting = settled(error) - settled(errors).sum(axis=0)
    averted = settled(run.imbalance_mw) - settled(run.imbalance_mw + covered)

    # Hydro's move from its day-ahead plan has three causes, which share its margin by their size.
    eur_per_m3s_h = river.drop[:, river.by_unit].T @ run.water_value_eur_mm3 * MM3_PER_M3S_HOUR
    extra_m3s = flow_for(river, run.unit_mw) - flow_for(river, run.planned_unit_mw)
    margin = hours * (shift * run.spot - (eur_per_m3s_h * extra_m3s).sum(axis=0))
    causes = np.abs([covered, run.position_mw - closed, run.imbalance_mw - left])
    for_cover, for_trades, _ = margin * causes / np.maximum(causes.sum(axis=0), 0.1)

    sold_mwh = hours * run.sold_by_trade_mw()
    price, mid, closing = np.fromiter(((t.price, t.mid, t.closes_mw / t.mw) for t in run.trades), (float, 3)).T
    spread = run.by_period(sold_mwh * closing * (price - mid))
    won = run.by_period(sold_mwh * price) - hours * run.position_mw * run.spot
    spill = -((river.drop[:, river.by_spillway].T @ run.water_value_eur_mm3) * run.spill_mm3).sum(axis=0)
    return ValueParts(
        settlement=settled(run.imbalance_mw) - netting - averted,
        netting=netting,
        hydro_cover=averted + for_cover,
        spread=spread,
        trading_gains=won - spread + for_trades,
        fees=-market.trade_fee_eur_mwh * run.by_period(np.abs(sold_mwh)),
        starts=-run.switching_eur,
        spill=spill,
        dispatch=hours * run.produced_mw.sum(axis=0) * run.spot + run.water_eur - spill - for_cover - for_trades,
    )


def _up_to(mw: Floats, bound: Floats) -> Floats:
    return np.clip(mw, np.minimum(bound, 0), np.maximum(bound, 0))
