"""Do open consoles slow trading? `python -m benchmarks.console`

One agent answers profitable books while consoles come and go in turns, so that all cases meet the same noise.
"""

import asyncio
import multiprocessing
import socket
from contextlib import ExitStack
from multiprocessing.synchronize import Event
from statistics import median, quantiles

import aiohttp

from benchmarks.live import answers, metric, running
from headrace.report.terminal import print_table, table

CASES = {"No console": (0, 0), "1 console": (1, 0), "20 working and 50 stalled consoles": (20, 50)}
ROUNDS = 4
BOOKS_A_TURN = 16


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


def measure(units: int) -> dict[str, tuple[list[float], float]]:
    """For each case: the seconds from book to order, and the agent's memory in MB."""
    seconds: dict[str, list[float]] = {case: [] for case in CASES}
    memory_mb, spawn = {}, multiprocessing.get_context("forkserver")
    spawn.set_forkserver_preload(["aiohttp", "benchmarks.live"])
    with running(units) as client:
        for turn in range(ROUNDS * len(CASES)):
            case, ready = list(CASES)[turn % len(CASES)], spawn.Event()
            consoles = spawn.Process(target=_watch, args=(client.http_port, *CASES[case], ready))
            consoles.start()
            try:
                ready.wait(60)
                # A round keeps to the same periods, in some of which no order follows.
                seconds[case] += answers(client, turn // len(CASES) * BOOKS_A_TURN, BOOKS_A_TURN)
                memory_mb[case] = metric(client.http_port, "process_resident_memory_bytes") / 1e6
                assert consoles.is_alive(), "a console failed"
            finally:
                consoles.terminate()
                consoles.join()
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
