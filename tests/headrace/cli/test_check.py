import pytest

from headrace.cli.planning.check import show_check
from tests.support import builders as b
from tests.support.processes import headrace

POOL = {"max_mm3": 0, "initial_mm3": 0}
LEVELS = [[380, 0], [400, 500]]
TURBINE = {"from": "lake", "tailwater_m": 0, "units": {"g1": {"turbine_efficiency": [[10, 0.9], [20, 1.09]]}}}


def pumps(mw):
    return {"pumps": {"p1": {"curve": [[20, mw]]}}}


def one_plant(lake=None, **plant):
    return b.spec({"lake": lake or b.lake()}, {"high": b.plant(**plant)})


@pytest.fixture
def checked(tmp_path, capsys):
    def check(fields):
        show_check(b.write_case(tmp_path, fields)[0])
        return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]

    return check


def test_check_shows_topology_best_points_and_water_values_in_both_units(checked):
    lakes = {"[b]top": {"max_mm3": 500, "initial_mm3": 300, "water_value_eur_mwh": 30}, "low": b.lake(value=1000)}
    plant = b.plant("[b]top", curve=[[25, 70], [35, 100], [50, 140]], to="low", travel_minutes=20, **pumps(72))
    lines = checked(b.spec(lakes, {"high": plant}))
    assert "plant high (g1) → low, 20 minutes" in lines
    assert "[b]top 26,000 30.00 €/MWh always" in lines
    assert "high/g1 70.0 140.0 100.0 35.0 2.857 30.00 31.50" in lines
    assert "high/p1 72.0 20.0 3.600 25.00" in lines


@pytest.mark.parametrize(
    "fields",
    [
        b.two_farms(),
        one_plant(b.lake(levels=LEVELS), tailwater_m=0, **pumps(90)),
        one_plant(units=30),
        b.spec({"lake": b.lake(), "low": b.lake(value=0)}, {"lift": {"from": "lake", "to": "low"} | pumps(90)}),
    ],
)
def test_sound_portfolios_get_no_warning(checked, fields):
    assert checked(fields)[-1].endswith("is valid, with no warnings.")


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        (b.spec({"lake": b.lake(levels=LEVELS)}, {"high": TURBINE}), "an efficiency of 1.09 is above one"),
        (one_plant(b.lake(levels=LEVELS), tailwater_m=100), "implies an efficiency of 1.19"),
        (one_plant(b.lake(value=0), curve=[[20, 68_000]]), "implies a head of about 346,585.1 m"),
        (one_plant(b.lake(top=90_000)), "68 years of full flow. Is it in m³"),
        (one_plant(b.lake(levels=[[380, 0], [400, 9e5]])), "levels: the table reaches"),
        (one_plant(b.lake(value=0.018)), "Is it per m³ or per MWh?"),
        (b.spec({"lake": b.lake(), "low": b.lake(value=2e4)}, {"high": b.plant(to="low")}), "worth more downstream"),
        (one_plant(b.lake(levels=LEVELS), tailwater_m=0, **pumps(71)), "efficiency of 1.05, above one, over 380 m"),
        (one_plant(**pumps(60)), "lifts 1 m³/s with 3.00 MW, and the turbines make 3.50 MW"),
        (b.spec({"lake": POOL, "low": b.lake()}, {"high": b.plant(to="low")}), "Is spills_to missing?"),
    ],
)
def test_a_likely_slip_gets_one_warning(checked, fields, warning):
    [line] = [line for line in checked(fields) if line.startswith("Warning")]
    assert warning in line


def test_a_warning_exits_with_0(tmp_path):
    result = headrace("check", b.write_case(tmp_path, one_plant(**pumps(60)))[0])
    assert (result.returncode, result.stdout.endswith("with 1 warning.\n")) == (0, True)


@pytest.mark.parametrize("command", ["check", "curves", "plan"])
def test_a_unit_with_no_range_is_refused_in_one_line_that_names_the_file(tmp_path, command):
    path, events = b.write_case(tmp_path, b.fig4(unit={"max_mw": 10}), [b.commitment("high", 5)])
    result = headrace(command, path, *[events] * (command == "plan"))
    [line] = result.stderr.splitlines()
    assert result.returncode == 2
    assert line.startswith(f"{path}: high/g1: max_mw")
