import json

import pandas as pd
import pytest
from pytest import approx

import headrace
from headrace.agent.domain.periods import day_periods, iso
from headrace.simulator.backtest.cluster import Cluster
from headrace.simulator.backtest.comparison import play, world_of
from headrace.simulator.backtest.run import Run
from tests.support import builders as b
from tests.support.commands import invoke
from tests.support.simulations import DAY


@pytest.fixture
def files(tmp_path):
    """One unit, sold flat out all day at 100 €/MWh. A shortfall costs 130."""
    rows = [f"{iso(period)},100,130" for period in day_periods(DAY, 3600)]
    (tmp_path / "day.csv").write_text("\n".join(["time,spot,imbalance_short", *rows]))
    return b.write_case(tmp_path, b.fig4() | {"wind_farms": {}})[0], tmp_path / "day.csv"


def test_a_backtest_says_which_faults_were_on_and_counts_a_trip_as_imbalance(files, monkeypatch):
    def play_without_agent(portfolio, recording, days, conditions, case, progress):
        """Which is enough to see a trip, and quick."""
        world = world_of(portfolio, recording, days, conditions, case)
        for now in world.ticks():
            world.advance(now, with_books=False)
        return Run.of(world.ledger, [], tuple(world.notes), 0)

    monkeypatch.setattr("headrace.simulator.backtest.comparison.play", play_without_agent)
    flags = ("--market", "paper", "--fault", "trip", "--fault", "false-wind")
    result = json.loads(invoke("backtest", *files, *flags, "--json").text)
    assert result["faults"] == ["false-wind", "trip"]
    assert "Fault false-wind: the portfolio has no asset that it applies to." in result["notes"]
    assert any(note.startswith("Fault trip: high/g1 from Mon 01 Jun 00:00 to") for note in result["notes"])
    assert result["policies"]["passive"]["imbalance_mwh"] in [approx(140 * hours) for hours in range(4, 8)]


def test_a_study_keeps_bad_days_apart_from_good_ones(files, tmp_path, monkeypatch):
    def play_here(cluster, jobs, summarise, progress):
        for n, (trial, case) in enumerate(jobs):
            yield (
                n,
                summarise(trial.portfolio, play(trial.portfolio, trial.recording, trial.days, trial.conditions, case)),
            )

    def study(*flags):
        said = invoke("study", *files, "--market", "paper", "--policy", "passive", "--out", tmp_path / "s", *flags).text
        return said, pd.read_csv(tmp_path / "s/results.csv").iloc[0]

    monkeypatch.setattr(Cluster, "play", play_here)
    assert study()[1]["imbalance_mwh"] == 0
    said, row = study("--fault", "trip")
    assert "2 runs, of which 0 are in" in said and "with faults (trip)" in said
    assert row["faults"] == "trip" and row["imbalance_mwh"] >= 4 * 140
    said, row = study()
    assert "2 runs, of which 2 are in" in said and "faults" not in row and row["imbalance_mwh"] == 0


def test_an_unknown_fault_is_refused(files):
    assert invoke("backtest", *files, "--fault", "trips").code == 2
    with pytest.raises(headrace.BadInput, match=r'faults: .*Did you mean "trip"'):
        headrace.backtest(headrace.load_portfolio(files[0]), files[1], faults=["trips"])
