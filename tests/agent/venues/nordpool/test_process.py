"""`headrace gateway` as real processes, on loopback."""

import asyncio
import json
import os
import re
import subprocess
import threading
import time
from contextlib import closing

import pytest

from headrace.agent.domain.commands import Cancel
from headrace.agent.domain.periods import iso, utc
from headrace.agent.domain.wire import encode
from headrace.agent.files.messages import read_messages
from headrace.agent.live.mqtt.broker import free_port
from headrace.simulator.market.exchange import Exchange
from headrace.simulator.mock_nordpool.mock import MockNordPool
from headrace.simulator.mock_nordpool.server import environment, served
from tests.support import builders as b
from tests.support.journals import JournaledAgent
from tests.support.nordpool import order, quotes
from tests.support.processes import HEADRACE, ROOT, Agent, get, until

PERIOD = int(time.time()) // 3600 * 3600 + 5 * 3600


class GatewayProcess(Agent):
    def __init__(self, portfolio_file, port, log_file, *flags, **settings):
        self.log_file = log_file
        command = [*HEADRACE, "gateway", "nordpool", portfolio_file, *map(str, flags)]
        with log_file.open("w") as log:
            self.process = subprocess.Popen(command, stderr=log, env=os.environ | environment(port) | settings)


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def start_gateway(tmp_path, port):
    gateways = []

    def start(*flags, **settings):
        log_file = tmp_path / f"gateway-{len(gateways)}.log"
        gateways.append(GatewayProcess(tmp_path / "case.yaml", port, log_file, *flags, **settings))
        return gateways[-1]

    yield start
    for gateway in gateways:
        gateway.kill()


@pytest.fixture
def standin(tmp_path, port):
    """On the wall clock, in a thread, with one book and a colleague's order."""
    b.write_case(tmp_path, b.fig4())
    portfolio, loop, stop = b.portfolio_of(b.fig4()), asyncio.new_event_loop(), threading.Event()
    exchange, listening = Exchange(portfolio.market), threading.Event()

    def match(command):
        return (exchange.cancel if isinstance(command, Cancel) else exchange.submit)(command, time.time())

    async def serve():
        async with served(standin, port):
            listening.set()
            await asyncio.to_thread(stop.wait)

    standin = MockNordPool(portfolio, match, time.time, time.monotonic)
    exchange.quote(PERIOD, quotes([(60, 4)], []), time.time())
    standin.trading.take([exchange.book(PERIOD, time.time())])
    standin.trading.enter_by_hand(PERIOD, "SELL", 90_000, 1000)
    thread = threading.Thread(target=loop.run_until_complete, args=[serve()])
    thread.start()
    listening.wait(60)
    yield standin
    stop.set()
    thread.join()
    loop.close()


def ours(standin):
    return [
        placed for placed in list(standin.trading.account.placed.values()) if placed.is_active and not placed.by_hand
    ]


def metrics_at(port):
    return get(f"http://127.0.0.1:{port}/metrics")


def test_a_rehearsal_killed_with_an_order_waiting_restarts_before_it_hears_the_clock(
    mosquitto, broker, peer, start_gateway, tmp_path
):
    b.write_case(tmp_path, b.fig4())
    flags, http_port = ("--broker", broker.url, "--state", tmp_path / "gateway", "--clock", "messages"), free_port()
    gateway = start_gateway(*flags, "--http-port", http_port)
    until(lambda: gateway.logs("connected"), "the broker")
    peer.send_raw("order", encode(order(b.NOW.timestamp(), "a")))
    until(lambda: "headrace_gateway_waiting_orders 1.0" in metrics_at(http_port), "the order")
    gateway.kill()
    start_gateway(*flags)
    told = peer.wait("execution")
    assert (told["state"], told["reason"], told["time"]) == (
        "cancelled",
        "the gateway restarted",
        iso(b.NOW.timestamp()),
    )


def test_a_last_will_a_lost_broker_and_a_stop_each_withdraw_our_orders(
    mosquitto, broker, peer, standin, start_gateway, start_agent, tmp_path
):
    def rest(id):
        peer.send_raw("order", encode(order(time.time(), id, price=80, start=PERIOD)))
        peer.wait("execution", lambda e: (e["order_id"], e["state"]) == (id, "accepted"))

    def why(id):
        return peer.wait("execution", lambda e: (e["order_id"], e["state"]) == (id, "cancelled"))["reason"]

    agent, http_port = start_agent(b.fig4()), free_port()
    gateway = start_gateway("--broker", broker.url, "--state", tmp_path / "gateway", "--http-port", http_port)
    assert peer.wait("book")["bids"] == [[60, 4]]
    peer.wait("status")
    peer.send_raw("order", b"{")
    rest("a")
    metrics = metrics_at(http_port)
    assert 'headrace_gateway_incidents_total{kind="unreadable"} 1.0' in metrics
    watched = set(re.findall(r"headrace_gateway_\w+", (ROOT / "deploy/prometheus/rules/gateway.yml").read_text()))
    assert [name for name in watched if not re.search(rf"(?m)^{name}\b", metrics)] == []
    agent.kill()
    assert why("a") == "the agent is offline"

    peer.client.publish("headrace/case/status", encode_status(), qos=1, retain=True).wait_for_publish(10)
    rest("b")
    broker.stop()
    until(lambda: not ours(standin), "the withdrawal")
    broker.start()
    until(lambda: len(gateway.logs("connected")) == 2 and peer.subscribed, "the broker's clients")

    rest("c")
    gateway.process.terminate()
    assert gateway.process.wait(30) == 0
    assert why("c") == "the gateway stopped"
    assert peer.all("book")[-1]["state"] == "suspended"
    assert [placed.by_hand for placed in standin.trading.account.active()] == [True]


def encode_status():
    return json.dumps({"type": "status", "time": utc(time.time()).isoformat(), "mode": "trading"})


def test_a_recording_has_the_books_and_no_trading_connection(standin, start_gateway, tmp_path):
    file = tmp_path / "books.jsonl"
    gateway = start_gateway("--record", file)
    until(lambda: file.exists() and file.read_text(), "a book")
    assert [peer.service for peer in standin.streams.clients] == ["market-data"]
    gateway.process.terminate()
    assert gateway.process.wait(30) == 0
    books = read_messages(file, b.portfolio_of(b.fig4()))
    assert [(book.state, book.bids) for book in books] == [("open", ((60, 4),)), ("suspended", ())]


def test_a_wrong_password_is_tried_once_and_ends_the_command(broker, standin, start_gateway, tmp_path):
    tries = []
    standin.auth.grant = lambda authorization, form: tries.append(form["password"])
    gateway = start_gateway("--broker", broker.url, "--state", tmp_path / "state", HEADRACE_NORDPOOL_PASSWORD="hunter2")
    assert (gateway.process.wait(60), tries) == (2, ["hunter2"])
    log = gateway.log_file.read_text()
    assert "refused the login" in log.splitlines()[-1]
    assert "hunter2" not in log
    assert "Traceback" not in log


def test_a_day_with_every_fault_and_a_kill_ends_on_the_exchanges_position(
    mosquitto, broker, peer, start_agent, start_gateway, port, tmp_path
):
    """The day does not wait for the agent, so on a busy machine orders expire before they can trade.

    Every day must end on the right position. One that traded too little to meet each fault is played again, slower.
    """

    def play(seconds):
        gateway_flags = ["--broker", broker.url, "--state", tmp_path / f"gateway-{seconds}", "--clock", "messages"]
        agent = start_agent(b.fig4(), "--clock", "messages", state=f"state-{seconds}")
        first = start_gateway(*gateway_flags)
        flags = ["--broker", broker.url, "--port", str(port), "--day", "2026-10-25", "--seconds", str(seconds)]
        command = [*HEADRACE, "gateway", "standin", tmp_path / "case.yaml", *flags, "--fault", "all", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as standin:
            try:
                until(lambda: first.logs("trade_cancelled") or len(peer.all("clock")) > 40, "some trading", 200)
                sent = len(peer.all("order"))
                until(lambda: len(peer.all("order")) > sent or len(peer.all("clock")) > 50, "an order in flight")
                first.kill()
                second = start_gateway(*gateway_flags)
                result = json.loads(standin.communicate(timeout=200)[0])
            finally:
                standin.kill()
        # What the agent has not taken in by its stop stays with the broker, and is not in this journal.
        peer.send(b.message("control", action="halt", reason="the day is over"))
        peer.wait("status", lambda status: status.get("reason") == "the day is over")
        agent.process.terminate()
        assert agent.process.wait(60) == 0
        second.kill()

        with closing(JournaledAgent(tmp_path / f"state-{seconds}", b.fig4())) as restarted:
            positions = restarted.journaled.engine.state.positions
        agents = {iso(period): sum(p.filled_kw for p in groups.values()) / 1000 for period, groups in positions.items()}
        assert {start: mw for start, mw in agents.items() if mw} == result["position_mw"]
        assert (standin.returncode, result["failures"], result["requests_over_the_limit"]) == (0, [], 0)
        assert agent.logs("dropped a message") == []
        assert {"unknown_fill", "dropped", "unknown_field"}.isdisjoint(alarm["kind"] for alarm in peer.all("alarm"))

        quoted = {order["id"] for order in peer.all("order") if order["kind"] == "limit"}
        fates = {execution["state"] for execution in peer.all("execution") if execution["order_id"] in quoted}
        met = {
            "a position": result["position_mw"],
            "ioc orders and expired quotes": result["orders"] > result["quotes"] >= result["quotes_expired"] > 0,
            "every fault": result["faults"].keys() == {"gaps", "drops", "tokens", "cancelled-trades"},
            "a token's refresh": result["token_refreshes"],
            "each fate of a quote": {"fill", "expired", "cancelled"} <= fates,
            "the second gateway": second.logs("ready"),
        }
        return [what for what, is_met in met.items() if not is_met]

    for seconds in (17, 50, 120):
        peer.heard.clear()
        if not (unmet := play(seconds)):
            break
        print(f"a day of {seconds} s did not meet: {unmet}")
    assert unmet == []
