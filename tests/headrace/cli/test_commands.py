import json
from datetime import date

import pytest
from pytest import approx

from headrace.agent.domain.periods import day_periods, iso
from headrace.cli.planning.schema import show_schema
from headrace.report.documents.schema import MODELS
from tests.support import builders as b
from tests.support.processes import headrace

SHORTFALL = [
    b.commitment("high", 124),
    b.commitment("ridge", 80),
    b.wind("ridge", 60),
    *b.dear_imbalance(),
    b.book([[18, 50]], [[23, 4], [30, 50]]),
]
POLICIES = ["passive", "individual", "individual_optimised", "reactive", "proactive"]


def test_plan_as_json(tmp_path):
    plan = json.loads(headrace("plan", *b.write_case(tmp_path, b.fig4(), SHORTFALL), "--json").stdout)
    assert plan["periods"] == ["2026-10-07T10:00:00Z"]
    assert plan["units"] == {"high/g1": {"mw": [140], "m3s": [42]}}
    assert plan["reservoirs"] == {"lake": {"mm3": [approx(300 - 42 * 0.0036)], "spill_m3s": [0]}}
    assert (plan["wind_farms"], plan["imbalance_mw"]) == ({"ridge": {"mw": [60]}}, [0])
    assert plan["trades"] == [{"start": "2026-10-07T10:00:00Z", "side": "buy", "price": 23, "mw": 4}]
    assert plan["marginal_cost"]["portfolio"][0]["up"] == []
    fig4 = {"up": [[24.2, 16]], "down": [[21.5, 17], [18.3, 20], [17.1, 19], [19.3, 68, "block"]]}
    assert plan["marginal_cost"]["plants"] == {"high": [fig4]}


def test_an_uncommitted_period_inside_the_horizon_is_idle(tmp_path):
    plan = json.loads(
        headrace("plan", *b.write_case(tmp_path, b.fig4(), [b.commitment("high", 68, None, 68)]), "--json").stdout
    )
    assert plan["units"]["high/g1"]["mw"] == [68, 0, 68]
    assert plan["reservoirs"]["lake"]["mm3"] == approx([299.928, 299.928, 299.856])


def test_plan_as_a_table_keeps_names_as_text_and_says_what_it_broke(tmp_path):
    fields = b.spec({"[bold]lake": b.lake()}, {"high": b.plant("[bold]lake")})
    shown = headrace(
        "plan", *b.write_case(tmp_path, fields, [b.commitment("high", 150), b.book(asks=[[23, 4]])])
    ).stdout
    assert "buy 4.0 at 23.00" in shown
    assert "[bold]lake" in shown
    assert "Not kept: the portfolio is 6 MW short of what is sold at Wed 12:00." in shown


def test_backtest_as_json_and_as_a_table(tmp_path):
    portfolio, _ = b.write_case(tmp_path, b.spec(wind_farms={"w": {"capacity_mw": 100}}, balancing_premium_eur_mwh=99))
    rows = [f"{iso(p)},100,40,60,50,60" for day in (1, 2) for p in day_periods(date(2026, 6, day), 3600)]
    (tmp_path / "days.csv").write_text("\n".join(["time,spot,imbalance_long,w,w@da,w@3h", *rows[:-1]]))
    arguments = ("backtest", portfolio, tmp_path / "days.csv", "--market", "paper")
    policies = json.loads(headrace(*arguments, "--json", "--from", "2026-06-01", "--to", "2026-06-01").stdout)[
        "policies"
    ]
    assert list(policies) == POLICIES
    assert policies["passive"]["imbalance_cost_eur"] == 240 * (100 - 40)
    assert policies["proactive"]["imbalance_cost_eur"] == 240 * (100 - 83)
    assert (policies["proactive"]["traded_mwh"], policies["proactive"]["imbalance_mwh"]) == (240, 0)
    assert "Skipped 2026-06-02: lacks spot, w, w@da in 1 of 24 periods." in headrace(*arguments).stdout


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["plan", "nowhere.yaml", "events.jsonl"], "nowhere.yaml: cannot be read: No such file or directory\n"),
        (["plan", "case.yaml", "events.jsonl"], 'events.jsonl, line 2: asset: no wind farm is named "x".\n'),
        (["run", "case.yaml", "--broker", "here", "--state", "s"], "--broker: write the address as mqtt://HOST:PORT\n"),
    ],
)
def test_bad_input_is_one_line_and_status_2(tmp_path, arguments, complaint):
    b.write_case(tmp_path, b.fig4(), [b.commitment("high", 124), b.wind("x", 1)])
    result = headrace(*arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout, result.stderr) == (2, "", complaint)


@pytest.mark.parametrize("name", MODELS)
def test_every_type_has_a_schema(name, capsys):
    show_schema(name)
    required = json.loads(capsys.readouterr().out)["required"]
    assert required[:2] == (["name", "zone"] if name == "portfolio" else ["type", "time"])


@pytest.mark.soak
def test_the_demo_runs_from_any_folder_and_ends_with_the_five_policies(tmp_path):
    result = headrace("demo", "--seconds", 6, cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    labels = ["No trading", "Each asset alone", "Each asset optimised", "Orders netted", "Joint portfolio"]
    first_cells = [line.split("  ")[0] for line in result.stdout.splitlines()]
    assert [cell for cell in first_cells if cell in labels] == labels
    assert "The same day, backtested under each policy:" in result.stdout
    assert "Each line is a delivery hour" in result.stdout
    assert "Alarm" not in result.stdout
    assert list(tmp_path.iterdir()) == []
