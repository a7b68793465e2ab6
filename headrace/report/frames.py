"""A backtest as DataFrames. Times are in UTC, and selling is positive."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from agent.domain.plan import Floats
from simulator.backtest import REFERENCES, Backtest
from simulator.intervals import interval


def moments(seconds: ArrayLike) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pd.to_datetime(np.asarray(seconds, dtype=np.int64), unit="s", utc=True)).as_unit("us")


def by_asset(names: Iterable[str], quantity: str, rows: Floats) -> dict[str, Floats]:
    """No name holds an @, so these columns cannot clash with any other."""
    return {f"{name}@{quantity}": row for name, row in zip(names, rows, strict=True)}


def policies(result: Backtest) -> pd.DataFrame:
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


def parts(result: Backtest) -> pd.DataFrame:
    sums = {name: {k: eur.sum() for k, eur in result.parts(name)._asdict().items()} for name in result.policies}
    return pd.DataFrame.from_dict(sums, orient="index").add_suffix("_eur").rename_axis("policy")


def days(result: Backtest) -> pd.DataFrame:
    costs = {name: result.daily_cost_eur(name) for name in (*result.policies, *REFERENCES)}
    return pd.DataFrame(costs, index=pd.DatetimeIndex(list(result.days), name="day"))


def periods(result: Backtest) -> pd.DataFrame:
    portfolio, frames = result.portfolio, {}
    for name in result.policies:
        run = result.runs[name]
        numbers = {
            "spot_eur_mwh": run.spot,
            "imbalance_short_eur_mwh": run.short,
            "imbalance_long_eur_mwh": run.long,
            "commitment_mw": run.sold_mw.sum(axis=0),
            "position_mw": run.position_mw,
            "production_mw": run.made_mw.sum(axis=0),
            "imbalance_mw": run.imbalance_mw,
            "value_eur": run.value_eur,
            "imbalance_cost_eur": -np.sum(result.parts(name), axis=0),
            **by_asset(portfolio.assets, "commitment_mw", run.sold_mw),
            **by_asset(portfolio.assets, "mw", run.made_mw),
            **by_asset(portfolio.reservoirs, "mm3", run.volume_mm3),
            **by_asset(portfolio.reservoirs, "spill_mm3", run.spill_mm3),
        }
        rounded = {column: values.round(6) + 0.0 for column, values in numbers.items()}
        frames[name] = pd.DataFrame({"start": moments(run.period), **rounded})
    return _stacked(frames)


def trades(result: Backtest) -> pd.DataFrame:
    frames = {}
    for name in result.policies:
        run = result.runs[name]
        fills = run.trades
        frames[name] = pd.DataFrame(
            {
                "time": moments([fill.time for fill in fills]),
                "start": moments([fill.period for fill in fills]),
                "order_id": pd.array([fill.order_id for fill in fills], dtype="string"),
                "asset": pd.array([_asset(result, run.group_of_order[f.order_id]) for f in fills], dtype="string"),
                "kind": pd.array(["limit" if fill.rested else "ioc" for fill in fills], dtype="string"),
                "side": pd.array([fill.side for fill in fills], dtype="string"),
                "price": np.array([fill.price for fill in fills], dtype=float),
                "mw": np.array([fill.mw for fill in fills], dtype=float),
            }
        )
    return _stacked(frames)


def _asset(result: Backtest, group: str) -> str | None:
    return group if group in result.portfolio.assets else None


def _stacked(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames, names=["policy"]).reset_index("policy").reset_index(drop=True)
