"""The tables of docs/results.md. They take about an hour on two cores.

Runs are played and stored as `headrace study` does it, so a second call plays only those that are missing.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from math import inf
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import typer

from headrace.agent.domain.arrays import Floats
from headrace.agent.files.portfolio import read_portfolio
from headrace.data.recordings.reader import read_recording
from headrace.report.formats import format_number
from headrace.report.labels import policy_label
from headrace.report.tables.study import sum_with_interval
from headrace.simulator.backtest.attribution import ValueParts
from headrace.simulator.backtest.cluster import Cluster
from headrace.simulator.backtest.comparison import FORESIGHT, IDEAL, PAPER_METHOD, cases_of
from headrace.simulator.backtest.fingerprint import fingerprint
from headrace.simulator.backtest.setup import BacktestSetup
from headrace.simulator.backtest.synthetic_days import synthetic_days
from headrace.simulator.market.traders import MarketKind
from headrace.simulator.studies.settings import with_settings
from headrace.simulator.studies.store import RunSpec, RunStore, StoredRun
from headrace.simulator.world import Conditions
from headrace.strategies.intraday.policies import POLICIES

HALF_YEARS = ((date(2024, 1, 1), date(2024, 6, 30)), (date(2024, 7, 1), date(2024, 12, 31)))
FIXED_SPREAD = Conditions("paper")
NEVER_MINUTES = 10**7
FJORD = Path(__file__).parents[1] / "config/fjord.yaml"
SMALL_RESERVOIR = Path(__file__).with_name("small-reservoir.yaml")
SYNTHETIC_DAY, SYNTHETIC_SEEDS = date(2026, 6, 1), 200
SEASON_SPANS = tuple((date(2024, 1, 8) + timedelta(36 * n), date(2024, 1, 17) + timedelta(36 * n)) for n in range(10))
"""Ten days in every 36, so that the runs of one market cover the seasons."""

Changes = Mapping[str, object]
"""New values for the portfolio's settings, named as for `headrace study --set`."""
EVERY_ERROR_CLOSED: Changes = {"market.balancing_premium_eur_mwh": inf}
Rows = Iterator[Sequence[str]]


class Backtest(NamedTuple):
    setup: BacktestSetup
    source: str
    """The fingerprint of its recording."""

    def changed(self, changes: Changes) -> "Backtest":
        portfolio = with_settings(self.setup.portfolio, changes, "variant")
        return self._replace(setup=replace(self.setup, portfolio=portfolio))


@dataclass(frozen=True)
class Played:
    """Finished backtests. Every figure covers all of them."""

    backtests: Sequence[Mapping[str, StoredRun]]
    """Each one's runs, by policy."""

    def each(self) -> list["Played"]:
        return [Played([runs]) for runs in self.backtests]

    def total(self, policy: str, field: str) -> float:
        return float(sum(getattr(runs[policy].totals, field) for runs in self.backtests))

    def cost_eur(self, policy: str) -> float:
        return sum(runs[IDEAL].totals.value_eur - runs[policy].totals.value_eur for runs in self.backtests)

    def part_eur(self, policy: str, part: str) -> float:
        return sum(runs[policy].parts_eur[part] - runs[IDEAL].parts_eur[part] for runs in self.backtests)

    def daily_value_eur(self, policy: str) -> Floats:
        return np.concatenate([runs[policy].daily_value_eur for runs in self.backtests])

    def saving(self, policy: str, against: str) -> str:
        return sum_with_interval(self.daily_value_eur(policy) - self.daily_value_eur(against))


class Backtester:
    def __init__(self, recorded_folder: Path, store: RunStore, cluster: Cluster) -> None:
        self._store, self._cluster = store, cluster
        self._portfolio, file = read_portfolio(recorded_folder / "portfolio.yaml"), recorded_folder / "dk1-2024.csv"
        self._recording, self._source = read_recording(file, self._portfolio), fingerprint(file.read_bytes())

    def recorded(self, first: date, last: date, conditions: Conditions) -> Backtest:
        return Backtest(BacktestSetup.of(self._portfolio, self._recording, first, last, conditions), self._source)

    def half_years(self, conditions: Conditions = FIXED_SPREAD) -> list[Backtest]:
        return [self.recorded(first, last, conditions) for first, last in HALF_YEARS]

    def play(self, backtests: Sequence[Backtest], policies: Sequence[str]) -> Played:
        wanted = [
            [RunSpec(setup, case, source) for case in cases_of(setup.portfolio) if case.name in policies]
            for setup, source in backtests
        ]
        self._store.play_missing((run for runs in wanted for run in runs), self._cluster, lambda doing, share: None)
        return Played([{run.case.name: self._store.finished(run) for run in runs} for runs in wanted])


def synthetic_backtests(portfolio_file: Path, conditions: Conditions) -> Iterator[Backtest]:
    """One day for each seed."""
    portfolio = read_portfolio(portfolio_file)
    for seed in range(SYNTHETIC_SEEDS):
        recording, seeded = synthetic_days(portfolio, [SYNTHETIC_DAY], seed), replace(conditions, seed=seed)
        yield Backtest(BacktestSetup.of(portfolio, recording, SYNTHETIC_DAY, SYNTHETIC_DAY, seeded), "synthetic")


def year(backtester: Backtester) -> Rows:
    policies = (*POLICIES, PAPER_METHOD, FORESIGHT)
    played = backtester.play(backtester.half_years(), (IDEAL, *policies))
    yield (
        "policy",
        "Jan–Jun €",
        "Jul–Dec €",
        "year €",
        "€/MWh",
        "imbalance MWh",
        "traded MWh",
        "Joint portfolio saves €",
    )
    for policy in policies:
        yield (
            policy_label(policy),
            *(format_number(span.cost_eur(policy)) for span in (*played.each(), played)),
            format_number(played.cost_eur(policy) / played.total(policy, "produced_mwh"), 2),
            format_number(played.total(policy, "imbalance_mwh")),
            format_number(played.total(policy, "traded_mwh")),
            "" if policy == "proactive" else played.saving("proactive", against=policy),
        )


def parts(backtester: Backtester) -> Rows:
    played = backtester.play(backtester.half_years(), (IDEAL, *POLICIES))
    yield "€ against the ideal producer", *map(policy_label, POLICIES)
    for part in ValueParts._fields:
        yield part.replace("_", " "), *(format_number(played.part_eur(policy, part)) for policy in POLICIES)


def rules(backtester: Backtester) -> Rows:
    variants: dict[str, tuple[int, Changes]] = {
        "No nowcast": (0, {"trading.nowcast": False}),
        "No estimate of the imbalance price": (NEVER_MINUTES, {}),
        "Imbalance prices known an hour later": (60, {}),
        "Every error closed, whatever it costs": (0, EVERY_ERROR_CLOSED),
        "No uncertainty band": (0, {"trading.band_share": 0}),
        "No minimum gain on trades, starts and stops": (
            0,
            {"trading.margin_eur_mwh": 0, "trading.switch_margin_eur": 0},
        ),
    }
    base = backtester.play(backtester.half_years(), ["proactive"])
    yield "change", "extra cost, Jan–Jun €", "Jul–Dec €", "year €", "imbalance MWh"
    for label, (price_delay_minutes, changes) in variants.items():
        half_years = backtester.half_years(replace(FIXED_SPREAD, price_delay_minutes=price_delay_minutes))
        played = backtester.play([backtest.changed(changes) for backtest in half_years], ["proactive"])
        extra_eur = (
            before.total("proactive", "value_eur") - after.total("proactive", "value_eur")
            for before, after in zip(base.each(), played.each(), strict=True)
        )
        yield (
            label,
            *map(format_number, extra_eur),
            sum_with_interval(base.daily_value_eur("proactive") - played.daily_value_eur("proactive")),
            format_number(played.total("proactive", "imbalance_mwh")),
        )


def synthetic(backtester: Backtester) -> Rows:
    policies = [name for name in POLICIES if name != "passive"]
    capacity_mw = read_portfolio(SMALL_RESERVOIR).farms["ridge"].capacity_mw
    yield "case", "policy", "mean imbalance cost, € a day", "saving against the line above, in all €"
    for label, file, conditions in (
        (
            "Small reservoir, sensitive prices",
            SMALL_RESERVOIR,
            replace(FIXED_SPREAD, share_per_system_mw=1 / capacity_mw),
        ),
        ("Small reservoir", SMALL_RESERVOIR, FIXED_SPREAD),
        ("Large reservoir", FJORD, FIXED_SPREAD),
    ):
        days = [backtest.changed(EVERY_ERROR_CLOSED) for backtest in synthetic_backtests(file, conditions)]
        played = backtester.play(days, (IDEAL, *policies))
        for above, policy in zip((None, *policies), policies, strict=False):
            saving = played.saving(policy, against=above) if above else ""
            yield label, policy_label(policy), format_number(played.cost_eur(policy) / len(days)), saving


def markets(backtester: Backtester) -> Rows:
    variants: dict[str, tuple[MarketKind, Changes]] = {
        "`thin`": ("thin", {}),
        "`depth`": ("depth", {}),
        "`liquid`": ("liquid", {}),
        "`depth`, no resting orders": ("depth", {"trading.quote_share": 0}),
    }
    yield (
        "market",
        "cost of No trading €",
        "cost of Joint portfolio €",
        "saving €",
        "of which trading gains €",
        f"runs won, of {len(SEASON_SPANS)}",
        "won without trading gains",
    )
    for label, (market, changes) in variants.items():
        backtests = [
            backtester.recorded(first, last, Conditions(market, seed=seed)).changed(changes)
            for seed, (first, last) in enumerate(SEASON_SPANS)
        ]
        played = backtester.play(backtests, (IDEAL, "passive", "proactive"))
        saved_eur = np.array([run.cost_eur("passive") - run.cost_eur("proactive") for run in played.each()])
        gains_eur = np.array([run.part_eur("proactive", "trading_gains") for run in played.each()])
        yield (
            label,
            format_number(played.cost_eur("passive")),
            format_number(played.cost_eur("proactive")),
            played.saving("proactive", against="passive"),
            format_number(gains_eur.sum()),
            str(np.count_nonzero(saved_eur > 0)),
            str(np.count_nonzero(saved_eur - gains_eur > 0)),
        )


TABLES = {table.__name__: table for table in (year, parts, rules, synthetic, markets)}


def print_markdown(rows: Rows) -> None:
    header = next(rows)
    print(f"| {' | '.join(header)} |\n|---{'|--:' * (len(header) - 1)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def main(
    recorded: Annotated[Path, typer.Argument(help="A folder with portfolio.yaml and dk1-2024.csv.")],
    cache: Annotated[Path, typer.Argument(help="A folder for finished runs. A change to the code plays them again.")],
    tables: Annotated[list[str] | None, typer.Argument(help=", ".join(TABLES))] = None,
    workers: int = 2,
) -> None:
    backtester = Backtester(recorded, RunStore(cache), Cluster(workers))
    for name in tables or TABLES:
        print_markdown(TABLES[name](backtester))


if __name__ == "__main__":
    typer.run(main)
