"""`python -m tests.soak` plays every day, and then some with each guard switched off."""

from concurrent.futures import ProcessPoolExecutor
from typing import Annotated

import typer

from headrace.report.terminal import out
from tests.soak.days import DAYS
from tests.soak.guards import GUARDS, play_without
from tests.soak.playing import play
from tests.soak.tables import print_day, print_days
from tests.soak.verdict import failures, loses_money


def soak(
    numbers: Annotated[
        list[int] | None, typer.Argument(min=1, max=len(DAYS), help="Only these days. A single one is shown in full.")
    ] = None,
    without: Annotated[str | None, typer.Option(metavar="GUARD", help="Switch this guard off.")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="By default one for each core.")] = None,
):
    if without and without not in GUARDS:
        raise typer.BadParameter(f"choose from {list(GUARDS)}", param_hint="--without")
    with ProcessPoolExecutor(workers) as pool:
        chosen = numbers or (GUARDS[without].days if without else DAYS)
        jobs = {n: pool.submit(play_without, without, n) if without else pool.submit(play, DAYS[n]) for n in chosen}
        days = {number: job.result() for number, job in jobs.items()}
        if len(days) == 1:
            print_day(*days.values())
        print_days(days)
        failed = [number for number, played in days.items() if failures(played)]
        summary = f"{len(failed)} of {len(days)} days failed"
        out.print(f"\n{summary}: {failed}." if failed else f"\n{summary}.")
        unproven = [] if numbers or without else _unproven_guards(pool)
    for line in unproven:
        out.print(line)
    raise typer.Exit(1 if failed or unproven else 0)


def _unproven_guards(pool):
    cases = [(name, number) for name, guard in GUARDS.items() for number in guard.days]
    jobs = {f"{number} without {name}": pool.submit(play_without, name, number) for name, number in cases}
    days = {label: job.result() for label, job in jobs.items()}
    out.print("\nWith a guard switched off, each of these must do worse than halted:\n")
    print_days(days)
    return [f"Day {label} should have lost money, and did not." for label, day in days.items() if not loses_money(day)]


if __name__ == "__main__":
    typer.run(soak)
