"""`headrace run` as a real process, on a real broker."""

import json
import signal
import sqlite3
from contextlib import closing

import pytest

from headrace.agent.live.mqtt.broker import free_port
from tests.support import builders as b
from tests.support.journals import sql
from tests.support.processes import Peer, get, headrace, until
from tests.support.wall_clock import START, catch_up, now, offer


def test_the_agent_sells_16_mw_once_and_journals_it(peer, start_agent, tmp_path):
    agent = start_agent(b.fig4()).wait_connected()
    offer(peer)
    order = peer.wait("order")
    assert (order["side"], order["mw"], order["price"], order["kind"]) == ("sell", 16, 60, "ioc")
    for _ in range(3):
        peer.send(b.book([[60, 40]], start=START, time=now()))
        catch_up(peer)
    peer.send(b.fill(order["id"], "sell", 60, 16, start=START, time=now()), b.book([[60, 24]], start=START, time=now()))
    peer.wait("schedule", lambda schedule: schedule["units"] == {"high/g1": [140]})
    peer.wait("marginal_cost", lambda ladders: ladders["portfolio"][0]["down"][0] == [24.2, 16])
    catch_up(peer)
    agent.process.terminate()
    assert agent.process.wait(30) == 0
    assert peer.all("order") == [order]
    with closing(sqlite3.connect(tmp_path / "state/journal.sqlite")) as journal:
        entries = journal.execute("SELECT type, body FROM entries").fetchall()
    assert [json.loads(body) for type, body in entries if type == "order"] == [order]
    assert sum(type == "book" for type, _ in entries) == 5


def test_a_bad_message_is_logged_counted_and_dropped(peer, start_agent):
    port = free_port()
    agent = start_agent(b.fig4(), "--http-port", port).wait_connected()
    peer.send_raw("book", b"\xff{")
    peer.send_raw("book", json.dumps(b.message("control", action="halt")))
    peer.send(b.wind("nowhere", 1))
    offer(peer)
    assert peer.wait("order")["mw"] == 16
    metrics = get(f"http://127.0.0.1:{port}/metrics")
    assert 'headrace_messages_dropped_total{type="book"} 2.0' in metrics
    assert 'no wind farm is named "nowhere"' in agent.logs("dropped a message")[2]["cause"]


def test_halt_and_resume(peer, start_agent):
    start_agent(b.fig4()).wait_connected()
    peer.send(b.message("control", action="halt", time=now()))
    peer.wait("status", lambda status: status["mode"] == "halted")
    offer(peer)
    peer.wait("schedule")
    catch_up(peer)
    assert peer.all("order") == []
    peer.send(b.message("control", action="resume", time=now()))
    assert peer.wait("order")["mw"] == 16


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_clean_stop_cancels_open_orders(peer, start_agent, number):
    agent = start_agent(b.fig4()).wait_connected()
    offer(peer)
    order = peer.wait("order")
    agent.process.send_signal(number)
    assert peer.wait("cancel")["order_id"] == order["id"]
    peer.send(b.message("execution", order_id=order["id"], state="cancelled", time=now()))
    assert agent.process.wait(30) == 0
    assert peer.wait("status", lambda status: status["mode"] == "offline")


def test_the_status_is_retained_and_a_crash_leaves_the_last_will(broker, peer, start_agent):
    agent = start_agent(b.fig4())
    peer.wait("status")
    with closing(Peer(broker.port)) as latecomer:
        assert latecomer.wait("status")["mode"] == "trading"
    agent.kill()
    assert peer.wait("status", lambda status: status["mode"] == "offline")


def test_an_unreachable_broker_gets_one_line_and_retries(idle_broker, start_agent):
    agent = start_agent(b.fig4())
    until(lambda: agent.logs("cannot reach the broker, retrying"), "the complaint")
    idle_broker.start()
    agent.wait_connected()
    assert [line["level"] for line in agent.logs()].count("warning") == 1
    idle_broker.stop()
    idle_broker.start()
    agent.wait_connected(times=2)
    with closing(Peer(idle_broker.port)) as peer:
        offer(peer)
        assert peer.wait("order")["mw"] == 16


def test_simulate_plays_a_day_for_a_users_own_agent(broker, peer, start_agent, tmp_path):
    agent = start_agent(b.two_farms(), "--clock", "messages").wait_connected()
    played = headrace("simulate", tmp_path / "case.yaml", "--broker", broker.url, "--day", "2026-10-25", "--seconds", 6)
    assert played.returncode == 0
    assert "The day was worth" in played.stdout
    assert len(peer.all("commitment")[0]["mw"]) == 25
    assert any(execution["state"] == "fill" for execution in peer.all("execution"))
    assert agent.logs("dropped a message") == []


def test_paper_mode_fills_against_the_live_book_and_keeps_off_the_real_topics(peer, start_agent, tmp_path):
    start_agent(b.fig4(), "--mode", "paper").wait_connected()
    peer.send(b.commitment("high", 124, start=START, time=now()), b.book([[60, 10]], start=START, time=now()))
    peer.wait("schedule", lambda schedule: schedule["units"] == {"high/g1": [134]})
    peer.send(b.book([[60, 10]], start=START, time=now()))
    catch_up(peer)
    assert [order["mw"] for order in peer.all("order") if order["kind"] == "ioc"] == [10]

    # The unit's last 6 MW rest in the book, and fill at their own price when a bid reaches it.
    quote = peer.wait("order", lambda order: (order["kind"], order["side"]) == ("limit", "sell"))
    peer.send(b.book([[quote["price"] + 5, 6], [60, 10]], start=START, time=now()))
    peer.wait("schedule", lambda schedule: schedule["units"] == {"high/g1": [140]})
    reports = [
        json.loads(body) for (body,) in sql(tmp_path / "state", "SELECT body FROM entries WHERE type = 'execution'")
    ]
    assert [(r["mw"], r["price"]) for r in reports if r["state"] == "fill"][:2] == [(10, 60), (6, quote["price"])]
    assert [order["mw"] for order in peer.all("order") if order["kind"] == "ioc"] == [10]
    ours = {message.topic for message in peer.heard if not message.topic.endswith(("commitment", "book", "forecast"))}
    assert all(topic.startswith("headrace/case/paper/") for topic in ours)


def test_a_halt_takes_effect_even_if_its_time_is_wrong(peer, start_agent):
    start_agent(b.fig4()).wait_connected()
    peer.send_raw("control", '{"type": "control", "time": "just now", "action": "halt"}')
    assert peer.wait("status", lambda status: status["mode"] == "halted")


def test_no_order_goes_out_on_a_book_that_a_backlog_has_replaced(mosquitto, peer, start_agent):
    agent = start_agent(b.fig4()).wait_connected()
    peer.send(b.commitment("high", 124, start=START, time=now()))
    peer.wait("schedule")
    agent.process.send_signal(signal.SIGSTOP)
    for n in range(2000):
        bait = b.book([[400, 1 + n]], start=START, time=now() - b.seconds(1))
        peer.client.publish("headrace/case/book", json.dumps(bait), qos=1)
    peer.send(b.book([[60, 40]], start=START, time=now()))
    agent.process.send_signal(signal.SIGCONT)
    assert peer.wait("order")["price"] == 60
