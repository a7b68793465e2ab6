"""A state folder of format 1 must open in every later version."""

import sqlite3
from contextlib import closing

from headrace.agent.venues.gateway.store import FILE_NAME, OrderStore
from headrace.agent.venues.nordpool.order import NordPoolOrder
from headrace.simulator.mock_nordpool.streams import ORDERS
from tests.support.nordpool import NOON, Rig, order, sold_kw
from tests.support.processes import ROOT


def test_its_fills_are_told_its_resting_order_is_deleted_and_none_is_sent_again(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        db.executescript((ROOT / "tests/fixtures/format-1/gateway.sql").read_text("utf-8"))
    rig = Rig()
    with closing(OrderStore(tmp_path, "case at 127.0.0.1")) as store:
        rig.disk = {ticket.id: ticket.model_dump_json() for ticket in store.orders(NordPoolOrder)}
    rig.restart()
    still_there = [
        {"orders": [{"orderId": "X30000000007", "revisionNo": 1, "state": "ACTI", "remainingQuantity": 8000}]}
    ]
    snapshot = rig.trading.snapshot
    rig.trading.snapshot = lambda topic: still_there if topic == ORDERS else snapshot(topic)
    rig.send(*(order(rig.time, name) for name in ("taken", "undone", "resting", "unknown")))

    # 4 MW taken, 1 MW that the exchange cancelled, and 2 MW of the resting order.
    assert sold_kw(rig.executions) == {NOON: 6000}
    assert [rig.told(name)[-1] for name in ("taken", "unknown")] == [("expired", 4), ("rejected", 0)]
    assert [(r["orderModificationType"], r["orders"][0]["orderId"]) for r in rig.requests] == [("DELE", "X30000000007")]
