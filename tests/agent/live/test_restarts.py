"""What a start makes of a journal that an earlier version wrote, or that a crash cut short."""

from contextlib import closing

from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.engine.events import Decide
from headrace.agent.live.message_clock import MessageClock
from tests.support import builders as b
from tests.support.commands import invoke
from tests.support.journals import JournaledAgent, sql
from tests.support.screens import Screened

LARGE = b.message("trade", id="t", start=b.NOON, side="buy", price=60, mw=400)
DEAR = b.forecast("water_value", 520_000, asset="lake")


def as_first_written(state):
    sql(state, "UPDATE entries SET body = json_remove(body, '$.rules', '$.break_even')")
    sql(state, "DELETE FROM checkpoint")


def alarms_at_start(agent):
    written = agent.journaled.handle([Decide(now=agent.now.timestamp())])
    return [(command.kind, command.text) for command, _ in written if command.type == "alarm"]


def test_what_the_first_rules_had_booked_stays_booked(tmp_path):
    with closing(JournaledAgent(tmp_path, b.fig4())) as agent:
        agent.hear(LARGE, DEAR)
    as_first_written(tmp_path)
    for _ in range(2):
        with closing(JournaledAgent(tmp_path, b.fig4())) as agent:
            assert (alarms_at_start(agent), agent.position_mw(b.NOON)) == ([], -400)
            assert list(agent.journaled.engine.state.get(SeriesKind.WATER_VALUE, "lake").values.values()) == [520_000]


def test_what_is_still_held_is_told_again_after_a_start(tmp_path):
    with closing(JournaledAgent(tmp_path, b.fig4())) as agent:
        agent.hear(LARGE, DEAR)
    with closing(JournaledAgent(tmp_path, b.fig4())) as agent:
        (_, trade), (_, value) = alarms_at_start(agent)
        assert trade.startswith('The manual trade "t" is held')
        assert value.startswith("A water value for lake is set aside")
        assert alarms_at_start(agent) == []


def test_the_alarms_of_a_batch_that_was_cut_short_are_told_once(tmp_path):
    with closing(JournaledAgent(tmp_path, b.fig4())) as agent:
        agent.journaled.handle(
            [*b.parsed(agent.portfolio, [b.fill("x", "sell", 40, 10)]), Decide(now=b.NOW.timestamp())]
        )
    sql(tmp_path, "DELETE FROM entries WHERE direction = 'out'")
    for kinds in (["unknown_fill"], []):
        with closing(JournaledAgent(tmp_path, b.fig4())) as agent:
            assert [kind for kind, _ in alarms_at_start(agent)] == kinds


def test_a_replay_passes_over_a_field_that_the_writer_lacked_and_names_an_earlier_writer(tmp_path):
    with closing(JournaledAgent(tmp_path, b.fig4())) as agent:
        assert agent.sell_16_mw().break_even is not None
    as_first_written(tmp_path)
    assert invoke("replay", tmp_path).code == 0
    sql(tmp_path, "UPDATE entries SET body = json_set(body, '$.mw', 15) WHERE type = 'order'")
    code, text = invoke("replay", tmp_path)
    assert (code, "An earlier version" in text, "break_even" in text) == (1, True, False)


def test_a_commitment_that_came_while_the_clock_was_in_doubt_counts():
    desk = Screened(b.fig4())
    desk.hear()
    desk.hear(now=b.NOW + b.hours(240))
    desk.hear(b.commitment("high", 124), now=b.NOW)
    desk.resume()
    assert desk.state.committed == {b.NOON.timestamp()}


def times_after(*minutes):
    clock = MessageClock()
    return [clock.receive(60 * minute) or clock.now / 60 for minute in minutes]


def test_clock_messages_that_run_on_behind_a_false_one_set_the_time_back():
    assert times_after(1, 1440, 2, 3, 4, 5) == [1, 1440, 1440, 1440, 4, 5]


def test_clock_messages_that_are_late_or_delivered_again_do_not():
    assert times_after(10, 20, 30, 40, 10, 20, 30, 15, 50, 25, 35) == [10, 20, 30, 40, 40, 40, 40, 40, 50, 50, 50]
