"""A study must not reuse a run after a change to code that its numbers depend on."""

from pathlib import Path

import pytest

from headrace.agent.files.portfolio import read_portfolio
from headrace.simulator.backtest import fingerprint

FJORD = Path(__file__).parents[3] / "config/fjord.yaml"


@pytest.mark.parametrize(
    "changed",
    ["agent/engine/engine.py", "strategies/model/model.py", "simulator/world.py", "data/recordings/reader.py"],
)
def test_a_change_of_source_changes_the_fingerprint(changed, monkeypatch):
    portfolio = read_portfolio(FJORD)
    before, read_text = fingerprint.code_fingerprint(portfolio), Path.read_text
    monkeypatch.setattr(fingerprint, "_installed", fingerprint._installed.__wrapped__)
    assert fingerprint.code_fingerprint(portfolio) == before

    def edited(path, encoding):
        return read_text(path, encoding) + ("# edited" if path.match(changed) else "")

    monkeypatch.setattr(Path, "read_text", edited)
    assert fingerprint.code_fingerprint(portfolio) != before
