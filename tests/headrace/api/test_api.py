import doctest
import json
import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import headrace
from tests.support import builders as b
from tests.support.commands import invoke
from tests.support.processes import ROOT
from tests.support.simulations import FJORD

WEEK = ROOT / "config/fjord-week.csv"


def test_the_examples_in_the_docs(tmp_path, monkeypatch):
    (tmp_path / "config").symlink_to(ROOT / "config")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/python.md").read_text("utf-8")
    examples = doctest.DocTestParser().get_doctest(page, {}, "python.md", None, 0)
    assert doctest.DocTestRunner().run(examples, clear_globs=False) == (0, page.count(">>> "))
    assert all(f"`{name}" in page for name in headrace.__all__ if getattr(headrace, name))

    # Passive's error settles 30 € worse than spot and pays the fee.
    week, result = examples.globs["week"][:24], examples.globs["result"]
    error_mwh = (week["ridge"] - week["ridge@da"] + week["coast"] - week["coast@da"]).abs().sum()
    assert result.policies.loc["passive", "imbalance_cost_eur"] == approx(31.15 * error_mwh)
    costs = result.policies["imbalance_cost_eur"][:5].to_dict()
    assert (-result.parts.sum(axis=1)).to_dict() == approx(costs, abs=0.01)
    assert result.days.sum()[:5].to_dict() == approx(costs, abs=0.01)
    assert result.periods.groupby("policy")["imbalance_cost_eur"].sum().to_dict() == approx(costs, abs=0.01)
    assert result.trades.query("policy == 'proactive'")["mw"].sum() == approx(result.policies["traded_mwh"].iloc[4])
    assert result.figures()["policies"].data[0].x == approx(tuple(costs.values()), abs=0.01)
    assert "Synthetic: order books." in repr(result)
    with pytest.raises(headrace.BadInput, match="not one of the days played"):
        result.figures(date(2026, 6, 2))


def test_the_command_line_starts_without_the_heavy_packages():
    code = "import sys, headrace.cli.main; print({'pandas', 'numpy', 'ortools', 'plotly', 'dask'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_a_plan_is_the_command_s_from_a_file_or_from_pandas(tmp_path):
    events = [b.commitment("high", 124, 68), b.commitment("ridge", 80, 80), *b.dear_imbalance(2)]
    files = b.write_case(tmp_path, b.fig4(), [*events, b.wind("ridge", 70, None)])
    told, portfolio = json.loads(invoke("plan", *files, "--json").text), headrace.load_portfolio(files[0])
    wind = b.wind("ridge") | {"start": pd.Timestamp(b.NOON), "values": pd.Series([70, np.nan])}
    for plan in (headrace.plan(portfolio, str(files[1])), headrace.plan(portfolio, [*events, wind])):
        assert plan.periods["high/g1@mw"].tolist() == told["units"]["high/g1"]["mw"] == [134, 68]
        assert (plan.value_eur, plan.breaches) == (approx(told["value_eur"], abs=0.01), [])
        assert (len(plan.trades), str(plan.trades["start"].dt.tz)) == (0, "UTC")
    assert list(plan.figures())[:2] == [f"Output against commitment: {name}" for name in ("all hydro + wind", "high")]


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: headrace.backtest(FJORD, WEEK, market="deep"), "market: should be 'depth'"),
        (lambda: headrace.backtest(FJORD, WEEK, "June"), "first: should be a valid date"),
        (lambda: headrace.backtest(FJORD, WEEK, dates="us"), "dates: should be 'day-first'"),
        (lambda: headrace.backtest("fjord.yaml", WEEK), "portfolio: should be what load_portfolio returns"),
        (lambda: headrace.backtest(FJORD, pd.DataFrame({"time": ["2026-06-01"], "spot": [1]})), '"ridge" is missing'),
        (lambda: headrace.plan(FJORD, [b.commitment("high", 1), b.wind("x", 1)]), "messages, line 2: asset: no wind"),
        (lambda: headrace.load_portfolio(ROOT / "config/fjord.yaml", {"trading.band_share": -1}), "changes trading"),
    ],
)
def test_bad_input_names_the_argument(call, complaint):
    with pytest.raises(headrace.BadInput, match=complaint):
        call()
