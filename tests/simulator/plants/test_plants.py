from pytest import approx

from headrace.simulator.plants.river import Plants
from tests.support import builders as b


def cascade(upper_mm3, lower_mm3):
    lakes = {"upper": b.lake(upper_mm3, spills_to="lower"), "lower": b.lake(lower_mm3, top=1)}
    return Plants(b.portfolio_of(b.spec(lakes, {"high": b.plant("upper", to="lower", start_cost=200)})))


def test_water_moves_downhill_and_spills_from_a_full_reservoir():
    plants = cascade(300, 0.9)
    delivered = plants.run(0, {"high/g1": 140}, {"upper": 2})
    assert plants.volume_mm3 == approx({"upper": 300 - 40 * 0.0036, "lower": 1})
    assert sum(delivered.spill_mm3.values()) == approx(0.9 + 42 * 0.0036 - 1)


def test_a_plant_runs_dry_when_the_plan_was_wrong():
    plants = cascade(21 * 0.0036, 0)
    assert plants.run(0, {"high/g1": 140}, {}).unit_mw == approx({"high/g1": 70})
    assert plants.volume_mm3["upper"] == approx(0)


def test_only_a_start_that_is_seen_costs():
    plants = cascade(300, 0)
    assert [plants.run(0, {"high/g1": mw}, {}).switching_eur for mw in (68, 0, 68, 140)] == [0, 0, 200, 0]
