"""One backtest on two workers, around the autumn clock change, with names that are formulas and markup."""

import csv
from datetime import date
from unittest.mock import Mock

import pandas as pd
import pytest
from playwright.sync_api import expect
from pytest import approx

from headrace.agent.domain.periods import day_periods, iso
from headrace.data.recordings.reader import read_recording
from headrace.data.result_files import write_table
from headrace.report import backtest_report as document
from headrace.simulator.backtest.setup import BacktestSetup
from headrace.simulator.world import Conditions
from tests.support import builders as b
from tests.support.browser import chromium_page
from tests.support.commands import invoke
from tests.support.simulations import five_policies, flat

FORMULA, TAG = "=1&2", "<img src=x onerror=alert(1)>"
FARMS = {FORMULA: {"capacity_mw": 100}, TAG: {"capacity_mw": 100}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One farm makes 10 MW more than was sold, and says so. The second day has 25 hours, and the third a gap."""
    folder = tmp_path_factory.mktemp("report")
    fields = b.spec(wind_farms=FARMS, balancing_premium_eur_mwh=99) | {"name": "<b>case"}
    rows = [f"{iso(p)},100,40,60,50,60,30,30" for day in (24, 25, 26) for p in day_periods(date(2026, 10, day), 3600)]
    header = f"time,spot,imbalance_long,{FORMULA},{FORMULA}@da,{FORMULA}@3h,{TAG},{TAG}@da"
    (folder / "days.csv").write_text("\n".join([header, *rows[:-1]]))
    outputs = ("--report", folder / "r.html", "--trades", folder / "t.csv", "--periods", folder / "p.parquet")
    files = (b.write_case(folder, fields)[0], folder / "days.csv")
    ran = invoke("backtest", *files, "--market", "paper", "--workers", 2, *outputs)
    assert ran.code == 0, ran.text
    return folder


def test_an_analyst_reads_the_report_offline(folder):
    def drawn(part):
        return page.evaluate(f"Object.fromEntries(document.querySelector('{part}').data.map(t => [t.name, t.y]))")

    with chromium_page() as page:
        page.context.set_offline(True)
        page.goto((folder / "r.html").as_uri())
        expect(page.locator("#ladder .gtitle")).to_have_text("Sold 10.0 MW at 84.00 €/MWh on average.")
        expect(page.locator("h1")).to_contain_text("<b>case: 2 days")
        expect(page.locator("h1")).to_contain_text("fixed-spread market")
        expect(page.locator(".policy-keys")).to_contain_text("Each asset optimisedindividual_optimised")
        # The two farms have 200 MW, and the book has no limit.
        assert page.evaluate("document.querySelector('#ladder .chart').layout.xaxis.range") == [-200, 200]
        # 490 MWh are sold at 84 €/MWh, where passive gets 40.
        expect(page.locator(".lead").first).to_contain_text("Joint portfolio saves 21,560 € against No trading")
        expect(page.locator(".numbers").first.locator("tr").nth(1).locator("td").nth(1)).to_have_text("29,400")
        assert drawn("section:nth-of-type(2) .figure")["Joint portfolio"] == [0, 240 * 44, 490 * 44]

        expect(page.locator(".warning")).to_contain_text(f"Assumed: later forecasts for {TAG}. Skipped: 2026-10-26.")
        origins = [row.split("\t")[:2] for row in page.locator(".words tr").all_inner_texts()]
        assert ["order books", "synthetic"] in origins
        assert [f"later forecasts for {FORMULA}", "recorded"] in origins
        assert origins[-1][0] == "2026-10-26" and origins[-1][1].endswith("in 1 of 24 periods")

        expect(page.locator("#wind .legendtext")).to_have_text(["produced", "sold day-ahead", FORMULA, TAG])
        expect(page.locator("#hydro")).to_be_hidden()
        assert page.locator("#periods option").all_inner_texts()[2:5] == ["02:00 CEST", "02:00 CET", "03:00"]
        assert set(drawn("#balance .chart")["net sold intraday"]) == {10}
        page.locator("a[data-day='2026-10-24']").click()
        expect(page.locator("#periods option")).to_have_count(24)
        assert (page.locator("img, b").count(), page.faults) == (0, [])
        assert [url for url in page.asked if not url.startswith(("file:", "blob:"))] == []


def test_exports_add_up_and_keep_a_formula_as_text(folder):
    with (folder / "t.csv").open(encoding="utf-8-sig") as file:
        trades = [row for row in csv.DictReader(file) if row["policy"] == "individual"]
    assert {(row["asset"], row["side"], row["price"]) for row in trades} == {(f"'{FORMULA}", "sell", "84.0")}
    assert (sum(float(row["mw"]) for row in trades), trades[0]["start"]) == (490, "2026-10-23T22:00:00Z")

    periods = pd.read_parquet(folder / "p.parquet")
    sums = periods.groupby("policy")[["imbalance_cost_eur", "imbalance_mw", f"{FORMULA}@mw"]].sum()
    assert sums.loc["passive"].tolist() == approx([490 * 60, 490, 49 * 60])
    assert sums.loc["proactive"].tolist() == approx([490 * 16, 0, 49 * 60])
    write_table([periods, periods], folder / "p.csv", b.portfolio_of(b.two_farms() | {"name": "Åen"}))
    assert len(pd.read_csv(folder / "p.csv")) == 2 * 5 * 49
    # Excel takes a file without the mark for Windows-1252.
    assert (folder / "p.csv").read_text("utf-8").startswith("\ufeffpolicy,start,")
    assert f",'{FORMULA}@mw," in (folder / "p.csv").read_text("utf-8")


def test_where_room_is_short_the_worst_day_is_kept_and_the_page_says_so(tmp_path, monkeypatch):
    portfolio, days = b.portfolio_of(b.two_farms()), [date(2026, 6, 1), date(2026, 6, 2)]
    recording = flat(portfolio, days, spot=50, imbalance_long=50, w1=10, w1__da=10, w2=10, w2__da=10)
    last = day_periods(days[1], 3600)[-1]
    recording.columns["w1"][last], recording.columns["imbalance_long"][last] = 20, 0
    trial = BacktestSetup.of(portfolio, recording, None, None, Conditions("paper"))
    played = five_policies(portfolio, recording, days, trial.conditions, only=["passive"])
    alike = dict.fromkeys((*document.BASELINES, "proactive", *document.REFERENCES), played.runs["passive"])
    monkeypatch.setattr(document, "MAX_DAYS_BYTES", 1)
    document.write_report(tmp_path / "r.html", trial, type(played)(portfolio, days, played.runs | alike))
    page = (tmp_path / "r.html").read_text("utf-8")
    assert ('id="day-2026-06-01"' in page, 'id="day-2026-06-02"' in page) == (False, True)
    assert "There is room for the worst 1 of the 2 days." in page


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--report", "case.yaml"], "a report's name should end in .html"),
        (["--trades", "days.csv"], "would overwrite the recording"),
        (["--trades", "a.csv", "--periods", "a.csv"], "would overwrite the trades"),
        (["--periods", "no/p.csv"], "its folder does not exist"),
    ],
)
def test_a_bad_target_is_refused_before_the_backtest(tmp_path, monkeypatch, flags, complaint):
    monkeypatch.chdir(tmp_path)
    ran = invoke("backtest", "case.yaml", "days.csv", *flags)
    assert (ran.code, complaint in ran.text, list(tmp_path.iterdir())) == (2, True, [])


def test_a_late_imbalance_price_teaches_the_agent_nothing(tmp_path, monkeypatch):
    """At spot, the surplus is not worth selling at 83. Only the settled price of 40 shows that it is."""
    rows = [f"{iso(p)},100,40,60,50,60" for p in day_periods(date(2026, 6, 1), 3600)]
    (tmp_path / "day.csv").write_text("\n".join(["time,spot,imbalance_long,w,w@da,w@3h", *rows]))
    portfolio = b.write_case(tmp_path, b.spec(wind_farms={"w": {"capacity_mw": 100}}))[0]
    monkeypatch.setattr("headrace.cli.backtesting.backtest.show_backtest", shown := Mock())

    def traded_mwh(minutes):
        invoke("backtest", portfolio, tmp_path / "day.csv", "--market", "paper", "--price-delay", minutes)
        trial = shown.call_args.args[0]
        assert ("known 2,000 minutes late" in trial.title) == bool(minutes)
        result = five_policies(trial.portfolio, trial.recording, trial.days, trial.conditions, ["proactive"])
        return result.policies["proactive"].traded_mwh

    assert traded_mwh(0) > traded_mwh(2000) == 0


def test_a_recording_that_says_it_is_synthetic_is_reported_so(tmp_path):
    rows = [f"{iso(p)},50,10,10,10,10" for p in day_periods(date(2026, 6, 1), 3600)]
    top = ["# Headrace recording, format 1, synthetic", "time,spot,w1,w1@da,w2,w2@da"]
    (tmp_path / "day.csv").write_text("\n".join([*top, *rows]))
    portfolio = b.portfolio_of(b.two_farms())
    trial = BacktestSetup.of(portfolio, read_recording(tmp_path / "day.csv", portfolio), None, None, Conditions())
    assert {each.origin for each in trial.inputs()} == {"synthetic", "assumed"}
