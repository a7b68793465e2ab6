"""A study's results, as a table for the terminal."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.report.documents.study import study_inputs
from headrace.report.formats import counted, format_number
from headrace.report.labels import policy_label, policy_label_and_key
from headrace.report.tables.backtest import print_caveats
from headrace.report.terminal import out, print_table, table
from headrace.simulator.accounting.confidence import interval
from headrace.simulator.market.traders import market_label
from headrace.simulator.studies.study import BASE, Study, StudyResult


class _RowKey(NamedTuple):
    market: str
    policy: str
    settings: tuple[str, ...]


def print_study(study: Study, results: Sequence[StudyResult], *, seeds: int) -> None:
    setup = study.points[0].setup
    days = f"{counted(len(setup.days), 'day')}, {setup.days[0]} to {setup.days[-1]}"
    out.print(f"{setup.portfolio.name}: {days}, {setup.terms}\n")
    _print_comparison(results, seeds)
    _print_notes(results, seeds)
    print_caveats(study_inputs(study), setup.recording.notes, setup.skipped)


def _rows(results: Sequence[StudyResult]) -> dict[_RowKey, list[StudyResult]]:
    """Each row's results, one for each seed. The baseline has rows only if no other policy was played."""
    rows: dict[_RowKey, list[StudyResult]] = defaultdict(list)
    for result in [result for result in results if result.policy != BASE] or results:
        point = result.point
        rows[_RowKey(point.setup.conditions.market, result.policy, tuple(point.settings.values()))].append(result)
    markets = [key.market for key in rows]
    return {key: rows[key] for key in sorted(rows, key=lambda key: (markets.index(key.market), key.policy))}


def _print_comparison(results: Sequence[StudyResult], seeds: int) -> None:
    """A row is the mean over the seeds. All rows played the same days, so they are compared day by day."""
    settings = [key.replace(".", ".\n") for key in results[0].point.settings]
    headers = ["market", "policy", *settings, "imbalance\ncost €"]
    if seeds > 1:
        headers.append("from seed\nto seed")
    headers += ["imbalance\nMWh", f"saving on\n{policy_label(BASE)} €"]
    if settings:
        headers.append("saving on\nfirst line €")
    shown = table(headers, text_columns=(0, 1))
    first_costs_eur: dict[tuple[str, str], Floats] = {}
    for key, by_seed in _rows(results).items():
        daily_cost_eur = np.mean([result.daily_cost_eur for result in by_seed], axis=0)
        cells = [market_label(key.market), policy_label(key.policy), *key.settings, format_number(daily_cost_eur.sum())]
        if seeds > 1:
            costs_eur = [result.daily_cost_eur.sum() for result in by_seed]
            cells.append(f"{format_number(min(costs_eur))} to {format_number(max(costs_eur))}")
        cells.append(format_number(float(np.mean([result.outcome.totals.imbalance_mwh for result in by_seed]))))
        cells.append(sum_with_interval(np.mean([result.daily_saving_eur for result in by_seed], axis=0)))
        if (key.market, key.policy) in first_costs_eur:
            cells.append(sum_with_interval(first_costs_eur[key.market, key.policy] - daily_cost_eur))
        else:
            first_costs_eur[key.market, key.policy] = daily_cost_eur
        shown.add_row(*cells)
    print_table(shown)


def _print_notes(results: Sequence[StudyResult], seeds: int) -> None:
    notes = []
    if seeds > 1:
        notes.append(f"Each line is the mean of {seeds} seeds.")
    if results[0].point.settings:
        notes.append("The last column compares each line with the first line of its market and policy.")
    if interval(results[0].daily_cost_eur):
        notes.append("The 95 % interval is in brackets.")
    policies = ", ".join(map(policy_label_and_key, dict.fromkeys(result.policy for result in results)))
    notes.append(f"The results file names the policies by their keys: {policies}.")
    out.print(f"\n{' '.join(notes)}")
    if failures := sum(result.outcome.solver_failures for result in results):
        out.print(f"Planning failed {counted(failures, 'time')}, and the last plan was kept. See solver_failures.")


def sum_with_interval(daily_eur: Floats) -> str:
    total, span = format_number(daily_eur.sum()), interval(daily_eur)
    return f"{total} ({format_number(span.low)} to {format_number(span.high)})" if span else total
