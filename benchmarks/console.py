"""Do open consoles slow trading? `python -m benchmarks.console`

One agent answers tempting books while consoles come and go in turns, so that all cases meet the same noise.
"""

import asyncio
import multiprocessing
import socket
import time
from contextlib import ExitStack
from multiprocessing.synchronize import Event
from statistics import median, quantiles

import aiohttp

from agent.domain.commands import Order
from agent.domain.periods import utc
from benchmarks.live import Rig, metric, running
from headrace.cli.output import print_table, table

CASES = {"No console": (0, 0), "1 console": (1, 0), "20 consoles and 50 stalled": (20, 50)}
ROUNDS = 4
BOOKS_A_TURN = 16
LAST_ANSWER_SECONDS = 0.5


def _watch(port: int, consoles: int, stalled: int, ready: Event) -> None:
    """A console asks as the page does. A stalled one has asked for a hundred views, and reads none."""

    async def follow(session: aiohttp.ClientSession) -> None:
        frame = ""
        while True:
            async with session.get(f"http://127.0.0.1:{port}/api/view?after={frame}") as response:
                response.raise_for_status()
                await response.read()
                frame = response.headers["X-Frame"]

    async def main() -> None:
        async with aiohttp.ClientSession() as session:
            await asyncio.gather(asyncio.Event().wait(), *(follow(session) for _ in range(consoles)))

    with ExitStack() as stack:
        for _ in range(stalled):
            stuck = stack.enter_context(socket.socket())
            stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            stuck.connect(("127.0.0.1", port))
            stuck.sendall(b"GET /api/view HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n" * 100)
        ready.set()
        asyncio.run(main())


def _answers(rig: Rig, first: int) -> list[float]:
    """Seconds from publishing a book to hearing its order. Uneven pauses keep the books out of step with the views.

    Orders are matched at the end of the turn, so that a slow answer counts like any other.
    """
    sent, since = [], len(rig.heard)
    for n in range(first, first + BOOKS_A_TURN):
        rig.send(m.model_copy(update={"time": utc(time.time())}) for m in rig.present().updates(1))
        time.sleep(0.08 + 0.04 * rig.desk.rng.random())
        sent.append((rig.present().tempting(n), time.perf_counter()))
        rig.send([sent[-1][0]])
        time.sleep(0.15)
    time.sleep(LAST_ANSWER_SECONDS)
    orders = [(at, Order.model_validate(m)) for at, m in rig.heard[since:] if m.get("kind") == "ioc"]
    seconds = []
    for book, began in sent:
        price = (book.bids + book.asks)[0][0]
        taken = [at for at, o in orders if at > began and o.start == book.start and abs(o.price - price) < 0.02]
        seconds += [at - began for at in taken[:1]]
    return seconds


def measure(units: int) -> dict[str, tuple[list[float], float]]:
    """For each case: the seconds from book to order, and the agent's memory in MB."""
    seconds: dict[str, list[float]] = {case: [] for case in CASES}
    memory_mb, spawn = {}, multiprocessing.get_context("forkserver")
    spawn.set_forkserver_preload(["aiohttp", "benchmarks.live"])
    with running(units) as rig:
        for turn in range(ROUNDS * len(CASES)):
            case, ready = list(CASES)[turn % len(CASES)], spawn.Event()
            crowd = spawn.Process(target=_watch, args=(rig.http_port, *CASES[case], ready))
            crowd.start()
            try:
                ready.wait(60)
                # A round keeps to the same periods, in some of which no order follows.
                seconds[case] += _answers(rig, turn // len(CASES) * BOOKS_A_TURN)
                memory_mb[case] = metric(rig.http_port, "process_resident_memory_bytes") / 1e6
                assert crowd.is_alive(), "a console failed"
            finally:
                crowd.terminate()
                crowd.join()
    return {case: (seconds[case], memory_mb[case]) for case in CASES}


def main() -> None:
    shown = table(
        [
            "Book to order, through Mosquitto",
            "units",
            f"orders, of {ROUNDS * BOOKS_A_TURN} books",
            "median",
            "p90",
            "slowest",
            "memory",
        ]
    )
    for units in (10, 30):
        for case, (seconds, memory_mb) in measure(units).items():
            figures = (f"{1000 * s:.1f} ms" for s in (median(seconds), quantiles(seconds, n=10)[-1], max(seconds)))
            shown.add_row(case, str(units), str(len(seconds)), *figures, f"{memory_mb:.0f} MB")
    print_table(shown)


if __name__ == "__main__":
    main()
