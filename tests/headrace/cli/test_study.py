"""Real Dask processes on loopback."""

import os
import signal
import subprocess
import sys
from unittest.mock import Mock

import pandas as pd
import pytest
from pytest import approx

from headrace import load_portfolio
from headrace.agent.domain.periods import day_periods, iso
from headrace.agent.live.mqtt.broker import free_port
from headrace.data.recordings.reader import read_recording
from headrace.simulator.backtest.comparison import cases_of, play
from headrace.simulator.studies.store import RunStore
from headrace.simulator.studies.study import Study
from headrace.simulator.world import Conditions
from tests.support import builders as b
from tests.support.commands import invoke
from tests.support.processes import ROOT
from tests.support.simulations import DAY

DOOMED = """
import os

class Doomed:
    '''Takes Headrace's advice. Of the processes that have a fuse, the first to be well into a run is killed.'''

    calls = 0

    def orders(self, period):
        self.calls += 1
        if self.calls == 200 and "FUSE" in os.environ:
            try:
                os.remove(os.environ["FUSE"])
                os.kill(os.getpid(), 9)
            except FileNotFoundError:
                pass
        return period.suggested
"""


@pytest.fixture
def files(tmp_path):
    """The farm makes 10 MW more than was sold all day, and a surplus settles 60 € under spot."""
    (tmp_path / "doomed.py").write_text(DOOMED)
    fields = b.spec(wind_farms={"w": {"capacity_mw": 100}}) | {"strategy": "doomed:Doomed"}
    rows = [f"{iso(p)},100,40,60,50,60" for p in day_periods(DAY, 3600)]
    (tmp_path / "day.csv").write_text("\n".join(["time,spot,imbalance_long,w,w@da,w@3h", *rows]))
    return b.write_case(tmp_path, fields)[0], tmp_path / "day.csv"


@pytest.fixture
def cluster(tmp_path):
    address, fuse = f"tcp://127.0.0.1:{free_port()}", tmp_path / "fuse"
    fuse.touch()
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, tmp_path))), "FUSE": str(fuse)}

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return subprocess.Popen(command, env=env, cwd=tmp_path, stderr=subprocess.DEVNULL)

    scheduler = start("scheduler", "--host", address)
    workers = [start("worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny") for _ in range(2)]
    yield address, workers
    for process in (scheduler, *workers):
        process.kill()
        process.wait()


@pytest.mark.soak
def test_a_study_gives_the_same_numbers_here_and_on_a_cluster_that_loses_a_worker(
    files, cluster, tmp_path, monkeypatch
):
    def study(folder, *flags, fees="2"):
        sweep = ("--set", f"market.imbalance_fee_eur_mwh={fees}", "--seeds", 2)
        return invoke("study", *files, *sweep, "--out", tmp_path / folder, *flags)

    def put_and_interrupt(store, key, outcome, put=RunStore.put):
        put(store, key, outcome)
        if len(list((tmp_path / "far/runs").iterdir())) == 3:
            raise KeyboardInterrupt

    address, workers = cluster
    assert "Synthetic: order books (the depth market)." in study("here", "--workers", 2).text
    with monkeypatch.context() as patch:
        patch.setattr(RunStore, "put", put_and_interrupt)
        assert study("far", "--scheduler", address).code == 130
    damaged, *kept = (tmp_path / "far/runs").iterdir()
    damaged.write_text("{")
    written = [file.stat().st_mtime_ns for file in kept]
    assert "6 runs, of which 2 are in" in study("far", "--scheduler", address).text
    assert [file.stat().st_mtime_ns for file in kept] == written
    assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
    assert (tmp_path / "far/results.csv").read_bytes() == (tmp_path / "here/results.csv").read_bytes()

    results = pd.read_csv(tmp_path / "far/results.csv").set_index(["policy", "seed"])
    assert results.loc["passive", "imbalance_cost_eur"].tolist() == [240 * 62] * 2
    portfolio = load_portfolio(files[0], {"market.imbalance_fee_eur_mwh": 2})
    own = next(case for case in cases_of(portfolio) if case.name == "doomed:Doomed")
    run = play(portfolio, read_recording(files[1], portfolio), [DAY], Conditions(seed=1), own)
    first, second = results.loc[own.name, "value_eur"]
    assert first != second == approx(run.totals.value_eur, abs=0.005)

    monkeypatch.setattr("headrace.simulator.backtest.cluster.code_fingerprint", lambda portfolio: "another version")
    refused = study("new", "--scheduler", address)
    assert (refused.code, "has another version of Headrace" in refused.text) == (2, True)

    # A wider sweep keeps what was played, and a changed recording keeps nothing.
    monkeypatch.setattr(Study, "play", Mock(side_effect=KeyboardInterrupt))
    assert "12 runs, of which 6 are in" in study("far", fees="0,2").text
    files[1].write_text(files[1].read_text().replace(",40,", ",41,"))
    assert "6 runs, of which 0 are in" in study("far").text


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--set", "band_share=0"], 'Did you mean "trading.band_share"?'),
        (["--set", "trading.band_share=0,-1"], "--set trading.band_share=-1: trading.band_share: should be greater"),
        (["--set", "trading.band_share=0,1,0,2"], "write 0.5 with a point"),
        (["--policy", "proactiv"], 'Did you mean "proactive"?'),
        (["--seeds", 2001], "the limit is 2,000"),
    ],
)
def test_a_wrong_sweep_is_refused_before_any_run(files, tmp_path, flags, complaint):
    ran = invoke("study", *files, "--out", tmp_path / "study", *flags)
    assert (ran.code, complaint in ran.text) == (2, True), ran.text
