import json

import pytest

from headrace.agent.journal.store import IRREPLACEABLE_TYPES
from headrace.agent.live.input_alarms import InputAlarms
from headrace.agent.live.misspellings import misspellings


class Watched(InputAlarms):
    def __init__(self):
        self.seconds = 0
        super().__init__(lambda: None, lambda: self.seconds)

    def texts(self):
        return [alarm.text for alarm in self.take(1e9)]


def payload(**fields):
    return json.dumps(fields).encode()


@pytest.mark.parametrize("type", sorted(IRREPLACEABLE_TYPES))
def test_each_dropped_message_that_nothing_replaces_is_named_once(type):
    alarms = Watched()
    for id in ("a", "b", "a"):
        alarms.malformed(type, payload(id=id), "mw: is missing")
    assert alarms.texts() == [f'{type} (id "{id}") was dropped: mw: is missing' for id in "ab"]


def test_a_flood_of_bad_trades_gives_ten_alarms_and_a_count():
    alarms = Watched()
    for n in range(1000):
        alarms.malformed("trade", payload(id=n), "bad")
    alarms.malformed("lock", b"\xff", "not JSON")
    alarms.sum_up()
    assert alarms.texts()[9:] == [
        'trade (id "9") was dropped: bad',
        "a message on the topic for lock was dropped: not JSON",
    ]
    alarms.seconds = 60
    alarms.sum_up()
    alarms.sum_up()
    assert alarms.texts() == [
        '990 more trade messages were dropped; see the log. The last: trade (id "999") was dropped: bad'
    ]


def test_other_types_raise_one_alarm_for_a_cause_in_ten_minutes():
    alarms = Watched()
    for alarms.seconds in range(1200):
        alarms.malformed("book", b"{}", f"bids[{alarms.seconds}]: bad")
        alarms.shed("scada")
    assert len(alarms.texts()) == 4


@pytest.mark.parametrize(
    ("type", "written", "meant"),
    [
        ("availability", "max_MW", "max_mw"),
        ("availability", "maxMw", "max_mw"),
        ("availability", "publised", "published"),
        ("forecast", "untis", "unit"),
        ("forecast", "units", "unit"),
        ("scada", "qualty", "quality"),
        ("scada", "quality_code", "quality"),
        ("trade", "end_time", "end"),
        ("trade", "deliveryEnd", "end"),
        ("commitment", "period", "period_minutes"),
        ("commitment", "peroid_minutes", "period_minutes"),
        ("book", "gateClosure", "gate_closure"),
    ],
)
def test_a_misspelt_field_is_found(type, written, meant):
    assert list(misspellings(type, payload(**{written: 1}))) == [(written, meant)]


@pytest.mark.parametrize("type", ["trade", "scada", "forecast", "availability", "book", "execution", "control"])
def test_a_senders_own_fields_are_passed_over(type):
    own = ["source", "sender", "trace_id", "message_id", "comment", "seq", "site", "timestamp", "version", "meta", "_"]
    assert list(misspellings(type, payload(time=1, start=1, side=1, state=1, **dict.fromkeys(own)))) == []


def test_a_misspelling_raises_one_alarm_and_endless_ones_raise_few():
    alarms = Watched()
    for _ in range(3):
        alarms.check_fields("scada", payload(qualty="bad"))
    assert alarms.texts() == ['scada: the unknown field "qualty" is passed over. Did you mean "quality"?']
    for n in range(100):
        alarms.check_fields("scada", payload(**{f"quality{n}": 1}))
    assert len(alarms.texts()) == 19
