"""The figures of docs/results.md. About an hour on two cores; runs that are done are kept in the cache."""

import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from hashlib import sha256
from math import inf
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from benchmarks.market import FJORD
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.portfolio import read_portfolio
from headrace.data.recordings.reader import read_recording
from headrace.report.formats import format_number
from headrace.simulator.accounting.confidence import interval
from headrace.simulator.backtest.comparison import FORESIGHT, IDEAL, PAPER_METHOD, PolicyComparison, cases_of, play
from headrace.simulator.backtest.run import Run
from headrace.simulator.backtest.synthetic_days import synthetic_days
from headrace.simulator.market.traders import MarketKind
from headrace.simulator.world import Conditions
from headrace.strategies.intraday.policies import POLICIES

HALVES = ((date(2024, 1, 1), date(2024, 6, 30)), (date(2024, 7, 1), date(2024, 12, 31)))
PAPER, NEVER = Conditions("paper"), 10**7
SMALL_RESERVOIR = Path(__file__).with_name("small-reservoir.yaml")
MARKETS: tuple[MarketKind, ...] = ("thin", "depth", "liquid")


@dataclass(frozen=True)
class Setup:
    """One backtest."""

    source: Path
    """The folder of recorded data, or a portfolio file, whose days are synthetic."""
    first: date
    last: date
    conditions: Conditions
    changes: Mapping[str, Any] = field(default_factory=dict)
    """To the portfolio's `market` and `trading`."""

    def portfolio(self) -> Portfolio:
        portfolio = read_portfolio(self.source / "portfolio.yaml" if self.source.is_dir() else self.source)
        return portfolio.model_copy(
            update={name: getattr(portfolio, name).model_copy(update=to) for name, to in self.changes.items()}
        )

    def days(self) -> list[date]:
        return [self.first + timedelta(n) for n in range((self.last - self.first).days + 1)]


def run_of(setup: Setup, name: str, cache: Path) -> Run:
    file = cache / sha256(repr((replace(setup, source=Path(setup.source.name)), name)).encode()).hexdigest()[:16]
    if not file.exists():
        portfolio, days = setup.portfolio(), setup.days()
        if setup.source.is_dir():
            recording = read_recording(setup.source / "dk1-2024.csv", portfolio)
            days = recording.days(portfolio, setup.first, setup.last)[0]
        else:
            recording = synthetic_days(portfolio, days, setup.conditions.seed)
        case = next(case for case in cases_of(portfolio) if case.name == name)
        file.write_bytes(pickle.dumps(play(portfolio, recording, days, setup.conditions, case)))
    run: Run = pickle.loads(file.read_bytes())
    return run


Play = Callable[[Sequence[Setup], Sequence[str]], list[PolicyComparison]]
Table = Iterator[Sequence[str]]


def cost(results: Sequence[PolicyComparison], name: str) -> float:
    return sum(result.imbalance_cost_eur(name) for result in results)


def gains(results: Sequence[PolicyComparison], name: str) -> float:
    return sum(float(result.parts(name).trading_gains.sum()) for result in results)


def total(results: Sequence[PolicyComparison], name: str, what: str) -> float:
    return float(sum(getattr(result.runs[name].totals, what) for result in results))


def sure(ours: Sequence[PolicyComparison], name: str, theirs: Sequence[PolicyComparison], other: str) -> str:
    """What the first saves against the second, with its interval."""
    pairs = [(a.runs[name], b.runs[other]) for a, b in zip(ours, theirs, strict=True)]
    daily = np.concatenate([a.by_day(a.value_eur - b.value_eur) for a, b in pairs])
    span = interval(daily)
    return format_number(daily.sum()) + (f" ({format_number(span.low)} to {format_number(span.high)})" if span else "")


def year(played: Play, recorded: Path) -> Table:
    names = (*POLICIES, PAPER_METHOD, FORESIGHT)
    halves = played([Setup(recorded, *half, PAPER) for half in HALVES], (IDEAL, *names))
    yield "policy", "Jan–Jun €", "Jul–Dec €", "year €", "€/MWh", "imbalance MWh", "traded MWh", "proactive saves €"
    for name in names:
        costs = (*(cost([half], name) for half in halves), cost(halves, name))
        per_mwh = format_number(costs[-1] / total(halves, name, "produced_mwh"), 2)
        volumes = (format_number(total(halves, name, what)) for what in ("imbalance_mwh", "traded_mwh"))
        yield name, *map(format_number, costs), per_mwh, *volumes, sure(halves, "proactive", halves, name)


def parts(played: Play, recorded: Path) -> Table:
    halves = played([Setup(recorded, *half, PAPER) for half in HALVES], (IDEAL, *POLICIES))
    split = {name: sum(np.sum(half.parts(name), axis=1) for half in halves) for name in POLICIES}
    yield "€ against the ideal producer", *POLICIES
    for n, part in enumerate(halves[0].parts("passive")._fields):
        yield part.replace("_", " "), *(format_number(np.asarray(split[name])[n]) for name in POLICIES)


def rules(played: Play, recorded: Path) -> Table:
    variants: dict[str, tuple[Conditions, dict[str, Any]]] = {
        "no nowcast": (PAPER, {"trading": {"nowcast": False}}),
        "no estimate of the imbalance price": (replace(PAPER, price_delay_minutes=NEVER), {}),
        "imbalance prices known an hour later": (replace(PAPER, price_delay_minutes=60), {}),
        "every error closed": (PAPER, {"market": {"balancing_premium_eur_mwh": inf}}),
        "no band": (PAPER, {"trading": {"band_share": 0}}),
        "no margins": (PAPER, {"trading": {"margin_eur_mwh": 0, "switch_margin_eur": 0}}),
    }
    base = played([Setup(recorded, *half, PAPER) for half in HALVES], ["proactive"])
    yield "proactive with", "costs more, Jan–Jun €", "Jul–Dec €", "year €", "imbalance MWh"
    for label, variant in variants.items():
        halves = played([Setup(recorded, *half, *variant) for half in HALVES], ["proactive"])
        each = (
            format_number(total([a], "proactive", "value_eur") - total([b], "proactive", "value_eur"))
            for a, b in zip(base, halves, strict=True)
        )
        whole = sure(base, "proactive", halves, "proactive")
        yield label, *each, whole, format_number(total(halves, "proactive", "imbalance_mwh"))


def synthetic(played: Play, recorded: Path) -> Table:
    day, closed = date(2026, 6, 1), {"market": {"balancing_premium_eur_mwh": inf}}
    names = [name for name in POLICIES if name != "passive"]
    own_mw = replace(PAPER, share_per_system_mw=1 / read_portfolio(SMALL_RESERVOIR).wind_farms["ridge"].capacity_mw)
    yield "days", "policy", "mean cost € a day", "saves against the line above, in all €"
    for label, file, conditions in (
        ("the paper's", SMALL_RESERVOIR, own_mw),
        ("a calmer book", SMALL_RESERVOIR, PAPER),
        ("and a large lake", FJORD, PAPER),
    ):
        setups = [Setup(file, day, day, replace(conditions, seed=seed), closed) for seed in range(200)]
        days = played(setups, (IDEAL, *names))
        for above, name in zip((None, *names), names, strict=False):
            yield (
                label,
                name,
                format_number(cost(days, name) / len(days)),
                sure(days, name, days, above) if above else "",
            )


def markets(played: Play, recorded: Path) -> Table:
    """Each seed has its own ten days, so that the seeds cover the seasons."""
    firsts = [date(2024, 1, 8) + timedelta(36 * seed) for seed in range(10)]
    yield "market", "passive €", "proactive €", "saving €", "of which trading gains €", "seeds won", "without gains"
    for kind, changes in (*((kind, {}) for kind in MARKETS), (MARKETS[1], {"trading": {"quote_share": 0}})):
        setups = [
            Setup(recorded, first, first + timedelta(9), Conditions(kind, seed=seed), changes)
            for seed, first in enumerate(firsts)
        ]
        seeds = played(setups, (IDEAL, "passive", "proactive"))
        saved = np.array([cost([seed], "passive") - cost([seed], "proactive") for seed in seeds])
        won = np.array([gains([seed], "proactive") for seed in seeds])
        yield (
            kind + ", no resting orders" * bool(changes),
            *(format_number(cost(seeds, name)) for name in ("passive", "proactive")),
            sure(seeds, "proactive", seeds, "passive"),
            format_number(won.sum()),
            *(str((each > 0).sum()) for each in (saved, saved - won)),
        )


TABLES = {table.__name__: table for table in (year, parts, rules, synthetic, markets)}


def main(
    recorded: Annotated[Path, typer.Argument(help="A folder with portfolio.yaml and dk1-2024.csv.")],
    cache: Annotated[Path, typer.Argument(help="A folder of your own. Empty it when the code changes.")],
    tables: Annotated[list[str] | None, typer.Argument(help=", ".join(TABLES))] = None,
    workers: int = 2,
) -> None:
    cache.mkdir(exist_ok=True)
    with ProcessPoolExecutor(workers) as pool:

        def played(setups: Sequence[Setup], names: Sequence[str]) -> list[PolicyComparison]:
            jobs = [{name: pool.submit(run_of, setup, name, cache) for name in names} for setup in setups]
            return [
                PolicyComparison(setup.portfolio(), setup.days(), {name: job.result() for name, job in each.items()})
                for setup, each in zip(setups, jobs, strict=True)
            ]

        for name in tables or TABLES:
            for n, row in enumerate(TABLES[name](played, recorded)):
                print(f"| {' | '.join(row)} |" + f"\n|---{'|--:' * (len(row) - 1)}|" * (n == 0), flush=True)
            print()


if __name__ == "__main__":
    typer.run(main)
