"""`headrace run` as a process, through Mosquitto on loopback, with its journal, MILP and ladders at work."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from socket import IPPROTO_TCP, TCP_NODELAY, socket
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any, cast

import paho.mqtt.client as mqtt
import yaml
from paho.mqtt.enums import CallbackAPIVersion
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.desk import STEP, Desk, portfolio_fields
from headrace.agent.domain.commands import COMMAND_TYPES, NewOrder
from headrace.agent.domain.messages import Book, Envelope, Forecast
from headrace.agent.domain.periods import utc
from headrace.agent.domain.wire import encode
from headrace.agent.live.mqtt.broker import free_port
from tests.support.processes import Broker, get, until

LAST_ANSWER_SECONDS = 0.5


class Rig:
    """Plays the feeds and the venue."""

    def __init__(self, units: int, port: int, http_port: int) -> None:
        self.desk = Desk(units, first=int(time.time()) // STEP * STEP + 3 * 3600)
        self.heard: list[tuple[float, dict[str, Any]]] = []
        self.pid, self.http_port = 0, http_port
        self.client = mqtt.Client(CallbackAPIVersion.VERSION2)
        self.client.on_message = lambda _client, _data, message: self._hear(message.payload)
        self.client.max_inflight_messages_set(1000)
        self.client.connect("127.0.0.1", port)
        cast(socket, self.client.socket()).setsockopt(IPPROTO_TCP, TCP_NODELAY, 1)
        self.client.subscribe(
            [(f"headrace/bench/{name}", 1) for name in ("order", "cancel", "decision", "status", "clock")]
        )
        self.client.loop_start()

    def _hear(self, payload: bytes | bytearray) -> None:
        at, fields = time.perf_counter(), json.loads(payload)
        self.heard.append((at, fields))
        if fields["type"] in ("order", "cancel"):
            command = COMMAND_TYPES[fields["type"]].model_validate(fields)
            self.send(report.model_copy(update={"time": utc(time.time())}) for report in self.desk.reports([command]))

    def send(self, messages: Iterable[Envelope]) -> None:
        for message in messages:
            self.client.publish(f"headrace/bench/{message.type}", encode(message), qos=1)

    def present(self) -> Desk:
        self.desk.now = time.time()
        return self.desk

    def wait(self, matches: Callable[[dict[str, Any]], bool], since: int, patience: float = 60) -> float:
        return float(until(lambda: next((at for at, m in self.heard[since:] if matches(m)), 0), "an answer", patience))

    def marker(self) -> tuple[Forecast, Callable[[dict[str, Any]], bool]]:
        """A forecast, and the test for the decision that answers it."""
        now, period = utc(time.time()), self.desk.first
        forecast = Forecast(time=now, kind="spot", start=utc(period), values=(self.desk.spot[period],))
        return forecast, lambda m: m["type"] == "decision" and m["as_of"][:26] >= f"{now:%Y-%m-%dT%H:%M:%S.%f}"


def metric(port: int, name: str) -> float:
    families = text_string_to_metric_families(get(f"http://127.0.0.1:{port}/metrics"))
    return sum(sample.value for family in families for sample in family.samples if sample.name == name)


@contextmanager
def running(units: int) -> Iterator[Rig]:
    with TemporaryDirectory() as name:
        folder, http_port = Path(name), free_port()
        broker = Broker(folder, free_port())
        broker.start()
        (folder / "bench.yaml").write_text(yaml.safe_dump(portfolio_fields(units), sort_keys=False))
        rig = Rig(units, broker.port, http_port)
        flags = ["--broker", broker.url, "--state", str(folder / "state"), "--http-port", str(http_port)]
        with (folder / "log").open("w") as log:
            agent = subprocess.Popen(
                [sys.executable, "-m", "headrace", "run", folder / "bench.yaml", *flags], stderr=log
            )
        rig.pid = agent.pid
        try:
            rig.wait(lambda m: m["type"] == "status", 0)
            rig.send(rig.present().day())
            rig.wait(lambda m: m["type"] == "order", 0)
            time.sleep(3)
            yield rig
        finally:
            agent.terminate()
            agent.wait()
            rig.client.loop_stop()
            broker.stop()


def answers(rig: Rig, first: int, count: int) -> list[float]:
    """Seconds from publishing a book to hearing its order. Where no unit runs, no order follows.

    Other updates come in between, so the MILP and the ladders keep running. Uneven pauses keep the books out of step
    with the console's views. Orders are matched at the end, so that a slow answer counts like any other.
    """
    sent, since = [], len(rig.heard)
    for n in range(first, first + count):
        rig.send(m.model_copy(update={"time": utc(time.time())}) for m in rig.present().updates(1))
        time.sleep(0.08 + 0.04 * rig.desk.rng.random())
        sent.append((rig.present().tempting(n), time.perf_counter()))
        rig.send([sent[-1][0]])
        time.sleep(0.15)
    time.sleep(LAST_ANSWER_SECONDS)
    orders = [(at, NewOrder.model_validate(m)) for at, m in rig.heard[since:] if m.get("kind") == "ioc"]
    seconds = []
    for book, began in sent:
        price = (book.bids + book.asks)[0][0]
        taken = [at for at, o in orders if at > began and o.start == book.start and abs(o.price - price) < 0.02]
        seconds += [at - began for at in taken[:1]]
    return seconds


def book_to_order(units: int, count: int = 100) -> dict[str, float]:
    """The median of `answers`, and the bare broker's round trip of two hops."""
    hops = []
    with running(units) as rig:
        seconds = answers(rig, 0, count)
        for _ in range(50):
            since, began = len(rig.heard), time.perf_counter()
            rig.client.publish(
                "headrace/bench/clock", json.dumps({"type": "clock", "time": "2026-01-01T00:00Z"}), qos=1
            )
            hops.append(2 * (rig.wait(lambda m: m["type"] == "clock", since) - began))
        memory_mb = metric(rig.http_port, "process_resident_memory_bytes") / 1e6
    return {"median": median(seconds), "broker": median(hops), "memory_mb": memory_mb}


def flood(units: int = 10, rate: int = 1000, seconds: int = 10, backlog: int = 15_000) -> dict[str, float]:
    """How far behind the agent is after a steady flood, and how long a backlog takes whose early books are bait."""
    with running(units) as rig:
        desk, periods = rig.desk, rig.desk.open_periods()
        books, began = [desk.book(periods[n % len(periods)]) for n in range(rate * seconds)], time.perf_counter()
        for n, book in enumerate(books):
            time.sleep(max(began + n / rate - time.perf_counter(), 0))
            rig.send([book.model_copy(update={"time": utc(time.time())})])
        (marker, answered), since, ended = rig.marker(), len(rig.heard), time.perf_counter()
        rig.send([marker])
        behind = rig.wait(answered, since) - ended
        time.sleep(3)

        first, books = time.time() - 1.5, []
        for n in range(backlog):
            desk.now, period = first + n * 1e-4, periods[n % len(periods)]
            bait = Book(time=utc(desk.now), start=utc(period), bids=((400.0, 5.0),), asks=())
            books.append(bait if n < backlog - len(periods) else desk.book(period))
        # The agent stands still while the broker takes the backlog.
        os.kill(rig.pid, signal.SIGSTOP)
        try:
            rig.send(books)
            marker, answered = rig.marker()
            rig.client.publish("headrace/bench/forecast", encode(marker), qos=1).wait_for_publish(30)
            since, cleared_from = len(rig.heard), time.perf_counter()
        finally:
            os.kill(rig.pid, signal.SIGCONT)
        cleared = rig.wait(answered, since) - cleared_from
        baited = sum(m["type"] == "order" and m["price"] == 400 for _, m in rig.heard[since:])
        shed = metric(rig.http_port, "headrace_messages_shed_total")
    return {
        "rate": len(range(rate * seconds)) / (ended - began),
        "behind": behind,
        "cleared": cleared,
        "baited": baited,
        "shed": shed,
    }
