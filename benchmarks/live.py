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
from typing import Any, NamedTuple, cast

import paho.mqtt.client as mqtt
import yaml
from paho.mqtt.enums import CallbackAPIVersion
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.desk import LEAD_SECONDS, STEP, Desk, portfolio_fields
from headrace.agent.domain.commands import COMMAND_TYPES, NewOrder
from headrace.agent.domain.messages import Book, Envelope, Forecast
from headrace.agent.domain.periods import utc
from headrace.agent.domain.wire import encode
from headrace.agent.live.mqtt.broker import free_port
from tests.support.processes import Broker, get, until

LAST_ANSWER_SECONDS = 0.5
SUPERSEDED_BID_EUR_MWH = 400.0
"""So high that the agent would trade on it."""


class BookToOrder(NamedTuple):
    median_seconds: float
    broker_seconds: float
    """The bare broker's round trip of two hops."""
    memory_mb: float


class Flood(NamedTuple):
    books_a_second: float
    delay_seconds: float
    backlog_seconds: float
    superseded_orders: int


class FeedsAndVenue:
    """The agent's counterpart on the broker."""

    def __init__(self, units: int, port: int, http_port: int) -> None:
        self.desk = Desk(units, first=int(time.time()) // STEP * STEP + LEAD_SECONDS)
        self.heard: list[tuple[float, dict[str, Any]]] = []
        self.pid, self.http_port = 0, http_port
        self.mqtt = mqtt.Client(CallbackAPIVersion.VERSION2)
        self.mqtt.on_message = lambda _client, _data, message: self._hear(message.payload)
        self.mqtt.max_inflight_messages_set(1000)
        self.mqtt.connect("127.0.0.1", port)
        cast(socket, self.mqtt.socket()).setsockopt(IPPROTO_TCP, TCP_NODELAY, 1)
        self.mqtt.subscribe(
            [(f"headrace/bench/{name}", 1) for name in ("order", "cancel", "decision", "status", "clock")]
        )
        self.mqtt.loop_start()

    def _hear(self, payload: bytes | bytearray) -> None:
        at, fields = time.perf_counter(), json.loads(payload)
        self.heard.append((at, fields))
        if fields["type"] in ("order", "cancel"):
            command = COMMAND_TYPES[fields["type"]].model_validate(fields)
            self.send(report.model_copy(update={"time": utc(time.time())}) for report in self.desk.reports([command]))

    def send(self, messages: Iterable[Envelope]) -> None:
        for message in messages:
            self.mqtt.publish(f"headrace/bench/{message.type}", encode(message), qos=1)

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
def running(units: int) -> Iterator[FeedsAndVenue]:
    with TemporaryDirectory() as name:
        folder, http_port = Path(name), free_port()
        broker = Broker(folder, free_port())
        broker.start()
        (folder / "bench.yaml").write_text(yaml.safe_dump(portfolio_fields(units), sort_keys=False))
        client = FeedsAndVenue(units, broker.port, http_port)
        flags = ["--broker", broker.url, "--state", str(folder / "state"), "--http-port", str(http_port)]
        with (folder / "log").open("w") as log:
            agent = subprocess.Popen(
                [sys.executable, "-m", "headrace", "run", folder / "bench.yaml", *flags], stderr=log
            )
        client.pid = agent.pid
        try:
            client.wait(lambda m: m["type"] == "status", 0)
            client.send(client.present().day())
            client.wait(lambda m: m["type"] == "order", 0)
            time.sleep(3)
            yield client
        finally:
            agent.terminate()
            agent.wait()
            client.mqtt.loop_stop()
            broker.stop()


def answers(client: FeedsAndVenue, first: int, count: int) -> list[float]:
    """Seconds from publishing a book to hearing its order. Where no unit runs, no order follows.

    Other updates come in between, so the MILP and the ladders keep running. Uneven pauses keep the books out of step
    with the console's views. Orders are matched at the end, so that a slow answer counts like any other.
    """
    sent, since = [], len(client.heard)
    for n in range(first, first + count):
        client.send(m.model_copy(update={"time": utc(time.time())}) for m in client.present().updates(1))
        time.sleep(0.08 + 0.04 * client.desk.rng.random())
        sent.append((client.present().profitable_book(n), time.perf_counter()))
        client.send([sent[-1][0]])
        time.sleep(0.15)
    time.sleep(LAST_ANSWER_SECONDS)
    orders = [(at, NewOrder.model_validate(m)) for at, m in client.heard[since:] if m.get("kind") == "ioc"]
    seconds = []
    for book, began in sent:
        price = (book.bids + book.asks)[0][0]
        taken = [at for at, o in orders if at > began and o.start == book.start and abs(o.price - price) < 0.02]
        seconds += [at - began for at in taken[:1]]
    return seconds


def book_to_order(units: int, count: int = 100) -> BookToOrder:
    hops = []
    with running(units) as client:
        seconds = answers(client, 0, count)
        for _ in range(50):
            since, began = len(client.heard), time.perf_counter()
            client.mqtt.publish(
                "headrace/bench/clock", json.dumps({"type": "clock", "time": "2026-01-01T00:00Z"}), qos=1
            )
            hops.append(2 * (client.wait(lambda m: m["type"] == "clock", since) - began))
        memory_mb = metric(client.http_port, "process_resident_memory_bytes") / 1e6
    return BookToOrder(median_seconds=median(seconds), broker_seconds=median(hops), memory_mb=memory_mb)


def flood(units: int = 10, rate: int = 1000, seconds: int = 10, backlog: int = 15_000) -> Flood:
    """How far behind the agent is after a steady flood, and how long it takes to clear a backlog of books."""
    with running(units) as client:
        desk, periods = client.desk, client.desk.open_periods()
        books, began = [desk.book(periods[n % len(periods)]) for n in range(rate * seconds)], time.perf_counter()
        for n, book in enumerate(books):
            time.sleep(max(began + n / rate - time.perf_counter(), 0))
            client.send([book.model_copy(update={"time": utc(time.time())})])
        (marker, answered), since, ended = client.marker(), len(client.heard), time.perf_counter()
        client.send([marker])
        behind = client.wait(answered, since) - ended
        time.sleep(3)

        first, books = time.time() - 1.5, []
        for n in range(backlog):
            desk.now, period = first + n * 1e-4, periods[n % len(periods)]
            superseded = Book(time=utc(desk.now), start=utc(period), bids=((SUPERSEDED_BID_EUR_MWH, 5.0),), asks=())
            books.append(superseded if n < backlog - len(periods) else desk.book(period))
        # The agent stands still while the broker takes the backlog.
        os.kill(client.pid, signal.SIGSTOP)
        try:
            client.send(books)
            marker, answered = client.marker()
            client.mqtt.publish("headrace/bench/forecast", encode(marker), qos=1).wait_for_publish(30)
            since, cleared_from = len(client.heard), time.perf_counter()
        finally:
            os.kill(client.pid, signal.SIGCONT)
        cleared = client.wait(answered, since) - cleared_from
        superseded_orders = sum(
            m["type"] == "order" and m["price"] == SUPERSEDED_BID_EUR_MWH for _, m in client.heard[since:]
        )
    return Flood(
        books_a_second=rate * seconds / (ended - began),
        delay_seconds=behind,
        backlog_seconds=cleared,
        superseded_orders=superseded_orders,
    )
