"""Manual trades, disputed duties, meters and repeats."""

import sqlite3
from contextlib import closing

import pytest

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.series_kinds import SeriesKind
from tests.support import builders as b
from tests.support.desk import Desk, brief
from tests.support.journals import JournaledAgent
from tests.support.processes import ROOT
from tests.support.screens import Screened, kinds

LATER = b.NOW + b.seconds(5)
NOON = b.NOON.timestamp()
WITH_RESERVE = b.fig4() | {"reserves": {"mfrr": {"direction": "up"}}}


def trade(mw=6, id="t1", **more):
    return b.message("trade", id=id, start=b.NOON, side="sell", price=50, mw=mw, **more)


def disputed(watch):
    return [(name, (start - NOON) / 3600, (end - NOON) / 3600) for name, start, end in watch.disputed]


@pytest.mark.parametrize("length", [{"end": b.NOON + b.hours(1)}, {"period_minutes": 60}])
def test_an_hourly_trade_books_four_quarters_once(length):
    desk = Screened(b.fig4(period_minutes=15))
    assert desk.hear(trade(**length)) + desk.restart().hear(trade(period_minutes=60, time=LATER)) == []
    assert desk.sold_mw() == {0: 6, 15: 6, 30: 6, 45: 6}


@pytest.mark.parametrize(
    "length",
    [{"end": b.NOON + b.seconds(3599)}, {"end": ""}, {"end": None}, {"period_minutes": ""}, {"period_minutes": "60"}],
)
def test_a_trade_is_booked_as_it_is_meant(length):
    desk = Screened(b.fig4())
    assert (desk.hear(trade(**length)), desk.sold_mw()) == ([], {0: 6})


@pytest.mark.parametrize(
    ("length", "cause", "hours"),
    [
        ({"end": b.NOON}, "after start", 1),
        ({"end": "13:00"}, "after start", 1),
        ({"period_minutes": [60]}, "a whole number above 0", 1),
        ({"end": b.NOON + b.hours(24 * 8)}, "at most 7 days", 168),
        ({"end": b.NOON + b.hours(1.5)}, "90 minutes are not a whole number", 2),
        ({"period_minutes": 15}, "15 minutes are not a whole number", 1),
        ({"period_minutes": 60, "start": "2026-10-07T10:15:00Z"}, "not the start", 2),
        ({"end": b.NOON + b.hours(1), "period_minutes": 120}, "but period_minutes is 120", 2),
    ],
)
def test_a_trade_whose_length_cannot_be_used_is_held_until_it_is_corrected(length, cause, hours):
    start = length.pop("start", b.NOON.isoformat())
    desk, unfit = Screened(b.fig4()), trade(**length) | {"start": start}
    (alarm,) = desk.hear(unfit, unfit)
    assert cause in alarm
    assert desk.restart().resume() == [alarm]
    assert (desk.sold_mw(), disputed(desk.intake.status)) == ({}, [("trade/t1", 0, hours)])
    desk.hear(trade(time=LATER))
    assert (desk.sold_mw(), desk.intake.status.disputed) == ({0: 6}, [])
    with pytest.raises(BadInput, match=cause):
        b.state_of(b.fig4(), [unfit])


@pytest.mark.parametrize(
    ("unit", "read"), [("", None), ("EUR per Mm3", "eur_mm3"), ("EUR/Mm^3", "eur_mm3"), ("€/MWh", "eur_mwh")]
)
def test_plain_spellings_of_a_unit_are_read(unit, read):
    events = [b.forecast("water_value", 20, asset="lake", unit=unit), b.wind("ridge", 5, unit="MW")]
    assert [message.unit for message in b.parsed(b.portfolio_of(b.fig4()), events)] == [read, None]


@pytest.mark.parametrize(
    "bad",
    [
        lambda n, now: b.power("ridge", 50 + n, time=now, quality=["uncertain", "good"][n % 2]),
        lambda n, now: b.commitment("high", 10_700, time=now),
        lambda n, now: b.forecast("water_value", 520_000 + n, asset="lake", time=now),
        lambda n, now: b.wind("ridge", 50_000 + n, start=b.NOON + b.hours(n), time=now),
    ],
    ids=["flapping quality", "commitment", "water value", "kW"],
)
def test_one_cause_is_told_once_in_ten_minutes(bad):
    desk, times = Screened(b.fig4()), [b.NOW + b.seconds(60 * n) for n in range(15)]
    assert [n for n, now in enumerate(times) if desk.hear(bad(n, now), now=now)] == [0, 10]


@pytest.mark.parametrize("other", [trade(7), trade(period_minutes=120), trade() | {"side": "buy"}])
def test_a_known_id_with_other_contents_is_told_once_and_not_counted(other):
    desk = Screened(b.fig4())
    desk.hear(trade())
    assert kinds(desk.restart().hear(other, other)) == ["trade_conflict"]
    assert desk.sold_mw() == {0: 6}


def test_a_trade_beyond_the_portfolio_is_held_until_a_resume():
    desk, large = Screened(b.fig4()), trade(341, period_minutes=120)
    assert kinds(desk.hear(large, large)) == ["set_aside"]
    assert (desk.sold_mw(), disputed(desk.intake.status)) == ({}, [("trade/t1", 0, 2)])
    desk.restart().resume()
    assert (desk.sold_mw(), desk.intake.status.disputed, desk.intake.concerns()) == ({0: 341, 60: 341}, [], [])


def test_a_held_trade_closes_its_period_until_it_is_corrected():
    desk = Desk(b.fig4())
    assert desk.hear(b.commitment("high", 124), b.commitment("ridge", 0), trade(6000), b.book([[60, 40]])) == []
    assert brief(desk.hear(trade(6, time=LATER), now=LATER)) == [("sell", 10, 60)]
    desk.hear(b.message("control", LATER, action="resume"))
    assert desk.engine.state.positions[NOON][""].filled_kw == 6000


def test_a_resume_does_not_sell_a_plant_whose_commitment_is_set_aside():
    desk = Desk(b.fig4())
    desk.hear(b.commitment("high", 12_400), b.commitment("ridge", 80), b.power("high/g1", 124), b.book([[60, 200]]))
    assert desk.hear(b.message("control", LATER, action="resume"), now=LATER) == []
    assert brief(desk.hear(b.commitment("high", 124, time=LATER))) == [("sell", 16, 60)]


@pytest.mark.parametrize(
    ("duty", "subject", "name"),
    [(b.commitment, "high", "high"), (b.reserve, "mfrr", "reserve/mfrr"), (b.activation, "mfrr", "activation/mfrr")],
)
def test_only_a_good_value_settles_a_dispute(duty, subject, name):
    desk = Screened(WITH_RESERVE)
    desk.hear(duty(subject, 9000, 10, 10, None))
    desk.resume()
    desk.hear(duty(subject, 10, None, 10, 10))
    assert disputed(desk.intake.status) == [(name, 1, 2)]
    assert f"of {subject} from Wed 13:00 is set aside" in desk.intake.concerns()[0]


def test_no_dispute_is_lost_among_many():
    desk = Screened(b.fig4())
    desk.hear(*(b.commitment("high", 9000, start=b.NOON + b.hours(2 * n)) for n in range(150)))
    assert disputed(desk.intake.status) == [("high", 2 * n, 2 * n + 1) for n in range(150)]


def test_an_outage_that_overtook_the_clock_outlasts_a_restart():
    desk, soon = Screened(b.fig4()), b.NOW + b.hours(0.5)
    desk.hear()
    desk.hear(b.outage("high/g1", time=soon))
    assert desk.restart().hear(now=soon) == []
    assert len(desk.state.deratings["high/g1"]) == 1


@pytest.mark.parametrize("bad", [{"quality": "BAD"}, {"quality": "Uncertain"}, {"value": 9000}])
def test_a_bad_meter_is_told_once_until_it_is_good_again(bad):
    desk, alarms = Screened(b.fig4()), []
    for n, fields in enumerate([bad, bad, {"value": 70, "quality": "Good"}, bad, bad]):
        now = b.NOW + b.seconds(700 * n)
        alarms.append(kinds(desk.hear(b.power("ridge", 0, time=now) | fields, now=now)))
    assert alarms == [["set_aside"], [], [], ["set_aside"], []]
    assert (desk.state.powers["ridge"].value, len(desk.intake.concerns())) == (70, 1)


def test_a_frozen_meter_is_told_once():
    desk, times = Screened(b.fig4()), [b.NOW + b.hours(n) for n in range(8)]
    assert kinds(alarm for now in times for alarm in desk.hear(b.power("ridge", 70, time=now), now=now)) == [
        "set_aside"
    ]


@pytest.mark.parametrize("quality", ["substituted", 192, True, {"code": 0}, ""])
def test_an_unknown_quality_is_used_with_one_alarm(quality):
    desk = Screened(b.fig4())
    assert kinds(desk.hear(b.power("ridge", 60, quality=quality), b.power("ridge", 70, quality=quality))) == ["assumed"]
    assert desk.state.powers["ridge"].value == 70


def test_a_plan_does_not_use_a_bad_reading():
    readings = [b.volume("lake", 290), b.volume("lake", -9999, quality="bad", time=LATER)]
    assert b.state_of(b.fig4(), [b.commitment("high", 0), *readings]).volumes["lake"].value == 290


def test_minus_one_and_minus_two_are_no_repeats():
    desk = Screened(b.fig4())
    desk.hear(b.commitment("high", 0), b.forecast("spot", -1.0), b.book([[-1.0, 5]]))
    desk.hear(b.forecast("spot", -2.0), b.book([[-2.0, 5]]))
    assert desk.state.get(SeriesKind.SPOT).values == {NOON: -2}
    assert [price for price, _ in desk.state.books[NOON].bids] == [-2]


def test_what_the_desk_sent_to_the_first_release_still_holds(tmp_path):
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as db:
        db.executescript((ROOT / "tests/fixtures/format-1/journal-desk.sql").read_text("utf-8"))
    with closing(JournaledAgent(tmp_path, WITH_RESERVE, now=b.NOW + b.seconds(800))) as agent:
        agent.hear(trade(id="by-hand"))
        state = agent.journaled.engine.state
        assert agent.position_mw(b.NOON) == 6
        assert disputed(agent.journaled.engine.intake.status) == [("ridge", 2, 3), ("reserve/mfrr", 1, 2)]
        assert (state.deratings["high/g1"][0].max_mw, state.locks["high/g1"][0].max_mw) == (130, 124)
        assert (state.volumes["lake"].value, state.get(SeriesKind.WATER_VALUE, "lake").values) == (290, {NOON: 20_000})
