"""A week in hours on the 10-unit cascade: our decomposition, and the same MILP handed whole to SCIP.

python -m benchmarks.bid [PATIENCE]

PATIENCE multiplies the time limits, for a machine that is busy with other work.
"""

import multiprocessing
import resource
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from math import inf
from time import perf_counter, process_time

import numpy as np

from agent.domain.periods import HOUR, day_periods
from agent.domain.portfolio import Portfolio
from benchmarks.desk import portfolio_fields
from headrace.cli.output import print_table, table
from headrace.cli.process import prepare
from strategies.day_ahead.bidding import tender
from strategies.day_ahead.curves import Curve
from strategies.day_ahead.matrix import reduced_prices, volumes
from strategies.day_ahead.outset import outset_of
from strategies.day_ahead.pace import Pace
from strategies.day_ahead.river_copy import RiverCopy
from strategies.day_ahead.scenarios import Scenarios
from strategies.day_ahead.ties import Ties
from strategies.day_ahead.whole import WholeMilp
from strategies.day_ahead.worth import worth
from strategies.model.scip import Limits

COUNTS = (10, 50, 200)
OUR_SECONDS = {10: 60.0, 50: 60.0, 200: 150.0}
WHOLE_SECONDS = 60.0
"""For SCIP, building aside. It is stopped from outside when half as much again has passed."""
TEST_SCENARIOS = 30
Row = tuple[str, ...]
DAY = date(2026, 10, 8)


def cascade() -> Portfolio:
    return Portfolio.model_validate(portfolio_fields(10))


def week(portfolio: Portfolio, count: int, seed: int = 0) -> Scenarios:
    """From the bid day on. Prices wander around two daily peaks, and each scenario is wetter or drier throughout."""
    rng, hours = np.random.default_rng([seed, count]), np.arange(168)
    wander = np.zeros((count, len(hours)))
    wander[:, 0] = rng.normal(0, 6, count)
    for t in hours[1:]:
        wander[:, t] = 0.95 * wander[:, t - 1] + rng.normal(0, 2.5, count)
    spot = 50 - rng.uniform(6, 16, (count, 1)) * np.cos(hours * 4 * np.pi / 24) + wander
    wet = np.exp(rng.normal(0, 0.6, (count, 1)) * np.minimum((hours + 12) / 48, 1))
    columns = {name: 3 * wet * rng.uniform(0.7, 1.3, (count, 1)) for name in portfolio.reservoirs}
    first = day_periods(DAY, HOUR).start
    periods = range(first, first + len(hours) * HOUR, HOUR)
    return Scenarios(
        tuple(map(str, range(count))), np.full(count, 1 / count), periods, {"spot": spot.round(2), **columns}
    )


@dataclass(frozen=True)
class Ours:
    seconds: float
    cpu_seconds: float
    memory_mb: float
    gap_eur: float
    reduction_eur: float
    reduction_seconds: float
    turnover_eur: float
    value_eur: float
    tested_eur: dict[str, float]


def ours(count: int, patience: float, relax: bool) -> Ours:
    portfolio = cascade()
    scenarios, began, cpu = week(portfolio, count), perf_counter(), process_time()
    outset = outset_of(portfolio, scenarios, DAY)
    made = tender(outset, scenarios, Pace(patience * OUR_SECONDS[count]), relax)
    used = perf_counter() - began, process_time() - cpu, _peak_mb()
    # Every curve with all columns: more work than the bid's own reduction, whose curves have their corners only.
    rows = made.full.mw.reshape(-1, len(made.full.cents))
    curves, began = [Curve(made.full.cents, mw) for mw in rows], process_time()
    volumes(curves, reduced_prices(curves, portfolio.auction.max_points))
    reduction_seconds = process_time() - began
    tested = worth(outset, made, week(portfolio, TEST_SCENARIOS, seed=1), Pace())
    return Ours(
        *used,
        gap_eur=inf if made.gap_eur is None else made.gap_eur,
        reduction_eur=made.reduction_eur,
        reduction_seconds=reduction_seconds,
        turnover_eur=made.turnover_eur,
        value_eur=made.value_eur,
        tested_eur={way: own.value_eur for way, own in tested.items()},
    )


def whole(count: int, near_eur: float, seconds: float) -> tuple[str, str]:
    """How it ended, and its memory. Units are relaxed after the bid day here too."""
    portfolio = cascade()
    scenarios = week(portfolio, count)
    outset = outset_of(portfolio, scenarios, DAY)
    ties = Ties(scenarios, tuple(portfolio.reservoirs), outset.bid_day)
    milp = WholeMilp([RiverCopy(outset, scenarios, s) for s in range(count)], scenarios.probability, ties)
    began, cpu = perf_counter(), process_time()
    solved = milp.solve(Limits(near_eur, 10**9, seconds))
    used = f"{perf_counter() - began:.0f} s ({process_time() - cpu:.0f} s CPU)"
    gap = solved.bound_eur - solved.merit_eur if solved else inf
    if gap > 1e9:
        return f"no {'bound' if solved else 'bid'} in {used}", f"{_peak_mb():,.0f} MB"
    return f"{gap:,.0f} € at {used}", f"{_peak_mb():,.0f} MB"


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def _whole_apart(count: int, near_eur: float, seconds: float) -> tuple[str, str]:
    with multiprocessing.get_context("spawn").Pool(1, prepare) as pool:
        try:
            return pool.apply_async(whole, (count, near_eur, seconds)).get(1.5 * seconds)
        except multiprocessing.TimeoutError:
            return f"no answer in {1.5 * seconds:.0f} s", ""


def _ours_apart(count: int, patience: float, relax: bool = True) -> Ours:
    """In a process of its own, so that the peak of memory is this run's."""
    with multiprocessing.get_context("spawn").Pool(1, prepare) as pool:
        return pool.apply(ours, (count, patience, relax))


def rows(patience: float = 1.0) -> Iterator[Row]:
    """A name, a cell for each of `COUNTS`, and the target at 50."""
    runs = [_ours_apart(count, patience) for count in COUNTS]
    yield "A bid takes", *(f"{r.seconds:.0f} s ({r.cpu_seconds:.0f} s CPU)" for r in runs), "60 s"
    yield "  memory", *(f"{r.memory_mb:,.0f} MB" for r in runs), "2,000 MB"
    yield "  gap, the reduction included", *(f"{r.gap_eur:,.0f} €" for r in runs), ""
    yield "  of the bid day's turnover", *(f"{r.gap_eur / r.turnover_eur:.3%}" for r in runs), "0.1%"
    yield "Reducing the matrix takes, in CPU time", *(f"{1000 * r.reduction_seconds:.0f} ms" for r in runs), "100 ms"
    yield "  and costs", *(f"{r.reduction_eur:,.0f} €" for r in runs), ""
    for way, name in (
        ("perfect_foresight", f"On {TEST_SCENARIOS} other scenarios, against the bid: foresight"),
        ("unreduced", "  the bid unreduced"),
        ("mean_forecast", "  the mean forecast's plan"),
    ):
        yield name, *(f"{r.tested_eur[way] - r.tested_eur['bid']:+,.0f} €" for r in runs), ""
    strict = _ours_apart(COUNTS[0], patience, relax=False)
    yield "On/off whole all week: a bid takes", f"{strict.seconds:.0f} s ({strict.cpu_seconds:.0f} s CPU)", "", "", ""
    yield "  the value that it expects", f"{strict.value_eur - runs[0].value_eur:+,.0f} €", "", "", ""
    yield "  on the other scenarios", f"{strict.tested_eur['bid'] - runs[0].tested_eur['bid']:+,.0f} €", "", "", ""
    scip = [
        _whole_apart(count, 1e-3 * r.turnover_eur, patience * WHOLE_SECONDS)
        for count, r in zip(COUNTS, runs, strict=True)
    ]
    yield "The same MILP whole in SCIP: gap", *(ended for ended, _ in scip), ""
    yield "  memory", *(memory for _, memory in scip), ""


def main() -> None:
    shown = table(["", *(f"{count} scenarios" for count in COUNTS), "target at 50"])
    try:
        for row in rows(*map(float, sys.argv[1:2])):
            shown.add_row(*row)
    finally:
        print_table(shown)


if __name__ == "__main__":
    main()
