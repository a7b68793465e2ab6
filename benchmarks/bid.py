"""A week in hours on the 10-unit cascade: our decomposition, and the same MILP handed whole to SCIP.

python -m benchmarks.bid [--counts 10 --counts 50] [--patience 3]
"""

import multiprocessing
import resource
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import date
from time import perf_counter, process_time, sleep
from typing import Annotated, TypeVar

import numpy as np
import typer

from benchmarks.desk import portfolio_fields
from benchmarks.output import Row, print_rows
from headrace.agent.domain.periods import HOUR, day_periods
from headrace.agent.domain.portfolio import Portfolio
from headrace.cli.process import prepare
from headrace.report.formats import format_number
from headrace.strategies.day_ahead.bid_coupling import BidCoupling
from headrace.strategies.day_ahead.bid_curves import Curve
from headrace.strategies.day_ahead.bid_matrix import reduced_prices, volumes
from headrace.strategies.day_ahead.bidding import BidResult, optimise_bid
from headrace.strategies.day_ahead.evaluation import Evaluation, evaluate_bid
from headrace.strategies.day_ahead.extensive_form import ExtensiveForm, ExtensiveSolution
from headrace.strategies.day_ahead.inputs import DayAheadInputs, day_ahead_inputs
from headrace.strategies.day_ahead.scenario_model import ScenarioModel
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.day_ahead.time_budget import TimeBudget
from headrace.strategies.model.solvers.scip import SolveLimits

COUNTS = (10, 50, 200)
SECONDS = 60.0
"""Our time limit for up to 50 scenarios, in proportion beyond. And SCIP's."""
SCIP_LIMIT_MB = 8000
GAP_SHARE = 1e-3
TEST_SCENARIOS = 20
DAY = date(2026, 10, 8)
Result = TypeVar("Result")


def week(count: int, seed: int = 0) -> tuple[DayAheadInputs, Scenarios]:
    """From the bid day on. Prices vary around two daily peaks, and each scenario is wetter or drier throughout.

    The wind farms are left out: they would add turnover and no work.
    """
    portfolio = Portfolio.model_validate(portfolio_fields(10) | {"wind_farms": {}})
    rng, hours = np.random.default_rng([seed, count]), np.arange(168)
    noise = np.zeros((count, len(hours)))
    noise[:, 0] = rng.normal(0, 6, count)
    for t in hours[1:]:
        noise[:, t] = 0.95 * noise[:, t - 1] + rng.normal(0, 2.5, count)
    spot = 50 - rng.uniform(6, 16, (count, 1)) * np.cos(hours * 4 * np.pi / 24) + noise
    wet = np.exp(rng.normal(0, 0.6, (count, 1)) * np.minimum((hours + 12) / 48, 1))
    columns = {name: 3 * wet * rng.uniform(0.7, 1.3, (count, 1)) for name in portfolio.reservoirs}
    first = day_periods(DAY, HOUR).start
    periods = range(first, first + len(hours) * HOUR, HOUR)
    scenarios = Scenarios(
        tuple(map(str, range(count))), np.full(count, 1 / count), periods, {"spot": spot.round(2), **columns}
    )
    return day_ahead_inputs(portfolio, scenarios, DAY), scenarios


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    memory_mb: float

    @property
    def time(self) -> str:
        return f"{self.seconds:.0f} s ({self.cpu_seconds:.0f} s CPU)"


def measured(work: Callable[[], Result]) -> tuple[Result, Cost]:
    began, cpu, result = perf_counter(), process_time(), work()
    return result, Cost(perf_counter() - began, process_time() - cpu, _peak_mb())


def ours(count: int, patience: float, relaxed: bool = True) -> tuple[BidResult, Cost]:
    day_ahead, scenarios = week(count)
    seconds = patience * SECONDS * max(count / 50, 1)
    return measured(lambda: optimise_bid(replace(day_ahead, relaxed=relaxed), scenarios, TimeBudget(seconds)))


def reduction_seconds(made: BidResult, limit: int = 62) -> float:
    """Of curves with a point in every column: more work than the bid's own, which have their corners only."""
    curves = [Curve(made.full.cents, mw) for mw in made.full.mw.reshape(-1, len(made.full.cents))]
    return measured(lambda: volumes(curves, reduced_prices(curves, limit)))[1].cpu_seconds


def tested(made: BidResult, relaxed: bool = True) -> dict[str, Evaluation]:
    day_ahead, tests = week(TEST_SCENARIOS, seed=1)
    return evaluate_bid(replace(day_ahead, relaxed=relaxed), made, tests, TimeBudget())


def whole(count: int, made: BidResult, seconds: float) -> Row:
    """Units are relaxed after the bid day here too. It may stop at a gap of 0.1 %, and building is not timed."""
    day_ahead, scenarios = week(count)
    coupling = BidCoupling(scenarios, tuple(day_ahead.portfolio.reservoirs), day_ahead.bid_day)
    milp = ExtensiveForm(
        [ScenarioModel(day_ahead, scenarios, s) for s in range(count)], scenarios.probability, coupling
    )

    def watched() -> ExtensiveSolution | None:
        # SCIP looks at no limit while it loads or presolves. The thread ends with the process.
        limits, deadline = (SolveLimits(GAP_SHARE * made.turnover_eur, 10**9, seconds), perf_counter() + 1.25 * seconds)
        solving = ThreadPoolExecutor(1).submit(milp.solve, limits)
        while not solving.done() and perf_counter() < deadline and _peak_mb() < SCIP_LIMIT_MB:
            sleep(0.1)
        return solving.result() if solving.done() else None

    solved, cost = measured(watched)
    used = (
        cost.time,
        f"{'over ' if cost.memory_mb >= SCIP_LIMIT_MB else ''}{min(cost.memory_mb, SCIP_LIMIT_MB):,.0f} MB",
    )
    if solved is None:
        return *used, "no bid", ""
    return (
        *used,
        _eur(solved.bound_eur - solved.objective_eur),
        _eur(solved.objective_eur - made.objective_eur, signed=True),
    )


def in_new_process(work: Callable[..., Result], *arguments: object) -> Result:
    """In a process of its own, so that the peak of memory is this run's."""
    with multiprocessing.get_context("spawn").Pool(1, prepare) as pool:
        return pool.apply(work, arguments)


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def _eur(value: float | None, signed: bool = False) -> str:
    if value is None or not abs(value) < 1e9:
        return "none"
    return f"{'+' if signed and value >= 0.5 else ''}{format_number(value)} €"


def _share(made: BidResult) -> str:
    return "none" if made.gap_eur is None else f"{made.gap_eur / made.turnover_eur:.3%}"


def rows(counts: Sequence[int] = COUNTS, patience: float = 1.0) -> Iterator[Row]:
    """A label, and a cell for each count of scenarios."""
    bids, costs = zip(*(in_new_process(ours, count, patience) for count in counts), strict=True)
    yield "Time to make a bid", *(cost.time for cost in costs)
    yield "Memory", *(f"{cost.memory_mb:,.0f} MB" for cost in costs)
    yield "Gap to the bound, as a share of the bid day's turnover", *map(_share, bids)
    yield (
        "Value lost by decomposing by scenario, at most",
        *(_eur(b.gap_eur and b.gap_eur - b.reduction_eur) for b in bids),
    )
    yield "Value lost by reducing the bid matrix", *(_eur(b.reduction_eur) for b in bids)
    yield "Time to reduce the bid matrix", *(f"{1000 * reduction_seconds(b):.0f} ms" for b in bids)
    yield "Price columns before and after the reduction", *(f"{len(b.full.cents):,} → {len(b.bid.cents)}" for b in bids)
    tests = [in_new_process(tested, made) for made in bids]
    yield (f"On {TEST_SCENARIOS} other scenarios, so much more than the bid is earned by:",)
    for way, name in (
        ("perfect_foresight", "Perfect foresight"),
        ("unreduced", "The bid before its matrix is reduced"),
        ("mean_forecast", "The plan for the mean forecast"),
    ):
        yield name, *(_eur(own[way].value_eur - own["bid"].value_eur, signed=True) for own in tests)
    yield from _unrelaxed(counts[0], bids[0], patience)
    cells = [in_new_process(whole, count, made, patience * SECONDS) for count, made in zip(counts, bids, strict=True)]
    names = (
        "SCIP on the same MILP without decomposition takes",
        "  memory",
        "  gap to its bound",
        "  its bid against Headrace's",
    )
    yield from zip(names, *cells, strict=True)


def _unrelaxed(count: int, made: BidResult, patience: float) -> Iterator[Row]:
    """On the other scenarios, both bids are delivered with whole on/off decisions all week."""
    strict, cost = in_new_process(ours, count, patience, False)
    before, after = (in_new_process(tested, bid, False)["bid"].value_eur for bid in (made, strict))
    yield "With on/off whole all week, a bid takes", cost.time
    yield "  the value that it expects", _eur(strict.value_eur - made.value_eur, signed=True)
    yield "  what it earns on the other scenarios", _eur(after - before, signed=True)


def main(
    counts: Annotated[list[int] | None, typer.Option(help="Of scenarios. By default 10, 50 and 200.")] = None,
    patience: Annotated[float, typer.Option(help="Multiplies the time limits, on a busy machine.")] = 1.0,
) -> None:
    print_rows(["", *(f"{count} scenarios" for count in counts or COUNTS)], rows(counts or COUNTS, patience))


if __name__ == "__main__":
    typer.run(main)
