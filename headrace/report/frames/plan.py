"""A plan as DataFrames. Times are in UTC, and selling is positive."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from headrace.agent.domain.commands import Ladder
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.plan import DispatchPlan
from headrace.agent.domain.portfolio import Portfolio
from headrace.report.frames.columns import DECIMALS, by_asset, utc_times


def periods(portfolio: Portfolio, plan: DispatchPlan) -> pd.DataFrame:
    columns = {
        "commitment_mw": plan.commitment_mw.sum(axis=0),
        "production_mw": plan.unit_mw.sum(axis=0) + plan.farm_mw.sum(axis=0),
        "imbalance_mw": plan.imbalance_mw,
        **by_asset(portfolio.units, "mw", plan.unit_mw),
        **by_asset(portfolio.units, "m3s", plan.unit_m3s),
        **by_asset(portfolio.gates, "m3s", plan.gate_m3s),
        **by_asset(portfolio.farms, "mw", plan.farm_mw),
        **by_asset(portfolio.reservoirs, "mm3", plan.volume_mm3),
        **by_asset(portfolio.reservoirs, "spill_m3s", plan.spill_m3s),
    }
    return pd.DataFrame(columns, index=utc_times(plan.periods).rename("start")).round(DECIMALS) + 0.0


def trades(plan: DispatchPlan) -> pd.DataFrame:
    rows = [(trade.period, trade.side, trade.price, to_mw(trade.kw)) for trade in plan.trades]
    return _frame(rows, {"side": "string", "price": "float64", "mw": "float64"})


def ladders(plan: DispatchPlan, by_period: Sequence[Ladder]) -> pd.DataFrame:
    rows = [
        (period, direction, price, mw, bool(block))
        for period, ladder in zip(plan.periods, by_period, strict=True)
        for direction, steps in (("up", ladder.up), ("down", ladder.down))
        for price, mw, *block in steps
    ]
    return _frame(rows, {"direction": "string", "price": "float64", "mw": "float64", "block": "bool"})


def _frame(rows: Iterable[tuple[object, ...]], types: Mapping[str, str]) -> pd.DataFrame:
    """Each row begins with its period's start. The types are stated so that an empty DataFrame has them too."""
    frame = pd.DataFrame(list(rows), columns=["start", *types]).astype(dict(types))
    return frame.assign(start=utc_times(frame["start"]))
