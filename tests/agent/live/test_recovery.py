"""Real agents that are killed, restarted and doubled, on a real Mosquitto."""

import signal
from contextlib import closing
from datetime import datetime

import pytest

from headrace.agent.domain.commands import Cancel, NewOrder
from headrace.agent.domain.lots import to_kw
from headrace.agent.domain.periods import period_at
from headrace.agent.domain.wire import encode
from headrace.simulator.market.exchange import Exchange
from headrace.simulator.market.traders import Quotes
from tests.support import builders as b
from tests.support.processes import Peer, headrace, until
from tests.support.wall_clock import START, bid, catch_up, now, offer

pytestmark = pytest.mark.usefixtures("mosquitto")


def status_of_run_after(peer, stamp, mode):
    return peer.wait("status", lambda s: s["mode"] == mode and datetime.fromisoformat(s["since"]) > stamp)


def executed(order):
    """An exchange that has filled the order, and what it says of that."""
    exchange = Exchange(b.portfolio_of(b.fig4()).market)
    exchange.quote(period_at(START), Quotes([(6000, to_kw(40))], []), now().timestamp())
    return exchange, exchange.submit(NewOrder.model_validate(order), now().timestamp())


def tell(peer, executions):
    for execution in executions:
        peer.send_raw("execution", encode(execution))


def answer_the_question(peer, exchange):
    tell(peer, exchange.cancel(Cancel.model_validate(peer.wait("cancel")), now().timestamp()))


def assert_16_mw_are_sold(peer, earlier_orders):
    """With the commitment 5 MW lower, only an agent that holds exactly 16 MW sells exactly 5."""
    bid(peer)
    catch_up(peer)
    peer.wait("schedule", lambda schedule: schedule["units"] == {"high/g1": [140]})
    assert peer.all("order") == earlier_orders
    peer.send(b.commitment("high", 119, start=START, time=now()))
    peer.wait("order", lambda order: order not in earlier_orders)
    catch_up(peer)
    assert [(order["side"], order["mw"]) for order in peer.all("order")[len(earlier_orders) :]] == [("sell", 5)]


@pytest.mark.parametrize("fill_is_lost", [False, True])
def test_a_kill_between_an_order_and_its_fill(peer, start_agent, fill_is_lost):
    agent = start_agent(b.fig4()).wait_connected()
    offer(peer)
    order = peer.wait("order")
    agent.kill()
    exchange, reports = executed(order)
    if not fill_is_lost:
        tell(peer, reports)
    killed_at = now()
    start_agent(b.fig4()).wait_connected()
    if fill_is_lost:
        status_of_run_after(peer, killed_at, "paused")
        bid(peer)
        catch_up(peer)
        answer_the_question(peer, exchange)
    assert_16_mw_are_sold(peer, [order])


def test_a_restart_of_the_broker_in_mid_trade(broker, start_agent):
    agent = start_agent(b.fig4()).wait_connected()
    with closing(Peer(broker.port)) as peer:
        offer(peer)
        order = peer.wait("order")
    broker.stop()
    exchange, _ = executed(order)
    until(lambda: agent.logs("lost the broker"), "the agent to notice")
    # Held still, so that the venue is listening by the time the agent asks.
    agent.process.send_signal(signal.SIGSTOP)
    broker.start()
    with closing(Peer(broker.port)) as peer:
        agent.process.send_signal(signal.SIGCONT)
        answer_the_question(peer, exchange)
        assert_16_mw_are_sold(peer, [])


def test_a_halt_survives_a_restart(peer, start_agent):
    agent = start_agent(b.fig4()).wait_connected()
    peer.send(b.message("control", action="halt", reason="a fire drill", time=now()))
    peer.wait("status", lambda status: status["mode"] == "halted")
    agent.kill()
    killed_at = now()
    start_agent(b.fig4())
    assert status_of_run_after(peer, killed_at, "halted")["reason"] == "a fire drill"
    offer(peer)
    peer.wait("schedule")
    catch_up(peer)
    assert peer.all("order") == []
    peer.send(b.message("control", action="resume", time=now()))
    assert peer.wait("order")["mw"] == 16


def test_a_changed_portfolio_is_taken_up_with_positions_intact(peer, start_agent):
    agent = start_agent(b.fig4()).wait_connected()
    offer(peer)
    order = peer.wait("order")
    tell(peer, executed(order)[1])
    catch_up(peer)
    agent.process.terminate()
    assert agent.process.wait(30) == 0
    start_agent(b.fig4(unit={"curve": [*b.FIG4_CURVE, [45, 147]]})).wait_connected()
    bid(peer)
    second = peer.wait("order", lambda other: other != order)
    assert (second["side"], second["mw"]) == ("sell", 147 - 124 - 16)


def test_a_second_agent_is_refused_on_the_same_folder_and_gives_way_on_another(broker, peer, start_agent, tmp_path):
    first = start_agent(b.fig4())
    name = peer.wait("status")["agent"]
    twin = headrace("run", tmp_path / "case.yaml", "--broker", broker.url, "--state", tmp_path / "state")
    assert twin.returncode != 0
    assert "another agent is running on this state folder" in twin.stderr

    rival = start_agent(b.fig4(), state="other")
    # It may hear the first one, and give way, before it has logged the connection.
    until(lambda: rival.process.poll() or '"connected"' in rival.log_file.read_text(), "the second agent to connect")
    offer(peer)
    assert rival.process.wait(30) != 0
    assert f"another agent ({name}) is alive" in rival.log_file.read_text()
    peer.wait("order")
    catch_up(peer)
    assert [order["mw"] for order in peer.all("order")] == [16]
    assert {status["agent"] for status in peer.all("status")} == {name}
    assert first.process.poll() is None


def test_a_crashed_run_that_still_looks_alive_does_not_hold_up_the_restart(peer, start_agent):
    """When the machine dies with the broker on it, no last will replaces the retained status."""
    agent = start_agent(b.fig4())
    peer.wait("status")
    alive = next(message for message in peer.heard if message.topic.endswith("/status"))
    agent.kill()
    peer.wait("status", lambda status: status["mode"] == "offline")
    peer.client.publish(alive.topic, alive.payload, qos=1, retain=True).wait_for_publish(10)
    start_agent(b.fig4()).wait_connected()
    offer(peer)
    assert peer.wait("order")["mw"] == 16
