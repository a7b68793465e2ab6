"""`headrace gateway nordpool` as a process, between the mock exchange and Mosquitto on loopback.

Every order and every delta is in a contract that the gateway publishes, which on the real feed most are not.
"""

import asyncio
import json
import os
import random
import subprocess
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.live import metric
from benchmarks.output import print_rows
from headrace.agent.domain.messages import Book
from headrace.agent.domain.periods import iso, utc
from headrace.agent.files.portfolio import read_portfolio
from headrace.agent.live.mqtt.broker import free_port
from headrace.simulator.mock_nordpool.client import Row
from headrace.simulator.mock_nordpool.mock import MockNordPool
from headrace.simulator.mock_nordpool.server import environment, served
from headrace.simulator.mock_nordpool.streams import BOOKS
from tests.support.processes import HEADRACE, Broker, Peer

PERIODS, LEVELS = 144, 28
"""A day and a half of quarter-hours, whose snapshot comes to 1.5 MB."""
RATE, SECONDS, BACKLOG = 1500, 20, 15_000
PORTFOLIO = """
{name: case, zone: NO2, timezone: Europe/Oslo, market: {period_minutes: 15, gate_closure_minutes: 60},
 wind_farms: {ridge: {capacity_mw: 100}}}
"""


class Figures(NamedTuple):
    snapshot_mb: float
    snapshot_seconds: float
    rate: float
    delta_bytes: float
    median_seconds: float
    p99_seconds: float
    cpu_share: float
    backlog_seconds: float
    memory_mb: float


class Feed:
    """Each delta replaces an order on either side, and writes its own number into the best bid's volume."""

    def __init__(self, mock: MockNordPool) -> None:
        self.mock, self._random, self._count = mock, random.Random(0), 1
        first = int(time.time()) // 900 * 900 + 3 * 3600
        self.books: dict[int, Book] = {}
        for period in range(first, first + 900 * PERIODS, 900):
            bids, asks = (tuple((60 + sign * n, 0.001) for n in range(1, LEVELS + 1)) for sign in (-1, 1))
            self.books[period] = Book(time=utc(time.time()), start=utc(period), bids=bids, asks=asks)
        mock.trading.take(self.books.values())

    def delta(self) -> tuple[str, int, list[Row]]:
        self._count += 1
        period = self._random.choice(list(self.books))
        old, n, cents = self.books[period], self._random.randrange(1, LEVELS), self._random.randrange(100) / 100
        bids, asks = list(old.bids), list(old.asks)
        bids[0], bids[n], asks[n] = (
            (59, self._count / 1000),
            (round(59 - n - cents, 2), 5),
            (round(61 + n + cents, 2), 5),
        )
        self.books[period] = new = old.model_copy(update={"bids": tuple(bids), "asks": tuple(asks)})
        return iso(period), self._count, self.mock.trading.market_data.show_others(new, time.time())


class Listener:
    def __init__(self, peer: Peer, feed: Feed) -> None:
        self._peer, self._feed = peer, feed

    async def books(self) -> list[tuple[float, Row]]:
        """Those heard since the last call, once each period's last is the exchange's, level for level."""
        wanted = {iso(p): [list(level) for level in (*b.bids, *b.asks)] for p, b in self._feed.books.items()}
        heard: list[tuple[float, Row]] = []
        shown: dict[str, list[list[float]]] = {}
        async with asyncio.timeout(120):
            while shown != wanted:
                await asyncio.sleep(1)
                while self._peer.heard:
                    message = self._peer.heard.pop(0)
                    heard.append((message.timestamp, book := json.loads(message.payload)))
                    shown[book["start"]] = book["bids"] + book["asks"]
        return heard


async def play(feed: Feed, listener: Listener, count: int, rate: float) -> tuple[list[float], float, float]:
    """Seconds from when each delta was due until a book with it was heard, the rate reached, and a delta's size."""
    deltas, due = [feed.delta() for _ in range(count)], defaultdict[str, deque[tuple[int, float]]](deque)
    began = time.monotonic()
    for n, (start, number, rows) in enumerate(deltas):
        await asyncio.sleep(began + n / rate - time.monotonic())
        due[start].append((number, began + n / rate))
        feed.mock.streams.publish(BOOKS, rows)
    reached, delays = count / (time.monotonic() - began), []
    for at, book in await listener.books():
        waiting = due[book["start"]]
        while waiting and waiting[0][0] <= round(1000 * book["bids"][0][1]):
            delays.append(at - waiting.popleft()[1])
    assert len(delays) == count
    return delays, reached, float(np.mean([_size(rows) for *_, rows in deltas]))


def _size(rows: list[Row]) -> int:
    return len(json.dumps(rows, separators=(",", ":")))


@contextmanager
def running(file: Path, port: int, http_port: int) -> Iterator[Peer]:
    with ExitStack() as stack:
        broker = Broker(file.parent, free_port())
        broker.start()
        stack.callback(broker.stop)
        stack.callback((peer := Peer(broker.port)).close)
        flags = ["--broker", broker.url, "--state", str(file.parent / "state"), "--http-port", str(http_port)]
        command = [*HEADRACE, "gateway", "nordpool", str(file), *flags]
        gateway = subprocess.Popen(command, env=os.environ | environment(port), stderr=subprocess.DEVNULL)
        stack.enter_context(gateway)
        stack.callback(gateway.kill)
        yield peer


async def _measure(file: Path) -> Figures:
    feed = Feed(mock := MockNordPool(read_portfolio(file), lambda command: [], time.time, time.monotonic))
    port, http_port, snapshot_mb = free_port(), free_port(), _size(mock.trading.snapshot(BOOKS)) / 1e6
    async with served(mock, port):
        with running(file, port, http_port) as peer:
            listener = Listener(peer, feed)
            # A book bears the time at which the exchange sent what it shows.
            at, book = (await listener.books())[PERIODS - 1]
            snapshot = at + time.time() - time.monotonic() - Book.model_validate(book).time.timestamp()
            cpu = metric(http_port, "process_cpu_seconds_total")
            delays, rate, size = await play(feed, listener, RATE * SECONDS, RATE)
            cpu = (metric(http_port, "process_cpu_seconds_total") - cpu) / SECONDS
            backlog = max((await play(feed, listener, BACKLOG, np.inf))[0])
            memory_mb = metric(http_port, "process_resident_memory_bytes") / 1e6
    median, p99 = np.percentile(delays, [50, 99])
    return Figures(
        snapshot_mb=snapshot_mb,
        snapshot_seconds=snapshot,
        rate=rate,
        delta_bytes=size,
        median_seconds=median,
        p99_seconds=p99,
        cpu_share=cpu,
        backlog_seconds=backlog,
        memory_mb=memory_mb,
    )


def measure() -> Figures:
    with TemporaryDirectory() as folder:
        (file := Path(folder) / "case.yaml").write_text(PORTFOLIO)
        return asyncio.run(_measure(file))


def rows() -> Iterator[tuple[str, str]]:
    figures = measure()
    yield (
        f"Time from a {figures.snapshot_mb:.2f} MB snapshot until a subscriber has its last book",
        f"{figures.snapshot_seconds:.2f} s",
    )
    yield (
        "Time from a book update until a subscriber has a book that includes it, "
        f"at {figures.rate:,.0f} updates a second for {SECONDS} s ({figures.delta_bytes:.0f} bytes each)",
        f"Median {figures.median_seconds:.2f} s, 99th percentile {figures.p99_seconds:.2f} s",
    )
    yield "Processor use at that rate", f"{figures.cpu_share:.0%} of one core"
    yield f"Time to clear a backlog of {BACKLOG:,} updates", f"{figures.backlog_seconds:.1f} s"
    yield "Memory", f"{figures.memory_mb:.0f} MB"


if __name__ == "__main__":
    print_rows(["measurement", "result"], rows())
