"""`headrace study`."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from math import prod
from pathlib import Path

import numpy as np
import pandas as pd

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import BadInput
from headrace.agent.files.messages import MAX_FILE_MB
from headrace.agent.files.portfolio import read_portfolio
from headrace.agent.files.text import read_bytes
from headrace.data.file_errors import naming_file
from headrace.data.recordings.reader import read_recording
from headrace.data.result_files import write_table
from headrace.data.tables.format_options import FormatOptions
from headrace.report.formats import counted, format_number
from headrace.report.tables.backtest import print_caveats
from headrace.report.terminal import out, print_json, print_table, progress_bar, table
from headrace.simulator.accounting.confidence import interval
from headrace.simulator.backtest.cluster import Cluster
from headrace.simulator.backtest.fingerprint import fingerprint
from headrace.simulator.backtest.setup import BacktestSetup
from headrace.simulator.market.traders import MarketKind
from headrace.simulator.recording.days import Recording
from headrace.simulator.studies.settings import combinations, parse_sweeps, with_settings
from headrace.simulator.studies.store import RunStore
from headrace.simulator.studies.study import BASE, MAX_POINTS, Study, StudyPoint, StudyResult
from headrace.simulator.world import Conditions

RESULTS = "results.csv"


@dataclass(frozen=True)
class Sweep:
    """As the flags give it."""

    first: date | None
    last: date | None
    settings: Sequence[str]
    markets: Sequence[MarketKind]
    seeds: int
    policies: Sequence[str]
    conditions: Conditions


def run_study(
    portfolio_file: Path,
    recording_file: Path,
    format_options: FormatOptions,
    sweep: Sweep,
    folder: Path,
    cluster: Cluster,
    as_json: bool,
) -> None:
    if cluster.workers and cluster.scheduler:
        raise BadInput("--workers starts processes here, and --scheduler uses a cluster's. Give one of them")
    points = list(_points(portfolio_file, recording_file, format_options, sweep))
    source = fingerprint(read_bytes(recording_file, MAX_FILE_MB), repr(format_options))
    study = Study(points, sweep.policies, source, RunStore(folder))
    runs, left = len(study.runs()), len(study.unplayed())
    print(f"{counted(runs, 'run')}, of which {runs - left:,} are in {folder} already.", file=sys.stderr)
    with progress_bar() as bar:
        task = bar.add_task("starting", total=1)
        study.play(cluster, lambda doing, share: bar.update(task, description=doing, completed=share))
    results = list(study.results())
    rows = [_row(result) for result in results]
    write_table([pd.DataFrame(rows)], folder / RESULTS, points[0].setup.portfolio)
    trial, one_a_market = points[0].setup, {point.setup.conditions.market: point.setup for point in points}
    inputs = list(dict.fromkeys(given for each in one_a_market.values() for given in each.inputs()))
    if as_json:
        skipped = {str(day): why for day, why in trial.skipped.items()}
        caveats = {"skipped_days": skipped, "notes": trial.recording.notes, "inputs": [i._asdict() for i in inputs]}
        print_json({"results": rows, "days": [str(day) for day in trial.days], **caveats})
        return
    days = f"{counted(len(trial.days), 'day')}, {trial.days[0]} to {trial.days[-1]}"
    out.print(f"{trial.portfolio.name}: {days}, {trial.terms}\n")
    _print_comparison(results, sweep.seeds)
    if failures := sum(result.outcome.solver_failures for result in results):
        out.print(f"Planning failed {counted(failures, 'time')}, and the last plan was kept. See solver_failures.")
    print_caveats(inputs, trial.recording.notes, trial.skipped)
    out.print(f"\nEach seed's figures are in {folder / RESULTS}.")


def _points(
    portfolio_file: Path, recording_file: Path, format_options: FormatOptions, sweep: Sweep
) -> Iterator[StudyPoint]:
    base = read_portfolio(portfolio_file)
    sweeps = parse_sweeps(sweep.settings, base)
    markets: list[MarketKind | None] = [*dict.fromkeys(sweep.markets)] or [None]
    if (count := prod(map(len, sweeps.values())) * len(markets) * sweep.seeds) > MAX_POINTS:
        raise BadInput(f"settings × markets × seeds make {count:,} combinations, and the limit is {MAX_POINTS:,}")
    portfolios = [(settings, with_settings(base, settings, "--set")) for settings in combinations(sweeps)]
    recordings: dict[tuple[int, str], Recording] = {}
    days: set[tuple[date, ...]] = set()
    for settings, portfolio in portfolios:
        if (reading := (portfolio.market.period_minutes, portfolio.timezone)) not in recordings:
            recordings[reading] = read_recording(recording_file, portfolio, format_options)
        for market in markets:
            with naming_file(recording_file):
                trial = BacktestSetup.of(
                    portfolio, recordings[reading], sweep.first, sweep.last, sweep.conditions, market
                )
            days.add(tuple(trial.days))
            if len(days) > 1:
                raise BadInput(f"{recording_file}: the settings differ in which days are complete. Narrow --from, --to")
            for seed in range(sweep.seeds):
                yield StudyPoint(settings, replace(trial, conditions=replace(trial.conditions, seed=seed)))


def _row(result: StudyResult) -> dict[str, object]:
    conditions, totals = result.point.setup.conditions, result.outcome.totals
    low, high = interval(result.daily_saving_eur) or (None, None)
    eur = {
        "value_eur": totals.value_eur,
        "imbalance_cost_eur": result.daily_cost_eur.sum(),
        "saving_eur": result.daily_saving_eur.sum(),
        "saving_low_eur": low,
        "saving_high_eur": high,
    }
    return {
        **{key: _typed(value) for key, value in result.point.settings.items()},
        "market": conditions.market,
        "seed": conditions.seed,
        **({"faults": " ".join(conditions.faults)} if conditions.faults else {}),
        "policy": result.policy,
        **{name: None if amount is None else round(float(amount), 2) + 0.0 for name, amount in eur.items()},
        **{name: round(getattr(totals, name), 4) + 0.0 for name in ("traded_mwh", "imbalance_mwh", "spill_mm3")},
        "solver_failures": result.outcome.solver_failures,
    }


def _typed(value: str) -> str | float:
    try:
        return float(value) if np.isfinite(float(value)) else value
    except ValueError:
        return value


def _print_comparison(results: Sequence[StudyResult], seeds: int) -> None:
    """A line is the mean over the seeds. All lines met the same days, so their differences are taken day by day."""
    lines: dict[tuple[str, ...], list[StudyResult]] = defaultdict(list)
    for result in results:
        lines[result.point.setup.conditions.market, result.policy, *result.point.settings.values()].append(result)
    if any(policy != BASE for _, policy, *_ in lines):
        lines = {key: line for key, line in lines.items() if key[1] != BASE}
    keys = [key.replace(".", ".\n") for key in results[0].point.settings]
    headers = ["imbalance\ncost €", *["from seed\nto seed"] * (seeds > 1), "imbalance\nMWh", f"saving on\n{BASE} €"]
    shown = table(["market", "policy", *keys, *headers, *["saving on\nfirst line €"] * bool(keys)], (0, 1))
    markets, firsts = [key[0] for key in lines], dict[tuple[str, ...], Floats]()
    for key, line in sorted(lines.items(), key=lambda item: (markets.index(item[0][0]), item[0][1])):
        costs, cost = [r.daily_cost_eur.sum() for r in line], np.mean([r.daily_cost_eur for r in line], axis=0)
        first = firsts.setdefault(key[:2], cost)
        shown.add_row(
            *key,
            format_number(cost.sum()),
            *[f"{format_number(min(costs))} to {format_number(max(costs))}"] * (seeds > 1),
            format_number(float(np.mean([r.outcome.totals.imbalance_mwh for r in line]))),
            _with_interval(np.mean([r.daily_saving_eur for r in line], axis=0)),
            *["" if first is cost else _with_interval(first - cost)] * bool(keys),
        )
    print_table(shown)
    notes: Mapping[str, bool] = {
        f"Each line is the mean of {seeds} seeds.": seeds > 1,
        "The first line of each market and policy is what the last column compares with.": bool(keys),
        "In brackets is the 95 % interval.": interval(results[0].daily_cost_eur) is not None,
    }
    if said := " ".join(note for note, applies in notes.items() if applies):
        out.print(f"\n{said}")


def _with_interval(daily: Floats) -> str:
    span = interval(daily)
    return format_number(daily.sum()) + (f" ({format_number(span.low)} to {format_number(span.high)})" if span else "")
