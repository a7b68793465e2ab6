"""No message is lost between the broker and the journal. Mosquitto has its default window of 20 and queue of 1,000."""

import asyncio
import json
import shutil
import signal
import time
from contextlib import closing

import aiomqtt
import paho.mqtt.client as mqtt
import pytest

from headrace.agent.journal.store import JournalFailed
from headrace.agent.live import runner
from headrace.agent.live.mqtt.broker import Address
from headrace.agent.live.mqtt.connection import MqttConnection
from headrace.agent.live.status_publisher import StatusPublisher
from tests.support import builders as b
from tests.support.journals import JournaledAgent
from tests.support.processes import until
from tests.support.running import Running
from tests.support.wall_clock import START, bid, catch_up, now, offer


@pytest.fixture
def broker(mosquitto, idle_broker):
    idle_broker.configuration = f"listener {idle_broker.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
    idle_broker.start()
    return idle_broker


@pytest.fixture
def run(broker, tmp_path):
    agents = []

    def start(clock="wall", state="state"):
        agents.append(Running(tmp_path / state, b.fig4(), broker.url, clock))
        return agents[-1]

    yield start
    for agent in agents:
        agent.stop()


def manual_trade(n, start=START, time=None):
    return b.message(
        "trade", id=f"hand-{n}", start=start.isoformat(), side="sell", price=50, mw=0.1, time=time or now()
    )


def pour(peer, messages):
    sent = [peer.client.publish(f"headrace/case/{m['type']}", json.dumps(m), qos=1) for m in messages]
    sent[-1].wait_for_publish(60)


def sold_mw(folder, start=START):
    with closing(JournaledAgent(folder, b.fig4(), now=start - b.hours(3))) as restarted:
        restarted.hear()
        return restarted.position_mw(start)


def test_the_broker_sends_again_what_was_held_and_all_behind_it_but_not_what_was_released(broker, peer):
    """Pins the private attribute of aiomqtt through which paho is told not to acknowledge."""

    async def connect(send, release):
        heard = []

        def hear(_, payload):
            heard.append(payload.decode())
            return payload.startswith(b"held")

        link = MqttConnection(Address.parse(broker.url), b.portfolio_of(b.fig4()), ["trade"], hear, session="one")
        task = asyncio.create_task(link.run())
        await link.connected.wait()
        for payload in send:
            await asyncio.to_thread(peer.send_raw, "trade", payload)
        await asyncio.to_thread(until, lambda: send[-1] in heard, "the messages")
        link.acknowledgements.release(release)
        task.cancel()
        await asyncio.wait([task])
        return heard

    asyncio.run(connect(["free 1", "held 2", "free 3", "held 4", "free 5"], release=2))
    assert asyncio.run(connect(["end"], release=0)) == ["held 4", "free 5", "end"]


def test_manual_trades_that_come_during_a_stop_or_a_kill_all_count(peer, start_agent, run, tmp_path):
    sent = 0
    for number in (signal.SIGTERM, signal.SIGKILL):
        agent = start_agent(b.fig4()).wait_connected()
        catch_up(peer)
        for n in range(100):
            if n == 50:
                agent.process.send_signal(number)
            last = peer.client.publish("headrace/case/trade", json.dumps(manual_trade(sent := sent + 1)), qos=1)
            time.sleep(0.002)
        last.wait_for_publish(60)
        agent.process.wait(60)
    agent = run()
    catch_up(peer)
    agent.stop()
    assert sold_mw(tmp_path / "state") == 20


def test_a_backlog_beyond_the_window_does_not_hold_up_the_first_clock_and_outlasts_a_stop(peer, run, tmp_path):
    agent = run("messages").wait_announced()
    lock = b.message("lock", start=b.NOON.isoformat(), end=(b.NOON + b.hours(1)).isoformat())
    pour(peer, [*(manual_trade(n, b.NOON, b.NOW) for n in range(100)), lock])
    until(lambda: agent.journaled("lock"), "the backlog")
    agent.stop()
    assert agent.journaled("decide") == []

    run("messages").wait_announced()
    later = b.NOON + b.hours(1)
    pour(peer, [b.commitment("high", 124, 124), b.book([[60, 40]]), b.book([[60, 40]], start=later)])
    peer.send(b.message("clock"))
    assert peer.wait("schedule")["units"] == {"high/g1": [134, 124]}
    assert peer.wait("order")["start"] == later.isoformat().replace("+00:00", "Z")
    assert len(peer.all("order")) == 1


def test_books_are_not_queued_for_an_agent_that_is_away_so_a_halt_finds_room(peer, run):
    run().wait_announced().stop()
    pour(peer, [*[b.book([[60, 40]], start=START, time=now())] * 1100, b.message("control", action="halt", time=now())])
    agent = run()
    peer.wait("status", lambda status: status["mode"] == "halted")
    assert agent.journaled("book") == []


def test_a_fresh_book_does_not_overtake_a_halt_in_a_session_that_has_queued_books(broker, peer, run, tmp_path):
    """Earlier versions subscribed to books at QoS 1."""
    with closing(JournaledAgent(tmp_path / "state", b.fig4(), now=now())) as earlier:
        earlier.hear(b.commitment("high", 124, start=START, time=now()), b.power("high/g1", 124, time=now()))
        old = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, f"headrace-{earlier.journal.id}", clean_session=False)
    old.on_subscribe = lambda client, *_: client.disconnect()
    old.connect("127.0.0.1", broker.port)
    old.subscribe([(f"headrace/case/{type}", 1) for type in ("book", "scada", "control")])
    old.loop_forever()
    stale = b.book([[60, 40]], start=START, time=now() - b.hours(1))
    pour(peer, [*[stale, b.power("ridge", 0, time=now())] * 450, b.message("control", action="halt", time=now())])

    agent = run()
    until(agent.runner.link.connected.is_set, "the connection")
    bid(peer)
    catch_up(peer)
    assert (agent.runner.engine.mode[0], peer.all("order")) == ("halted", [])
    agent.stop()
    books = len(agent.journaled("book"))
    pour(peer, [stale] * 5)
    agent = run()
    catch_up(peer)
    assert len(agent.journaled("book")) == books


@pytest.mark.parametrize("disk_recovers", [False, True])
def test_what_comes_while_the_journal_fails_is_kept_by_the_broker(peer, run, tmp_path, monkeypatch, disk_recovers):
    def fail(*_, **__):
        raise JournalFailed("database or disk is full")

    monkeypatch.setattr(runner, "REPEAT_SECONDS", 0.2)
    agent = run("messages").wait_announced()
    peer.send(b.message("clock"))
    until(lambda: agent.journaled("decide"), "a batch")
    agent.writer.journal.append = fail
    pour(peer, [manual_trade(n, b.NOON, b.NOW) for n in range(60)])
    assert peer.wait("alarm")["kind"] == "journal"
    if disk_recovers:
        del agent.writer.journal.append
    else:
        agent.stop()
        agent = run("messages")
    until(lambda: any("hand-59" in body for body in agent.journaled("trade")), "the last trade")
    agent.stop()
    assert sold_mw(tmp_path / "state", b.NOON) == 6


def test_bad_messages_beyond_the_window_block_nothing_and_raise_few_alarms_which_are_journaled(peer, run):
    agent = run().wait_announced()
    outage = b.message("availability", asset="high/g1", start=START.isoformat(), end="2200-01-01T00:00Z", max_MW=0)
    pour(peer, [*(b.wind("nowhere", n) for n in range(100)), outage])
    catch_up(peer)
    until(lambda: len(peer.all("alarm")) >= 3, "the alarms")
    alarms = peer.all("alarm")
    assert [alarm["kind"] for alarm in alarms] == ["dropped", "unknown_field", "dropped"]
    assert 'availability (asset "high/g1"' in alarms[2]["text"]
    assert "max_mw: this is required" in alarms[2]["text"]
    assert list(map(json.loads, agent.journaled("alarm"))) == alarms
    assert [alarm.text for _, alarm in agent.runner.recent.notes["alarm"]] == [alarm["text"] for alarm in alarms]


def test_an_agent_on_a_copy_made_in_mid_run_stops_without_cutting_off_the_first(peer, run, tmp_path):
    first = run().wait_announced()
    shutil.copytree(tmp_path / "state", tmp_path / "copy")
    second = run(state="copy")
    offer(peer)
    until(lambda: not second.is_alive, "the second agent to stop")
    assert "on a copy of this state folder) is alive" in second.refusal
    peer.wait("order")
    catch_up(peer)
    assert [order["mw"] for order in peer.all("order")] == [16]
    assert (first.runner.link.connections, first.runner.engine.mode[0]) == (1, "trading")


def test_if_both_have_had_the_session_the_later_stops_and_the_first_halts(peer, run, tmp_path, monkeypatch):
    first = run().wait_announced()
    shutil.copytree(tmp_path / "state", tmp_path / "copy")
    monkeypatch.setattr(StatusPublisher, "may_join", lambda *_: asyncio.sleep(0, True))
    second = run(state="copy")
    until(lambda: not second.is_alive, "the second agent to stop")
    assert "on a copy of this state folder) is alive" in second.refusal
    assert "may have gone to it" in peer.wait("alarm")["text"]
    # The alarm may go out before the halt's turn in the engine.
    until(lambda: first.runner.engine.mode[0] == "halted", "the halt")
    assert first.is_alive


@pytest.mark.parametrize("code", [0x80, 0])
def test_a_subscription_that_is_refused_or_not_lasting_is_no_connection(code):
    async def refusing_broker(reader, writer):
        with closing(writer):
            await reader.read(1000)
            writer.write(bytes([0x20, 2, 0, 0]))
            packet_id = (await reader.read(1000))[2:4]
            topic = b"headrace/case/trade"
            writer.write(bytes([0x32, len(topic) + 4, 0, len(topic), *topic, 0, 1]))
            writer.write(bytes([0x90, 4, *packet_id, 1, code]))
            await reader.read(1000)

    async def connect():
        async with await asyncio.start_server(refusing_broker, "127.0.0.1") as server:
            address = Address(*server.sockets[0].getsockname())
            link = MqttConnection(
                address, b.portfolio_of(b.fig4()), ["trade", "control"], lambda *_: news.append("message")
            )
            with pytest.raises(aiomqtt.MqttError, match="refuses our subscription to headrace/case/control,"):
                await link._serve()
            return link.connections

    news = []
    assert (asyncio.run(connect()), news) == (0, [])


def test_a_broker_that_hangs_up_while_paho_still_connects_is_a_failed_attempt(broker, monkeypatch):
    """As one does that refuses a client certificate. The loop then closes the socket under paho's thread."""
    register, attempts = mqtt.Client._call_socket_register_write, []

    def register_on_a_closed_socket(client):
        attempts.append(client)
        if len(attempts) == 1:
            client.on_socket_register_write(client, None, None)
        register(client)

    async def connect():
        link = MqttConnection(Address.parse(broker.url), b.portfolio_of(b.fig4()), ["book"], lambda *_: None)
        async with asyncio.TaskGroup() as group:
            task = group.create_task(link.run())
            await link.connected.wait()
            task.cancel()

    monkeypatch.setattr(mqtt.Client, "_call_socket_register_write", register_on_a_closed_socket)
    asyncio.run(connect())
    assert attempts[0] is not attempts[-1]
