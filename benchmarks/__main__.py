"""Prints the intraday tables of docs/performance.md. Both sides of each ratio are measured in this run."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated

import typer

from headrace.cli.process import prepare

prepare()

from benchmarks import engine, footprint, live, milp, pypsa_peer, warm_lp  # noqa: E402
from benchmarks.output import Row, print_rows  # noqa: E402

SIZES = (2, 10, 30)


def ms(seconds: float) -> str:
    return f"{1000 * seconds:.1f} ms"


def at_least(text: str, is_exact: bool) -> str:
    """Marks a figure whose run met its time limit."""
    return text if is_exact else f"> {text}"


def latency(updates: Sequence[engine.Latency], orders: Sequence[live.BookToOrder]) -> Iterator[Row]:
    yield "Any update in the engine, median", *(ms(update.median_seconds) for update in updates)
    yield "Any update in the engine, p99", *(ms(update.p99_seconds) for update in updates)
    yield "The warm LP solve alone, as a lower bound", *(ms(warm_lp.median_seconds(units)) for units in SIZES)
    yield "Slowest update when a new period or day begins", *(ms(engine.slowest_roll(units)) for units in SIZES)
    yield "Book to order in the engine, median", *(ms(engine.order_latency(units, count=40)) for units in SIZES)
    yield "Book to order through Mosquitto and the journal, median", *(ms(order.median_seconds) for order in orders)
    yield "Two hops through the broker alone, as a lower bound", *(ms(order.broker_seconds) for order in orders)


def comparison(updates: Sequence[engine.Latency], peers: str | None) -> Iterator[Row]:
    if peers:
        rebuilt = [pypsa_peer.seconds(units, peers) for units in SIZES]
        yield "PyPSA builds and solves the model", *(at_least(f"{r.seconds:.1f} s", r.finished) for r in rebuilt)
        ratios = (pypsa.seconds / ours.median_seconds for pypsa, ours in zip(rebuilt, updates, strict=True))
        yield "PyPSA's time ÷ the engine's median", *(f"{ratio:,.0f}×" for ratio in ratios)
        yield "Cost of PyPSA's plan above Headrace's LP bound", *(f"{r.over_bound_eur:,.0f} €" for r in rebuilt)
    cold = [milp.cold(units, peers) for units in SIZES]
    ours = (at_least(f"{run.ours.seconds:.2f} s", run.ours.reached) for run in cold)
    yield "Headrace solves the MILP from a cold start", *ours
    if pairs := [(run.ours, run.highs) for run in cold if run.highs]:
        yield "HiGHS solves the same MILP", *(at_least(f"{highs.seconds:.2f} s", highs.reached) for _, highs in pairs)
        factors = (at_least(f"{highs.seconds / own.seconds:.1f}×", highs.reached) for own, highs in pairs)
        yield "HiGHS's time ÷ Headrace's time", *factors


def throughput(orders: Sequence[live.BookToOrder], recorded: Path | None) -> Iterator[Row]:
    flood = live.flood()
    yield f"Delay after 10 s at {flood.books_a_second:,.0f} books a second, with 10 units", ms(flood.delay_seconds)
    cleared = f"{flood.backlog_seconds:.1f} s, with {flood.superseded_orders or 'no'} orders on superseded books"
    yield "Time to clear a backlog of 15,000 messages, with 10 units", cleared
    yield "Memory of `headrace run` with 2, 10 and 30 units", megabytes(order.memory_mb for order in orders)
    week = footprint.in_new_process(footprint.days, units=30, count=7)
    yield "Memory on days 2, 4 and 7, with 30 units", megabytes(week.daily_mb[day - 1] for day in (2, 4, 7))
    month = footprint.in_new_process(footprint.days, units=2, count=30)
    restarts = f"{month.restart_seconds:.1f} s and {week.restart_seconds:.1f} s"
    yield "Restart after a month with 2 units, or after a week with 30 units", restarts
    base = footprint.in_new_process(footprint.growth, units=4, periods=96)
    for label, units, periods in (("periods, with 4 units", 4, 960), ("units, from 4 to 40", 40, 96)):
        grown = footprint.in_new_process(footprint.growth, units=units, periods=periods)
        memory, time = grown.memory_mb / base.memory_mb, grown.median_seconds / base.median_seconds
        yield f"Ten times the {label}", f"{memory:.1f}× the engine's memory, and {time:.1f}× its median time"
    if recorded:
        files = recorded / "portfolio.yaml", recorded / "dk1-2024.csv"
        seconds = footprint.command_seconds("backtest", *files, "--from", "2024-10-01", "--to", "2024-10-31")
        yield "Backtest of a recorded month, on one core", f"{seconds:.0f} s"
    yield "`headrace --help`", f"{footprint.command_seconds('--help', repeat=5):.2f} s"


def megabytes(sizes_mb: Iterable[float]) -> str:
    return ", ".join(f"{mb:.0f}" for mb in sizes_mb) + " MB"


def main(
    peers: Annotated[str | None, typer.Option(help="A Python that has PyPSA and highspy.")] = None,
    recorded: Annotated[Path | None, typer.Option(help="A folder with portfolio.yaml and dk1-2024.csv.")] = None,
) -> None:
    by_size = ["", *(f"{units} units" for units in SIZES)]
    updates = [engine.latency(units) for units in SIZES]
    orders = [live.book_to_order(units, count=60) for units in SIZES]
    print_rows(by_size, latency(updates, orders))
    print_rows(by_size, comparison(updates, peers))
    print_rows(["measurement", "result"], throughput(orders, recorded))


if __name__ == "__main__":
    typer.run(main)
