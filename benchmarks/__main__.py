"""Prints one table. Both sides of each ratio are measured in this run."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from headrace.cli.process import prepare

prepare()

from benchmarks import engine, floor, footprint, live, milp, pypsa_peer  # noqa: E402
from headrace.report.terminal import print_table, progress_bar, table  # noqa: E402

SIZES = (2, 10, 30)
Row = tuple[str, ...]


def ms(seconds: float) -> str:
    return f"{1000 * seconds:.1f} ms"


def by_size(peers: str | None) -> Iterator[Row]:
    warm = [engine.latency(units) for units in SIZES]
    yield "Engine, p99", *(ms(w["p99"]) for w in warm), "5, 20, 50 ms"
    yield "Engine, median", *(ms(w["median"]) for w in warm), ""
    yield "Floor: the bare warm LP", *(ms(floor.warm_lp(units)) for units in SIZES), ""
    yield "Slowest answer on a roll or a new day", *(ms(engine.slowest_roll(u)) for u in SIZES), "50, 200, 500 ms"
    cold = [milp.cold(units, peers) for units in SIZES]
    yield "MILP from cold", *(f"{'> ' * (not c.ours.reached)}{c.ours.seconds:.2f} s" for c in cold), "0.5, 2, 10 s"
    if peers:
        whole = [(c.ours, c.highs, "> " * (not c.highs.reached)) for c in cold if c.highs]
        yield "The same MILP in HiGHS", *(f"{more}{highs.seconds:.2f} s" for _, highs, more in whole), ""
        yield (
            "  against ours",
            *(f"{more}{highs.seconds / ours.seconds:.1f}×" for ours, highs, more in whole),
            "1, 5, 5×",
        )
        rebuilt = [pypsa_peer.seconds(units, peers) for units in SIZES]
        yield "PyPSA, rebuilt and solved", *(f"{'> ' * (not r.finished)}{r.seconds:.1f} s" for r in rebuilt), ""
        yield "  its plan's cost over our LP bound", *(f"{r.over_bound_eur:,.0f} €" for r in rebuilt), ""
        yield (
            "  against the engine's median",
            *(f"{r.seconds / w['median']:,.0f}×" for r, w in zip(rebuilt, warm, strict=True)),
            "100×",
        )


def through_the_broker() -> Iterator[Row]:
    inside, heard = [engine.order_latency(u, 40) for u in SIZES], [live.book_to_order(u, 60) for u in SIZES]
    yield "Book to order in the engine, median", *map(ms, inside), ""
    yield "  through Mosquitto and the journal", *(ms(h["median"]) for h in heard), "engine + 5 ms"
    yield "Floor: two hops through the broker", *(ms(h["broker"]) for h in heard), ""
    yield "Memory of `headrace run`", *(f"{h['memory_mb']:.0f} MB" for h in heard), "400 MB"
    flood = live.flood()
    yield f"Behind after 10 s at {flood['rate']:,.0f} books a second", "", ms(flood["behind"]), "", "keeps up"
    yield "A backlog of 15,000 clears in", "", f"{flood['cleared']:.1f} s", "", "3 s"
    yield "  orders on replaced books", "", f"{flood['baited']:.0f}", "", "0"


def over_time(recorded: Path | None) -> Iterator[Row]:
    sizes, restart = footprint.apart(footprint.days, 30, 7)
    yield "Memory on days 2, 4 and 7", "", "", f"{sizes[1]:.0f}, {sizes[3]:.0f}, {sizes[6]:.0f} MB", "flat"
    yield "Restart after that week", "", "", f"{restart:.1f} s", ""
    yield "Restart after a month", f"{footprint.apart(footprint.days, 2, 30)[1]:.1f} s", "", "", "5 s"
    base, longer, larger = (footprint.apart(footprint.growth, *size) for size in ((4, 96), (4, 960), (40, 96)))
    for name, grown in (("periods", longer), ("units", larger)):
        yield (
            f"Ten times the {name}: memory, median",
            f"{grown[0] / base[0]:.1f}×, {grown[1] / base[1]:.1f}×",
            "",
            "",
            "about 10×",
        )
    yield "`headrace --help`", f"{footprint.command_seconds('--help', repeat=5):.2f} s", "", "", "0.3 s"
    if recorded:
        files, month = (
            (recorded / "portfolio.yaml", recorded / "dk1-2024.csv"),
            ("--from", "2024-10-01", "--to", "2024-10-31"),
        )
        yield (
            "A recorded month, five policies",
            f"{footprint.command_seconds('backtest', *files, *month):.0f} s",
            "",
            "",
            "180 s",
        )


def main(
    peers: Annotated[str | None, typer.Option(help="A Python that has PyPSA and highspy.")] = None,
    recorded: Annotated[Path | None, typer.Option(help="A folder with portfolio.yaml and dk1-2024.csv.")] = None,
) -> None:
    shown = table(["", *(f"{units} units" for units in SIZES), "target"])
    try:
        with progress_bar() as bar:
            task = bar.add_task("", total=None)
            for rows in (by_size(peers), through_the_broker(), over_time(recorded)):
                for row in rows:
                    shown.add_row(*row)
                    bar.update(task, description=row[0])
    finally:
        print_table(shown)


if __name__ == "__main__":
    typer.run(main)
