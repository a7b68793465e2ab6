"""A backtest as DataFrames. Times are in UTC, and selling is positive."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pandas as pd

from headrace.report.frames.columns import DECIMALS, by_asset, utc_times
from headrace.simulator.accounting.confidence import interval
from headrace.simulator.backtest.comparison import REFERENCES, PolicyComparison

PART_ROWS = 50_000
"""Trades are made into DataFrames of at most this many rows, so that an export never holds them all in memory."""


def policies(result: PolicyComparison) -> pd.DataFrame:
    rows = {}
    for name in (*result.policies, *REFERENCES):
        totals, saving = result.runs[name].totals, result.daily_saving_eur(name, "passive")
        low, high = interval(saving) or (np.nan, np.nan)
        rows[name] = {
            "imbalance_cost_eur": result.imbalance_cost_eur(name),
            "saving_eur": saving.sum(),
            "saving_low_eur": low,
            "saving_high_eur": high,
            "value_eur": totals.value_eur,
            **asdict(totals),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")


def parts(result: PolicyComparison) -> pd.DataFrame:
    sums = {name: {k: eur.sum() for k, eur in result.parts(name)._asdict().items()} for name in result.policies}
    return pd.DataFrame.from_dict(sums, orient="index").add_suffix("_eur").rename_axis("policy")


def days(result: PolicyComparison) -> pd.DataFrame:
    costs = {name: result.daily_cost_eur(name) for name in (*result.policies, *REFERENCES)}
    return pd.DataFrame(costs, index=pd.DatetimeIndex(list(result.days), name="day"))


def periods(result: PolicyComparison) -> Iterator[pd.DataFrame]:
    """One DataFrame for each policy."""
    portfolio = result.portfolio
    for name in result.policies:
        run = result.runs[name]
        numbers = {
            "spot_eur_mwh": run.spot,
            "imbalance_short_eur_mwh": run.short,
            "imbalance_long_eur_mwh": run.long,
            "commitment_mw": run.sold_mw.sum(axis=0),
            "position_mw": run.position_mw,
            "production_mw": run.produced_mw.sum(axis=0),
            "imbalance_mw": run.imbalance_mw,
            "value_eur": run.value_eur,
            "imbalance_cost_eur": -np.sum(result.parts(name), axis=0),
            **by_asset(portfolio.assets, "commitment_mw", run.sold_mw),
            **by_asset(portfolio.assets, "mw", run.produced_mw),
            **by_asset(portfolio.reservoirs, "mm3", run.volume_mm3),
            **by_asset(portfolio.reservoirs, "spill_mm3", run.spill_mm3),
        }
        rounded = {column: values.round(DECIMALS) + 0.0 for column, values in numbers.items()}
        yield pd.DataFrame({"policy": name, "start": utc_times(run.period), **rounded})


def trades(result: PolicyComparison) -> Iterator[pd.DataFrame]:
    """At least one DataFrame for each policy, so that a backtest with no trades still has its columns."""
    assets = set(result.portfolio.assets)
    for name in result.policies:
        run = result.runs[name]
        for first in range(0, len(run.trades) or 1, PART_ROWS):
            rows, groups = run.trades.rows[first : first + PART_ROWS], run.groups[first : first + PART_ROWS]
            columns = {
                "policy": [name] * len(rows),
                "time": utc_times(rows["time"]),
                "start": utc_times(rows["period"]),
                "order_id": np.char.decode(rows["order_id"], "utf-8"),
                "asset": [group if group in assets else None for group in groups],
                "kind": np.where(rows["rested"], "limit", "ioc"),
                "side": rows["side"].astype(str),
                "price": rows["price"],
                "mw": rows["mw"],
            }
            yield pd.DataFrame(columns).astype(dict.fromkeys(("policy", "order_id", "asset", "kind", "side"), "string"))
