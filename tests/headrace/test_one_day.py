"""Scenarios, reserves, bid, clearing, intraday trading and settlement, as one day."""

import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import yaml
from pytest import approx

from headrace.agent.domain.periods import day_periods, iso
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.wire import read_message
from headrace.data.recordings.messages import recording_from_messages
from headrace.simulator.backtest.build_world import build_world
from headrace.simulator.backtest.driver import BacktestDriver
from headrace.simulator.backtest.synthetic_days import synthetic_days
from headrace.simulator.world import Conditions
from headrace.strategies.day_ahead.price_taker import PriceTaker, Sale
from headrace.strategies.intraday.policies import PROACTIVE
from tests.support import builders as b
from tests.support.auctions import DAY
from tests.support.commands import invoke

FIELDS = b.fig4(trade_fee_eur_mwh=0.12) | {"reserves": {"afrr": {"direction": "up", "activated_up": 0.3}}}
PERIODS = day_periods(DAY, 3600)


def run(folder, target, *arguments):
    ran = invoke(*arguments)
    assert ran.code == 0, ran.text
    (folder / target).write_text("".join(line for line in ran.text.splitlines(True) if not line.startswith("Kept")))
    return folder / target


def test_one_day_from_scenarios_to_settlement(tmp_path, monkeypatch):
    portfolio, case, past = b.portfolio_of(FIELDS), tmp_path / "case.yaml", tmp_path / "recording.csv"
    case.write_text(yaml.safe_dump(FIELDS))
    recording = synthetic_days(portfolio, [DAY - timedelta(days=n) for n in range(14, -1, -1)], seed=1)
    rows = ([iso(p), *(str(column[p]) for column in recording.columns.values())] for p in recording.columns["spot"])
    past.write_text("\n".join(map(",".join, [["time", *recording.columns], *rows])))
    spot = recording.table(["spot"], PERIODS)[0]

    day, sold = ("--day", DAY), tmp_path / "sold.jsonl"
    table = run(tmp_path, "s.csv", "scenarios", case, *day, "--recording", past, "--days", 1, "--keep", 4)
    header, *lines = table.read_text().splitlines()
    table.write_text("\n".join([f"{header},afrr", *(f"{line},3" for line in lines)]))
    run(tmp_path, "offer.txt", "reserves", case, table, *day, "--messages", sold)
    bid = run(tmp_path, "bid.json", "bid", case, table, *day, "--events", sold, "--json")
    cleared = run(tmp_path, "cleared.jsonl", "clear", case, table, bid, past, "--events", sold)
    reserve = read_message(sold.read_text(), portfolio)
    _, high, ridge = (read_message(line, portfolio) for line in cleared.read_text().splitlines())
    curves = json.loads(bid.read_text())
    at_spot = [np.interp(price, curves["prices"], mw) for price, mw in zip(spot, curves["mw"], strict=True)]
    assert np.add(high.mw, ridge.mw) == approx(at_spot, abs=0.051)

    # The world's own auction gives way to ours.
    hydro_mw = np.array([high.mw])
    monkeypatch.setattr(PriceTaker, "hydro", lambda *_, **__: Sale(hydro_mw, hydro_mw, np.zeros((0, 24))))
    monkeypatch.setattr(PriceTaker, "wind", lambda *_, **__: np.array([ridge.mw]))
    recording = replace(
        recording, columns={**recording.columns, **recording_from_messages([reserve], portfolio).columns}
    )
    told = []
    session = BacktestDriver(build_world(portfolio, recording, [DAY], Conditions()), PROACTIVE, told.append)
    for now in session.world.ticks():
        session.tick(now)

    ledger, held_mw = session.world.ledger, np.array(reserve.mw)
    called_mw = np.nan_to_num(session.engine.state.get(SeriesKind.ACTIVATION, "afrr").over(PERIODS))
    advised_mw = np.array([session.engine.state.advice[period].unit_mw[0] for period in PERIODS])
    made_mw = np.array([physical.produced_mw for _, physical in ledger.periods])
    position_mw, imbalance_mw = np.array([(s.position_mw, s.imbalance_mw) for s, _ in ledger.periods]).T
    assert ledger.totals.traded_mwh > 50 and called_mw.any()
    assert not [command for command in told if command.type == "alarm" and command.kind != "stale"]
    assert (advised_mw + held_mw <= 140.001).all() and (advised_mw[held_mw > 0] >= 67.999).all()
    assert made_mw[:, 0] == approx(advised_mw + called_mw, abs=1e-3)
    assert ledger.totals.day_ahead_eur == approx(np.add(high.mw, ridge.mw) @ spot)
    assert imbalance_mw == approx(made_mw.sum(axis=1) - high.mw - ridge.mw - position_mw - called_mw)
    assert np.abs(imbalance_mw).sum() < np.abs(made_mw[:, 1] - ridge.mw).sum()
