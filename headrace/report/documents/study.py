"""`study --json`, and the rows of a study's results.csv."""

from collections.abc import Sequence
from math import isfinite

from headrace.report.documents.backtest import caveats_document
from headrace.report.formats import rounded
from headrace.simulator.accounting.confidence import interval
from headrace.simulator.backtest.setup import InputOrigin
from headrace.simulator.studies.study import Study, StudyResult


def study_document(study: Study, results: Sequence[StudyResult]) -> dict[str, object]:
    setup = study.points[0].setup
    return {
        "results": [result_row(result) for result in results],
        "days": [str(day) for day in setup.days],
        **caveats_document(study_inputs(study), setup.recording.notes, setup.skipped),
    }


def study_inputs(study: Study) -> list[InputOrigin]:
    """Where each input came from. The order books are listed once for each market."""
    by_market = {point.setup.conditions.market: point.setup for point in study.points}
    return list(dict.fromkeys(each for setup in by_market.values() for each in setup.inputs()))


def result_row(result: StudyResult) -> dict[str, object]:
    conditions, totals = result.point.setup.conditions, result.outcome.totals
    low, high = interval(result.daily_saving_eur) or (None, None)
    amounts_eur = {
        "value_eur": totals.value_eur,
        "imbalance_cost_eur": result.daily_cost_eur.sum(),
        "saving_eur": result.daily_saving_eur.sum(),
        "saving_low_eur": low,
        "saving_high_eur": high,
    }
    return {
        **{key: _as_number_if_one(value) for key, value in result.point.settings.items()},
        "market": conditions.market,
        "seed": conditions.seed,
        **({"faults": " ".join(conditions.faults)} if conditions.faults else {}),
        "policy": result.policy,
        **{name: None if eur is None else rounded(float(eur), 2) for name, eur in amounts_eur.items()},
        **{name: rounded(getattr(totals, name), 4) for name in ("traded_mwh", "imbalance_mwh", "spill_mm3")},
        "solver_failures": result.outcome.solver_failures,
    }


def _as_number_if_one(value: str) -> str | float:
    try:
        return float(value) if isfinite(float(value)) else value
    except ValueError:
        return value
