import json
import re
from datetime import UTC, datetime

import pytest
from pytest import approx

from headrace.agent.domain.errors import BadInput
from headrace.cli.planning.curves import show_curves
from headrace.cli.planning.plan import show_plan
from tests.support import builders as b
from tests.support.processes import headrace

TABLE_I = [[25, 70], [35, 100], [50, 140], [75, 200]]
LINKED = b.spec(
    {"lake": b.lake(value=50_000), "pool": {"max_mm3": 0, "initial_mm3": 0}},
    {"<i>top": b.plant(curve=TABLE_I, to="pool"), "low": b.plant("pool", units=2, curve=TABLE_I)},
)
SHORTFALL = [
    b.commitment("high", 124),
    b.commitment("ridge", 80),
    b.wind("ridge", 60),
    *b.dear_imbalance(),
    b.book([[18, 50]], [[23, 4], [30, 50]]),
]


def figures_in(page):
    """Each figure's traces by name."""
    found = re.findall('<script type="application/json">(.*?)</script>', page.read_text().split("<body>")[-1])
    return [{trace["name"]: trace for trace in json.loads(figure)["data"]} for figure in found]


def test_curves_as_json_with_a_unit_out_and_inflow(tmp_path):
    flags = ["--json", "--out", "low/g1", "--inflow", "pool=10"]
    curves = json.loads(headrace("curves", b.write_case(tmp_path, LINKED)[0], *flags).stdout)
    assert [s["marginal_eur_mwh"] for s in curves["plants"]["low"]["segments"]] == [30, 33.75, 37.5]
    first = curves["linked_rivers"][0]["segments"][0]
    assert first["from"]["units"] == {"<i>top/g1": {"mw": 70, "m3s": 25}, "low/g2": {"mw": 100, "m3s": 35}}
    assert first["marginal_eur_mwh"] == approx(180 / (3 + 40 / 15))


def test_curves_as_tables_and_a_chart_keep_names_as_text(tmp_path, capsys):
    show_curves(b.write_case(tmp_path, LINKED)[0], chart=(page := tmp_path / "curves.html"))
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {"Plant <i>top: water costs 25,000 €/Mm³", "140.0 50.0 32.14 33.75", "31.50 100.0 35.0 start g1"} < {*lines}
    linked, top, _ = figures_in(page)
    assert top["marginal cost"]["y"] == approx([30, 30, 33.75, 33.75, 37.5, 37.5])
    assert "&lt;i&gt;top" in linked
    assert "<i>top" not in page.read_text()


def test_a_plant_of_thirty_units_gets_a_short_table(tmp_path, capsys):
    show_curves(b.write_case(tmp_path, b.fig4(units=30))[0])
    shown = capsys.readouterr().out
    assert len(shown.splitlines()) < 35
    assert "4,200.0" in shown


@pytest.mark.parametrize(
    ("fields", "out", "said"), [(b.two_farms(), [], "no generating units"), (b.fig4(), ["high/g1"], "No unit can run")]
)
def test_curves_say_when_there_are_none(tmp_path, capsys, fields, out, said):
    show_curves(b.write_case(tmp_path, fields)[0], units_out=out, chart=tmp_path / "curves.html")
    assert said in capsys.readouterr().out


@pytest.mark.parametrize(
    ("out", "inflow", "cause"),
    [
        (["low/g3"], [], "no unit is named"),
        ([], ["pol=3"], 'Did you mean "pool"'),
        ([], ["pool=nan"], "write RESERVOIR=M3S"),
        ([], ["pool"], "write RESERVOIR=M3S"),
        ([], ["lake=3"], "changes no curve"),
        ([], ["pool=1", "pool=2"], "given twice"),
    ],
)
def test_bad_flags_are_refused(tmp_path, out, inflow, cause):
    with pytest.raises(BadInput, match=cause):
        show_curves(b.write_case(tmp_path, LINKED)[0], units_out=out, inflows=inflow)


def test_the_plan_is_drawn_against_the_position_the_limits_and_the_book_that_is_left(tmp_path):
    headrace("plan", *b.write_case(tmp_path, b.fig4(), SHORTFALL), "--chart", page := tmp_path / "plan.html")
    whole, _, _, lake, ladder = figures_in(page)
    assert (whole["output"]["y"], whole["day-ahead position"]["y"]) == ([200, 200], [204, 204])
    assert whole["output"]["x"] == ["Wed 07 Oct 12:00", "Wed 07 Oct 13:00"]
    assert (lake["volume"]["y"], lake["upper limit"]["y"]) == ([approx(300 - 42 * 0.0036)], [500])
    assert (ladder["asks"]["x"], ladder["asks"]["y"]) == ([0, -50], [30, 30])
    assert (ladder["hydro down"]["x"][:2], ladder["hydro down"]["y"][0]) == ([0, -16], 24.2)


def test_the_hour_that_a_clock_change_repeats_is_drawn_twice(tmp_path):
    night = datetime(2026, 10, 25, tzinfo=UTC)
    events = [b.commitment("w1", 10, 20, start=night), b.wind("w1", 10, 20, start=night)]
    show_plan(*b.write_case(tmp_path, b.two_farms(), events), chart=(page := tmp_path / "plan.html"))
    assert [label[11:] for label in figures_in(page)[0]["output"]["x"]] == ["02:00 CEST", "02:00 CET", "03:00"]


def test_without_ladders_the_plan_is_the_same_and_its_ladders_are_empty(tmp_path):
    plan = json.loads(headrace("plan", *b.write_case(tmp_path, b.fig4(), SHORTFALL), "--json", "--no-ladders").stdout)
    assert plan["units"] == {"high/g1": {"mw": [140], "m3s": [42]}}
    empty = [{"up": [], "down": []}]
    assert plan["marginal_cost"] == {"portfolio": empty, "plants": {"high": empty}}


@pytest.mark.parametrize(("name", "cause"), [("no/plan.html", "folder does not exist"), ("case.yaml", "end in .html")])
def test_a_chart_that_cannot_be_written_is_refused(tmp_path, name, cause):
    result = headrace("plan", *b.write_case(tmp_path, b.fig4(), SHORTFALL), "--chart", tmp_path / name)
    assert result.returncode == 2
    [line] = result.stderr.splitlines()
    assert line.startswith(str(tmp_path / name))
    assert cause in line
