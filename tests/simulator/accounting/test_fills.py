from headrace.simulator.accounting.fills import Fills
from headrace.simulator.accounting.ledger import BookedFill


def test_fills_come_back_as_they_went_in(monkeypatch):
    monkeypatch.setattr("headrace.simulator.accounting.fills._CHUNK", 2)
    sides = ["buy", "sell"] * 3
    trades = [
        BookedFill(0.5 + n, 900 * n, f"Å-{10**n}", side, -0.01, 0.1 * n, 1 / 3, 0, n > 2)
        for n, side in enumerate(sides)
    ]
    assert list(Fills.of(trades)) == trades
    assert list(Fills.of(trades).during(range(900, 2700, 900))) == trades[1:3]
    assert (list(Fills.of([])), bool(Fills.of([]))) == ([], False)
