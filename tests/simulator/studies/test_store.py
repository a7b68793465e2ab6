from pytest import approx

from headrace.simulator.studies.store import RunStore

WITHOUT_PARTS = """{"format":1,"totals":{"day_ahead_eur":298088.494,"intraday_eur":0.0,"settlement_eur":-3612.845,
"fees_eur":-177.905,"starts_eur":-400.0,"water_eur":-143667.342,"traded_mwh":0.0,"imbalance_mwh":154.7,"spill_mm3":0.0,
"produced_mwh":5516.0},"daily_value_eur":[150230.402],"solver_failures":0}"""


def test_a_run_as_the_first_release_stored_it_opens(tmp_path):
    store = RunStore(tmp_path)
    (tmp_path / "runs/key.json").write_text(WITHOUT_PARTS)
    stored = store.get("key")
    assert stored.totals.value_eur == approx(150_230.402)
    assert stored.daily_value_eur == [150_230.402]
