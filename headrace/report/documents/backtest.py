"""`backtest --json`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from datetime import date

from headrace.report.backtest_text import BASELINES
from headrace.report.formats import rounded
from headrace.simulator.accounting.confidence import interval
from headrace.simulator.backtest.comparison import REFERENCES, PolicyComparison
from headrace.simulator.backtest.setup import BacktestSetup, InputOrigin


def backtest_document(setup: BacktestSetup, result: PolicyComparison) -> dict[str, object]:
    conditions = asdict(setup.conditions)
    if not setup.conditions.faults:
        del conditions["faults"]
    return {
        "policies": {name: _policy(result, name) for name in result.policies},
        "references": {name: _policy(result, name) for name in REFERENCES},
        "owners_eur": {owner: _to_cent(eur) for owner, eur in result.shares_eur.items()},
        "ideal_value_eur": _to_cent(result.ideal.value_eur),
        "days": [str(day) for day in result.days],
        **conditions,
        **caveats_document(setup.inputs(), result.notes, setup.skipped),
    }


def caveats_document(
    inputs: Iterable[InputOrigin], notes: Sequence[str], skipped: Mapping[date, str]
) -> dict[str, object]:
    return {
        "skipped_days": {str(day): why for day, why in skipped.items()},
        "notes": notes,
        "inputs": [each._asdict() for each in inputs],
    }


def _policy(result: PolicyComparison, name: str) -> dict[str, object]:
    totals, per_mwh = result.runs[name].totals, result.imbalance_cost_eur_mwh(name)
    sums = {"value_eur": totals.value_eur, "imbalance_cost_eur": result.imbalance_cost_eur(name), **asdict(totals)}
    return {
        **{key: rounded(value, 2 if key.endswith("_eur") else 4) for key, value in sums.items()},
        "imbalance_cost_eur_mwh": None if per_mwh is None else rounded(per_mwh, 4),
        "parts_eur": {part: _to_cent(eur.sum()) for part, eur in result.parts(name)._asdict().items()},
        "saving_against": {baseline: _saving(result, name, baseline) for baseline in BASELINES if baseline != name},
    }


def _saving(result: PolicyComparison, name: str, baseline: str) -> dict[str, object]:
    daily_eur = result.daily_saving_eur(name, baseline)
    span = interval(daily_eur)
    return {
        "eur": _to_cent(daily_eur.sum()),
        "interval_eur": [_to_cent(span.low), _to_cent(span.high)] if span else None,
    }


def _to_cent(eur: float) -> float:
    return rounded(float(eur), 2)
