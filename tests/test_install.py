"""A built and installed Headrace, used from a folder that has modules named like ours."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.support import builders as b
from tests.support.processes import ROOT

PACKAGES = ("agent", "simulator", "strategies")
STRATEGY = """
import agent, simulator
from headrace import Order

class Patient:
    def orders(self, period):
        yield Order("sell", agent.PRICE, simulator.MW)
"""
SCRIPT = """
import agent, simulator, strategies.patient
import headrace

portfolio = headrace.load_portfolio("case.yaml")
print(headrace.plan(portfolio, "events.jsonl").trades["mw"].sum(), agent.PRICE, simulator.MW, headrace.__file__)
"""


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from an sdist, of a checkout in which the links are plain files, as Git leaves them on Windows."""
    source = tmp_path_factory.mktemp("source")
    for folder in ("headrace", "config", *PACKAGES):
        shutil.copytree(ROOT / folder, source / folder, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    for package in PACKAGES:
        (source / "headrace" / package).unlink()
        (source / "headrace" / package).write_text(f"../{package}")
    subprocess.run([sys.executable, "-m", "build", "--no-isolation"], cwd=source, check=True, capture_output=True)
    (path,) = source.glob("dist/*.whl")
    with zipfile.ZipFile(path) as archive:
        yield archive


def test_an_install_adds_one_name_and_works_beside_a_users_own_modules(wheel, tmp_path):
    installed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert {name.partition("/")[0] for name in installed} == {"headrace"}
    for folder, prefix in (("headrace", ""), *((package, "headrace/") for package in PACKAGES)):
        for parent, _, names in os.walk(ROOT / folder):
            if "__pycache__" not in parent:
                assert {f"{prefix}{os.path.relpath(parent, ROOT)}/{name}" for name in names} <= installed
    assert "headrace/examples/fjord.yaml" in installed

    site, own = tmp_path / "site", tmp_path / "own"
    wheel.extractall(site)
    (own / "strategies").mkdir(parents=True)
    (own / "agent.py").write_text("PRICE = 70.0")
    (own / "simulator.py").write_text("MW = 1.5")
    (own / "strategies/patient.py").write_text(STRATEGY)
    (own / "script.py").write_text(SCRIPT)
    events = [b.commitment("high", 124), b.power("high/g1", 124), b.forecast("spot", 22), b.book([[60, 40]])]
    b.write_case(own, b.fig4() | {"strategy": "strategies.patient:Patient"}, events)

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        ran = subprocess.run([sys.executable, *arguments], cwd=own, env=environment, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr
        return ran.stdout

    assert run("script.py").split() == ["16.0", "70.0", "1.5", str(site / "headrace/__init__.py")]
    # With -P the working folder is not on the path, as under the `headrace` command.
    assert "strategies.patient:Patient" in run("-P", "-m", "headrace", "check", "case.yaml")
