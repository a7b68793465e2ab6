"""A clock that was ahead, and a portfolio whose assets have new names."""

from contextlib import closing

import pytest

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.engine.engine import Engine
from headrace.agent.engine.events import Started
from headrace.agent.engine.snapshot import save
from headrace.agent.journal.replay import replay
from headrace.strategies.plugin.adapter import live_strategy
from tests.support import builders as b
from tests.support.desk import Desk, brief
from tests.support.journals import JournaledAgent
from tests.support.screens import Screened, kinds

LATER = b.NOW + b.seconds(5)
STEPS = [b.hours(2), b.hours(5 * 24), b.hours(365 * 24)]


@pytest.mark.parametrize("step", STEPS, ids=str)
@pytest.mark.parametrize("restarts", [False, True])
def test_a_clock_that_was_ahead_halts_and_a_resume_trades_on_the_same_position(tmp_path, step, restarts):
    def restarted(agent):
        if restarts:
            agent.close()
        return JournaledAgent(tmp_path, b.fig4(), agent.now) if restarts else agent

    agent, ahead, resumed = JournaledAgent(tmp_path, b.fig4()), b.NOW + step, LATER + b.seconds(1)
    agent.hear(b.commitment("high", 124), b.commitment("ridge", 0), b.power("high/g1", 124))
    (order,) = agent.hear(b.book([[60, 10]]))
    agent.fill(order, mw=10)
    agent.hear(b.message("control", ahead, action="resume"), b.book(time=ahead), now=ahead)
    agent = restarted(agent)
    assert agent.hear(b.book([[60, 40]], time=LATER), now=LATER) == []
    assert agent.journaled.engine.mode[0] == "halted"
    agent.hear(b.message("control", resumed, action="resume"), now=resumed)
    with closing(restarted(agent)) as agent:
        assert brief(agent.hear(b.book([[60, 40]], time=resumed))) == [("sell", 6, 60)]
        assert replay(agent.journal, live_strategy).departure is None


def test_the_clock_alarm_comes_once_and_a_small_step_back_raises_none():
    desk = Screened(b.fig4())
    desk.hear()
    assert (desk.hear(now=b.NOW - b.seconds(100)), desk.intake.risk.halt) == ([], None)
    assert kinds(desk.hear(now=b.NOW - b.hours(1)) + desk.restart().hear(now=desk.now + b.seconds(1))) == ["clock"]
    assert desk.intake.concerns()[0].startswith("Halted, as the clock says 2026-10-07T06:00:01Z")


def test_a_resume_stamped_with_the_true_time_does_not_accept_a_clock_that_is_behind():
    desk = Screened(b.fig4())
    desk.hear()
    desk.hear(now=b.NOW - b.hours(1))
    alarms = desk.hear(b.message("control", LATER, action="resume"), now=desk.now + b.seconds(1))
    assert (kinds(alarms), desk.state.now) == (["set_aside"], b.NOW.timestamp())


def test_what_the_wrong_clock_stamped_does_not_outrank_later_messages_or_reset_the_days_loss():
    desk, ahead = Screened(b.fig4()), b.NOW + STEPS[1]
    desk.hear(b.forecast("spot", 50), b.fill("x", "sell", 40, 10))
    desk.hear(b.commitment("high", 100, time=ahead), b.power("ridge", 50, time=ahead), now=ahead)
    desk.hear(now=LATER)
    desk.resume()
    now = desk.now + b.seconds(1)
    desk.hear(b.commitment("high", 124, time=now), b.power("ridge", 70, time=now), now=now)
    assert [*desk.state.get(SeriesKind.COMMITMENT, "high").values.values(), desk.state.powers["ridge"].value] == [
        124,
        70,
    ]
    assert desk.intake.usage.loss_eur == 100


def test_a_resume_is_refused_once_positions_are_forgotten():
    desk = Screened(b.fig4())
    desk.hear(b.fill("x", "sell", 40, 10))
    for now in (b.NOW + b.hours(24 * day) for day in (9, 10)):
        desk.hear(b.message("heartbeat", now, feed="scada"), now=now)
    desk.hear(b.message("heartbeat", desk.now, feed="scada"), now=desk.now + b.hours(24))
    desk.restart().hear(now=LATER)
    (alarm,) = desk.resume()
    assert "new state folder" in alarm
    assert desk.intake.risk.halt


def named(lake="lake", units=("g1", "g2"), farm="ridge", plant="high", top=500):
    each = {name: {"curve": b.FIG4_CURVE} for name in units}
    return b.spec({lake: b.lake(top=top)}, {plant: {"from": lake, "units": each}}, {farm: {"capacity_mw": 200}})


def busy():
    desk = Screened(named())
    lock = b.message("lock", asset="high/g2", mw=124, start=b.NOON, end=b.NOON + b.hours(1))
    water = b.forecast("water_value", 20_000, asset="lake")
    desk.hear(b.outage("high/g1"), b.outage("ridge", 50), lock, b.volume("lake", 290), water)
    return desk


@pytest.mark.parametrize(
    ("fields", "out", "locked"),
    [
        (named(units=("G2", "G1")), "high/G1", "high/G2"),
        (named(units=("first", "g2")), "high/first", "high/g2"),
        (named(plant="top"), "top/g1", "top/g2"),
    ],
)
def test_a_renamed_unit_keeps_its_outage_and_lock(fields, out, locked):
    desk = busy().restart(fields)
    assert set(kinds(desk.hear())) == {"assumed"}
    assert (desk.state.deratings[out][0].max_mw, desk.state.locks[locked][0].max_mw) == (0, 124)


@pytest.mark.parametrize("is_excused", [False, True])
def test_a_renamed_unit_that_is_off_its_advice_stays_capped_or_excused(is_excused):
    desk = Desk(b.one_unit())
    desk.hear(*b.sold_at_50(107, 107, 107))
    stopped = b.NOON + b.seconds(600)
    desk.hear(b.power("high/g1", 0, time=stopped), now=stopped)
    assert desk.engine.state.held.capped == {"high/g1"}
    later = stopped + b.seconds(60)
    if is_excused:
        desk.hear(b.message("control", later, action="resume"), now=later)

    fields = b.one_unit()
    fields["plants"]["high"]["units"]["first"] = fields["plants"]["high"]["units"].pop("g1")
    renamed = Desk(fields)
    renamed.engine = Engine(renamed.portfolio, renamed.strategy, Started(run="u", snapshot=save(desk.engine.intake)))
    renamed.hear(*([b.power("high/first", 0, time=later)] if is_excused else []), now=later)
    assert renamed.engine.state.held.capped == (set() if is_excused else {"high/first"})


def test_a_renamed_reservoir_and_farm_keep_what_is_in_force():
    desk = busy().restart(named(lake="tarn", farm="coast"))
    assert kinds(desk.hear()) == ["assumed"] * 2
    assert (desk.state.volumes["tarn"].value, desk.state.deratings["coast"][0].max_mw) == (290, 50)
    assert list(desk.state.get(SeriesKind.WATER_VALUE, "tarn").values.values()) == [20_000]


@pytest.mark.parametrize("fields", [named(units=("a", "b")), named(lake="tarn", top=400)])
def test_a_rename_that_would_be_a_guess_is_refused(fields):
    with pytest.raises(BadInput, match="one step for each start"):
        busy().restart(fields)


def test_a_removed_unit_is_told_once():
    desk = busy().restart(named(units=("g2",)))
    (alarm,) = desk.hear()
    assert '"high/g1" is taken to be removed, so its outage' in alarm
    assert desk.restart().hear() == []


def test_a_plant_whose_commitment_is_in_dispute_keeps_its_name():
    desk = busy()
    desk.hear(b.commitment("high", 9000))
    with pytest.raises(BadInput, match="has a commitment still to deliver"):
        desk.restart(named(plant="top"))
